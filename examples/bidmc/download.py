"""Download the BIDMC PPG and Respiration Dataset 1.0.0 from PhysioNet, and make its subject table."""

import argparse
import csv
import re
import sys
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

URL = "https://physionet.org/files/bidmc/1.0.0/bidmc_csv"
SUBJECTS = [f"{number:02}" for number in range(1, 54)]
# A word that each kind of file holds near its top. A proxy's sign-in page does not.
MARKS = {"Fix.txt": b"Age:", "Numerics.csv": b"Time [s]", "Signals.csv": b"Time [s]"}


def fetch(url: str, path: Path, mark: bytes) -> None:
    """A file gets its name only when it is whole, so a second run goes on where the first stopped."""
    if path.exists():
        return
    print(path.name, flush=True)
    try:
        with urlopen(url, timeout=60) as response:
            content = response.read()
    except (OSError, HTTPException) as error:
        sys.exit(f"{url} could not be downloaded ({error}). Run this again to go on from here.")
    if mark not in content[:2000]:
        sys.exit(f"{url} is not the expected file. Check the address and your connection.")
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    draft.replace(path)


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
        for kind, mark in MARKS.items():
            if options.signals or kind != "Signals.csv":
                name = f"bidmc_{subject}_{kind}"
                fetch(f"{options.url.rstrip('/')}/{name}", options.folder / name, mark)
    if not (options.folder / "subjects.csv").exists():
        write_subjects(options.folder)
    print(f"The data are in {options.folder}.")


if __name__ == "__main__":
    main()
