"""The keys of a source in the study file."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from bitbeat.settings import Mistake, OneOrMore, Settings, Text, choose
from bitbeat.text.units import ELAPSED, EPOCHS

PLACEHOLDER = "{subject}"
SESSION_NAME = re.compile(r"\{(?!subject\})([^\W\d]\w*)\}")  # any other {name} in a path
MAX_RATE = 1e6  # Hz
MAX_STARS = 6


class Source(Settings):
    """A kind of file that subjects have. The keys after `path` are for tables; other formats describe themselves."""

    path: Text
    """The file, with `{subject}` for the id, any other `{name}` for a session, and `*` where its files differ."""
    sheet: Text | None = None
    """The sheet of a workbook."""
    subject: Text | None = None
    """The column of ids, in one long table."""
    time: Text | tuple[Text, Text] | None = None
    """The column of times; or a column of dates and one of times of day."""
    time_format: str | None = None
    """A pattern such as `%d/%m/%Y %H:%M`, or the unit of a column of numbers."""
    sampling_rate: Annotated[float, Field(gt=1e-12, le=MAX_RATE)] | None = None
    """Rows per second. With `events` or `intervals`, those are counted in samples at this rate."""
    columns: OneOrMore[str] | None = None
    """The names of the columns, for a file without a header."""
    events: Text | None = None
    """The column of times, in a list with a row for each beat or breath."""
    intervals: Text | None = None
    """The column of intervals, in seconds or milliseconds, in a list with a row for each beat or breath."""

    @property
    def session_names(self) -> tuple[str, ...]:
        """The names in braces, other than `subject`, that the path has."""
        return tuple(dict.fromkeys(SESSION_NAME.findall(self.path)))

    @property
    def time_columns(self) -> tuple[str, ...]:
        time = self.time or self.events or ()
        return (time,) if isinstance(time, str) else time

    @property
    def key_columns(self) -> tuple[str, ...]:
        """The columns that say whose a row is, and when."""
        return tuple(name for name in (self.subject, *self.time_columns, self.intervals) if name)

    @property
    def is_list(self) -> bool:
        """Whether the source's keys say that it lists beats or breaths."""
        return bool(self.events or self.intervals)

    @property
    def has_clock(self) -> bool:
        """Whether the source's keys give the times of a table's rows."""
        return bool(self.time or self.sampling_rate or self.is_list)

    @field_validator("time", mode="before")
    @classmethod
    def _one_or_two(cls, value: Any) -> Any:
        names = value if isinstance(value, list | tuple) else [value]
        if not 1 <= len(names) <= 2 or not all(isinstance(name, str) and name for name in names):
            raise ValueError("name one column, or two as in [date, time]. Put quotes round a name that has [ ].")
        return names[0] if len(names) == 1 else names

    @field_validator("time_format")
    @classmethod
    def _time_format(cls, value: str) -> str:
        if "%p" in value and "%I" not in value:
            raise ValueError("AM and PM count only with the hour written %I. Use that in place of %H.")
        return value if "%" in value else choose(value, (*ELAPSED, *EPOCHS), ', or a pattern such as "%d/%m/%Y"')

    @model_validator(mode="after")
    def _path_is_clear(self) -> Self:
        named = PLACEHOLDER in self.path
        if not named and not self.subject:
            if stray := re.search(r"\{\w*\}", self.path):
                raise Mistake("path", f"{stray[0]} is not filled in. The id's place is written {PLACEHOLDER}.")
            if "*" in self.path:
                raise Mistake("path", f"whose files are these? Put {PLACEHOLDER} in the place of the id.")
        if f"*{PLACEHOLDER}" in self.path or f"{PLACEHOLDER}*" in self.path:
            raise Mistake("path", f"an id beside * has no clear end. Add what parts them, as in {PLACEHOLDER}_day*.")
        if self.path.count("*") > MAX_STARS or self.path.count(PLACEHOLDER) > MAX_STARS:
            raise Mistake("path", f"the limit is {MAX_STARS} each of * and {PLACEHOLDER}. Spell out more of it.")
        if self.subject and named:
            raise Mistake("subject", f"the path has {PLACEHOLDER} already. Keep only one of the two.")
        return self

    @model_validator(mode="after")
    def _clock_is_clear(self) -> Self:
        if self.events and (self.time or self.intervals):
            raise Mistake(
                "events", "this is the list's time column. Beside `intervals`, call it `time`; else keep one."
            )
        if self.time_format and not self.time_columns:
            raise Mistake("time_format", "there is no time column. Add `time`, or remove this key.")
        if self.events and self.time_format and self.sampling_rate:
            raise Mistake("time_format", "with `sampling_rate` the events are sample numbers. Keep one of the two.")
        return self
