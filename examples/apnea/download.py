"""Download the apnoea labels and beat times of the Apnea-ECG Database 1.0.0 from PhysioNet."""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from physionet import fetch

URL = "https://physionet.org/files/apnea-ecg/1.0.0"
# The learning set: apnoea, borderline and control nights.
NIGHTS = [f"{kind}{number:02}" for kind, count in {"a": 20, "b": 5, "c": 10}.items() for number in range(1, count + 1)]
CHECKS = {
    "hea": lambda content: b".dat" in content[:200],
    "apn": lambda content: content.endswith(b"\0\0"),
    "qrs": lambda content: content.endswith(b"\0\0"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "data")
    parser.add_argument("--url", default=URL, help="a mirror of the database's folder")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for night in NIGHTS:
        for ending, is_right in CHECKS.items():
            fetch(f"{options.url.rstrip('/')}/{night}.{ending}", options.folder / f"{night}.{ending}", is_right)
    print(f"The data are in {options.folder}.")


if __name__ == "__main__":
    main()
