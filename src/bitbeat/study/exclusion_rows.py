"""Writing a row for the study's `exclude`, so that a reviewer can paste it. `exclusions` reads such rows."""

import csv
import io
from collections.abc import Iterable, Mapping

from bitbeat.settings import Settings
from bitbeat.text.names import fold, has_name

EXCEL_DAYS = (30_000, 60_000)  # the years 1982 to 2064. The reader takes a brief stretch there for such a date.


class ExcludeLayout(Settings):
    """How the study's table of exclusions is written. The defaults are for a study that has none yet."""

    columns: tuple[str, ...] = ("subject", "start", "end", "reason")
    subject: str = "subject"  # the name of that column
    end: str = "end"
    delimiter: str = ","  # for a workbook a tab, which a spreadsheet splits when it is pasted
    decimal_mark: str = "."
    unit: float = 1.0  # of the times, in seconds

    def lacking(self, session_names: Iterable[str]) -> list[str]:
        """Return the columns that must be added at the end, for a row to name one session."""
        return [name for name in session_names if not has_name(self.columns, name)]

    def header(self, session_names: Iterable[str]) -> str:
        return self._line([*self.columns, *self.lacking(session_names)])

    def row(self, subject: str, session: Mapping[str, str], start: float, end: float, reason: str) -> str:
        """Return a line to stand under `header`. `session` has its names, and times are on the recording's clock."""
        if EXCEL_DAYS[0] < start / self.unit < EXCEL_DAYS[1]:
            end = max(end, start + 1.001 * self.unit) if end - start < self.unit else end
        cells = {self.subject: subject, "start": self._time(start), self.end: self._time(end), "reason": reason}
        folded = {fold(name): text for name, text in (*session.items(), *cells.items())}
        return self._line(folded.get(fold(name), "") for name in (*self.columns, *self.lacking(session)))

    def _time(self, seconds: float) -> str:
        whole, _, places = f"{round(seconds / self.unit, 6) + 0.0:.6f}".rstrip("0").partition(".")
        if len(places) == 3:  # the mark could then be taken for a thousands mark
            places += "0"
        return self.decimal_mark.join(filter(None, [whole, places]))

    def _line(self, cells: Iterable[str]) -> str:
        line = io.StringIO()
        csv.writer(line, delimiter=self.delimiter, lineterminator="").writerow(cells)
        return line.getvalue()
