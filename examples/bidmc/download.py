"""Download the BIDMC PPG and Respiration Dataset 1.0.0 from PhysioNet, and make its subject table."""

import argparse
import csv
import re
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from fetching import fetch

URL = "https://physionet.org/files/bidmc/1.0.0/bidmc_csv"
SUBJECTS = [f"{number:02}" for number in range(1, 54)]
CHECKS = {
    "Fix.txt": lambda content: b"Age:" in content[:2000],
    "Numerics.csv": lambda content: b"Time [s]" in content[:2000],
    "Signals.csv": lambda content: b"Time [s]" in content[:2000],
}


def write_subjects(folder: Path) -> None:
    """An age of "90+" becomes 90. Recordings with the same MIMIC II id are of one patient."""
    patients: dict[str, str] = {}
    rows = [["subject", "patient", "age", "sex", "ward"]]
    for subject in SUBJECTS:
        text = (folder / f"bidmc_{subject}_Fix.txt").read_text(encoding="utf-8")
        age, sex, ward, record = (
            (re.findall(rf"{key}:[ \t]*(\w+)", text) or [""])[0]
            for key in ("Age", "Gender", "Location", "matched wdb ID")
        )
        patient = patients.setdefault(record or subject, f"p{len(patients) + 1:02}")
        rows.append([subject, patient, age if age.isdecimal() else "", sex, ward])
    with (folder / "subjects.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "data")
    parser.add_argument("--signals", action="store_true", help="also fetch the raw signals, for waveforms.yaml")
    parser.add_argument("--url", default=URL, help="a mirror of the bidmc_csv folder")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for subject in SUBJECTS:
        for kind, is_right in CHECKS.items():
            if options.signals or kind != "Signals.csv":
                name = f"bidmc_{subject}_{kind}"
                fetch(f"{options.url.rstrip('/')}/{name}", options.folder / name, is_right)
    if not (options.folder / "subjects.csv").exists():
        write_subjects(options.folder)
    print(f"The data are in {options.folder}.")


if __name__ == "__main__":
    main()
