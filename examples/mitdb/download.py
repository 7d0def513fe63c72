"""Download records 210 and 217 of the MIT-BIH Arrhythmia Database 1.0.0 from PhysioNet."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from physionet import fetch

URL = "https://physionet.org/files/mitdb/1.0.0"
RECORDS = ("210", "217")
CHECKS = {
    "hea": lambda content: b".dat" in content[:200],
    "dat": lambda content: len(content) == 1_950_000,  # 650,000 pairs of 12-bit samples
    "atr": lambda content: content.endswith(b"\0\0"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "data")
    parser.add_argument("--url", default=URL, help="a mirror of the database's folder")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for record in RECORDS:
        for ending, is_right in CHECKS.items():
            fetch(f"{options.url.rstrip('/')}/{record}.{ending}", options.folder / f"{record}.{ending}", is_right)
    print(f"The data are in {options.folder}.")


if __name__ == "__main__":
    main()
