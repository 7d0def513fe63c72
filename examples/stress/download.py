"""Download the Stress-Predict data set's rates and protocol, and write the protocol with a row for each phase."""

import argparse
import csv
import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path

from python_calamine import CalamineWorkbook

sys.path.insert(0, str(Path(__file__).parents[1]))
from fetching import fetch

URL = "https://raw.githubusercontent.com/italha-d/Stress-Predict-Dataset/HEAD/Processed_data"
RATES, WORKBOOK = "Improved_All_Combined_hr_rsp_binary.csv", "Time_logs.xlsx"
# The workbook has a 12-hour clock without AM or PM. All sessions were between 9 and 17 o'clock.
FIRST_HOUR = 8


def moment(day: date, clock: time) -> datetime:
    return datetime.combine(day, clock) + timedelta(hours=12 if clock.hour < FIRST_HOUR else 0)


def phases(workbook: Path) -> Iterator[tuple[str, datetime, datetime, str]]:
    """Yield each subject's phases in order of time. In the workbook a phase has two columns, under its name."""
    names, kinds, *rows = CalamineWorkbook.from_path(str(workbook)).get_sheet_by_index(0).to_python()
    starts = [column for column, kind in enumerate(kinds) if kind == "Start"]
    for row in (row for row in rows if row[0]):
        day = row[names.index("Date")]
        yield from sorted((row[0], moment(day, row[at]), moment(day, row[at + 1]), names[at]) for at in starts)


def write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table, unless it is there already and so may have been edited."""
    if not path.exists():
        lines = [header, *rows]
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "data")
    parser.add_argument("--url", default=URL, help="a mirror of the Processed_data folder")
    options = parser.parse_args()
    folder, url = options.folder, options.url.rstrip("/")
    folder.mkdir(parents=True, exist_ok=True)
    fetch(f"{url}/{RATES}", folder / RATES, lambda content: b"Participant," in content[:100])
    fetch(f"{url}/{WORKBOOK}", folder / WORKBOOK, lambda content: content.startswith(b"PK"))
    write(folder / "protocol.csv", ["subject", "start", "end", "phase"], phases(folder / WORKBOOK))
    # The table of rates calls S02 just 2.
    with (folder / RATES).open(encoding="utf-8-sig", newline="") as file:
        numbers = sorted({int(row["Participant"]) for row in csv.DictReader(file)})
    write(folder / "subjects.csv", ["subject", "number"], ((f"S{number:02}", number) for number in numbers))
    print(f"The data are in {folder}.")


if __name__ == "__main__":
    main()
