"""Bring the list of tables in a Markdown page up to date: `python -m bitbeat.report.dictionary docs/results.md`."""

import re
import sys
from pathlib import Path

from bitbeat.report.dictionary import TABLE_FILES

_HEAD = "| Table | A row is | Columns |\n|---|---|---|\n"


def with_tables(page: str) -> str:
    """Return a Markdown page with its list of tables rewritten from the dictionary."""
    lines = (
        f"| `{file.name}` | {file.row} | {', '.join(f'`{name}`' for name in file.columns)} |\n" for file in TABLE_FILES
    )
    return re.sub(rf"{re.escape(_HEAD)}(\|.*\n)*", lambda _: _HEAD + "".join(lines), page)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
