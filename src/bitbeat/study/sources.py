"""The keys of a source in the study file."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from bitbeat.settings import Mistake, OneOrMore, Settings, Text, choose
from bitbeat.study.zones import Zone
from bitbeat.text.time_formats import pattern_problem
from bitbeat.text.units import ELAPSED, EPOCHS

PLACEHOLDER = "{subject}"
SESSION_NAME = re.compile(r"\{(?!subject\})([^\W\d]\w*)\}")  # any other {name} in a path
MAX_RATE = 1e6  # Hz
MAX_STARS = 6
_BIDS_EVENTS = re.compile(r"_events\.tsv(\.gz)?$")
_BIDS_KEYS = {"time": "onset", "time_format": "seconds", "duration": "duration"}


def _as_tuple(columns: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else columns or ()


class Source(Settings):
    """A kind of file that subjects have. All keys but `path`, `id` and `timezone` are for tables."""

    path: Text
    """The file, with `{subject}` for the id, any other `{name}` for a session, and `*` where its files differ."""
    sheet: Text | None = None
    """The sheet of a workbook."""
    subject: Text | None = None
    """The column of ids, in one long table."""
    id: Text | None = None
    """The column of the subject table that holds this source's ids, if they are not the subjects' own."""
    timezone: Zone | None = None
    """The zone that this source's times are written in, if it is not the study's."""
    time: Text | tuple[Text, Text] | None = None
    """The column of times; or a column of dates and one of times of day."""
    time_format: str | None = None
    """A pattern such as `%d/%m/%Y %H:%M`, or the unit of a column of numbers."""
    duration: Text | None = None
    """The column that says how long each row lasts from its `time`."""
    end: Text | tuple[Text, Text] | None = None
    """In place of `duration`: the column of the times at which the rows end, or two columns as for `time`."""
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
        return _as_tuple(self.time or self.events)

    @property
    def end_columns(self) -> tuple[str, ...]:
        return _as_tuple(self.end)

    @property
    def key_columns(self) -> tuple[str, ...]:
        """The columns that say whose a row is, and when."""
        return tuple(
            name
            for name in (self.subject, *self.time_columns, self.duration, *self.end_columns, self.intervals)
            if name
        )

    @property
    def is_list(self) -> bool:
        """Whether the source's keys say that it lists beats or breaths."""
        return bool(self.events or self.intervals)

    @property
    def lasts(self) -> bool:
        """Whether the source is a table of intervals, such as a protocol: each row has a start and lasts."""
        return bool(self.duration or self.end)

    @property
    def names_nobody(self) -> bool:
        return not self.subject and PLACEHOLDER not in self.path

    @property
    def has_clock(self) -> bool:
        """Whether the source's keys give the times of a table's rows."""
        return bool(self.time or self.sampling_rate or self.is_list)

    @model_validator(mode="before")
    @classmethod
    def _bids_events(cls, given: Any) -> Any:
        """Fill in the columns that BIDS prescribes for an _events.tsv file, if the source names no clock itself."""
        if not isinstance(given, Mapping) or not _BIDS_EVENTS.search(str(given.get("path"))):
            return given
        clocks = ("time", "duration", "end", "sampling_rate", "events", "intervals")
        stated = {key: value for key, value in given.items() if value is not None}
        return given if stated.keys() & clocks else {**_BIDS_KEYS, **stated}

    @field_validator("time", "end", mode="before")
    @classmethod
    def _one_or_two(cls, value: Any) -> Any:
        names = value if isinstance(value, list | tuple) else [value]
        if not 1 <= len(names) <= 2 or not all(isinstance(name, str) and name for name in names):
            raise ValueError("name one column, or two as in [date, time]. Put quotes round a name that has [ ].")
        return names[0] if len(names) == 1 else names

    @field_validator("time_format")
    @classmethod
    def _time_format(cls, value: str) -> str:
        if problem := pattern_problem(value):
            raise ValueError(problem)
        return value if "%" in value else choose(value, (*ELAPSED, *EPOCHS), ', or a pattern such as "%d/%m/%Y"')

    @model_validator(mode="after")
    def _path_is_clear(self) -> Self:
        named = PLACEHOLDER in self.path
        if self.names_nobody:
            # One table of intervals may serve all subjects, in each of the sessions that its path names.
            if not self.lasts and (stray := re.search(r"\{\w*\}", self.path)):
                raise Mistake("path", f"{stray[0]} is not filled in. The id's place is written {PLACEHOLDER}.")
            if "*" in self.path:
                raise Mistake("path", f"whose files are these? Put {PLACEHOLDER} in the place of the id.")
        if f"*{PLACEHOLDER}" in self.path or f"{PLACEHOLDER}*" in self.path:
            raise Mistake("path", f"an id beside * has no clear end. Add what parts them, as in {PLACEHOLDER}_day*.")
        if self.path.count("*") > MAX_STARS or self.path.count(PLACEHOLDER) > MAX_STARS:
            raise Mistake("path", f"the limit is {MAX_STARS} each of * and {PLACEHOLDER}. Spell out more of it.")
        if self.id and self.names_nobody:
            raise Mistake(
                "id", f"this source has no ids. Put {PLACEHOLDER} in `path`, or name their column in `subject`."
            )
        if self.subject and named:
            raise Mistake("subject", f"the path has {PLACEHOLDER} already. Keep only one of the two.")
        return self

    @model_validator(mode="after")
    def _clock_is_clear(self) -> Self:
        if self.events and (self.time or self.intervals):
            raise Mistake(
                "events", "this is the list's time column. Beside `intervals`, call it `time`; else keep one."
            )
        if self.lasts:
            key = "duration" if self.duration else "end"
            if self.duration and self.end:
                raise Mistake("end", "`duration` says the same. Keep one of the two.")
            if not self.time:
                raise Mistake(key, "the rows have no start. Name its column in `time`.")
            if self.sampling_rate or self.intervals:
                raise Mistake(
                    key, "samples and beats do not last. Remove this key, or `sampling_rate` and `intervals`."
                )
        if self.time_format and not self.time_columns:
            raise Mistake("time_format", "there is no time column. Add `time`, or remove this key.")
        if self.events and self.time_format and self.sampling_rate:
            raise Mistake("time_format", "with `sampling_rate` the events are sample numbers. Keep one of the two.")
        return self
