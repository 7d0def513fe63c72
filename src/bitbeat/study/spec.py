"""The keys of the study file. docs/study-file.md is their reference."""

import re
from functools import cached_property
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, field_validator, model_validator

from bitbeat.analyses import Analysis, parse_analysis
from bitbeat.errors import no_such, suggestion
from bitbeat.formulas import check_name
from bitbeat.settings import Mistake, OneOrMore, Settings, choose
from bitbeat.text.units import DAY, ELAPSED, EPOCHS, parse_step

STUDY_FORMAT = 1
SUBJECTS = "subjects"  # the subject table's name in `from`
PLACEHOLDER = "{subject}"


def _plain_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w -]{0,99}", name):
        raise ValueError(f'"{name}" cannot be a name here. Use up to 100 letters, digits, spaces, _ and -.')
    return name


Name = Annotated[str, AfterValidator(_plain_name)]
Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


class Source(Settings):
    """A kind of file that subjects have."""

    path: Text
    """The file, with `{subject}` in the place of the id if each subject has one."""
    subject: Text | None = None
    """The column of ids, in one long table."""
    time: Text | None = None
    """The column of times."""
    time_format: str | None = None
    """A pattern such as `%d/%m/%Y %H:%M`, or the unit of a column of numbers."""
    sampling_rate: Annotated[float, Field(gt=0)] | None = None
    """Rows per second."""
    columns: OneOrMore[str] | None = None
    """The names of the columns, for a file without a header."""

    @property
    def format(self) -> str:
        return "wfdb" if self.path.lower().endswith(".hea") else "delimited"

    def file_of(self, subject: str) -> str:
        """A subject's file, relative to the data folder."""
        return self.path.replace(PLACEHOLDER, subject)

    @field_validator("time_format")
    @classmethod
    def _time_format(cls, value: str) -> str:
        return value if "%" in value else choose(value, (*ELAPSED, *EPOCHS), ', or a pattern such as "%d/%m/%Y"')

    @model_validator(mode="after")
    def _has_a_clock(self) -> Self:
        if (
            (stray := re.search(r"\{(?!subject\})\w*\}", self.path))
            and PLACEHOLDER not in self.path
            and not self.subject
        ):
            raise Mistake("path", f"{stray[0]} is not filled in. The id's place is written {PLACEHOLDER}.")
        if re.search(r"\.(edf|bdf|xlsx?|dat|atr|apn|qrs)$", self.path.lower()) and not (
            self.time or self.sampling_rate
        ):
            raise Mistake(
                "path", "bitbeat reads delimited text, and WFDB signals by their .hea file. Use one of those."
            )
        if self.format != "delimited":
            for key in sorted(self.model_fields_set - {"path"}):
                raise Mistake(key, "a WFDB header knows its own channels and times. Remove this key.")
        elif self.time is None and self.sampling_rate is None:
            raise Mistake("time", "name the time column, or give `sampling_rate` in Hz. There is no default rate.")
        elif self.time_format and self.time is None:
            raise Mistake("time_format", "there is no time column. Add `time`, or remove this key.")
        if self.subject and PLACEHOLDER in self.path:
            raise Mistake("subject", f"the path has {PLACEHOLDER} already. Keep only one of the two.")
        return self


class Quantile(Settings):
    """A threshold at the subject's own quantile of the steps' values."""

    quantile: Annotated[float, Field(gt=0, lt=1)]


def _threshold(value: Any) -> Any:
    """Choose the kind here, so that a mistake is reported once."""
    if isinstance(value, dict):
        return Quantile.model_validate(value)
    try:
        if abs(float(value)) < float("inf"):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f'"{value}" is no threshold. Use a number, or {{quantile: 0.75}}.')


Threshold = Annotated[float | Quantile, BeforeValidator(_threshold)]


class Reading(Settings):
    """The keys of a variable that decide what is read from the raw files."""

    from_: Annotated[OneOrMore[str], Field(alias="from", min_length=1)]
    """`source.column`; or a list, of which the first that exists is used."""
    measure: Literal["heart_rate", "breathing_rate"] | None = None
    """A rate per minute, from the beats or breaths found in a raw waveform."""
    one_of: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    """A step is 1 if any of its samples is one of these labels."""

    @property
    def channels(self) -> list[tuple[str, str]]:
        """Each alternative in `from`, as (source, column)."""
        return [(text.partition(".")[0], text.partition(".")[2]) for text in self.from_]

    @property
    def per_subject(self) -> bool:
        """Whether it is a column of the subject table, and so has no times."""
        return self.channels[0][0] == SUBJECTS


class Variable(Reading):
    """A column of each subject's series."""

    summary: Literal["mean", "median", "min", "max", "sum"] = "mean"
    """How a step's samples become its value."""
    valid: tuple[float, float] | None = None
    """The lowest and highest value that is believed."""
    min_coverage: Annotated[float, Field(ge=0, le=1)] | None = None
    """Overrides the study's `min_coverage`."""
    above: Threshold | None = None
    """A step is 1 if its value is strictly above this."""
    below: Threshold | None = None
    """A step is 1 if its value is strictly below this."""

    @property
    def threshold(self) -> float | Quantile | None:
        return self.below if self.above is None else self.above

    @property
    def is_binary(self) -> bool:
        return self.threshold is not None or self.one_of is not None

    @field_validator("valid", mode="before")
    @classmethod
    def _two_bounds(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError("give the lowest and the highest valid value, as in [50, 100].")
        return value

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        given = self.model_fields_set
        clashes = {
            "above": ("below", "one_of"),
            "one_of": ("below", "measure", "summary", "valid"),
            "measure": ("summary",) * (self.summary != "mean"),
        }
        for key, others in clashes.items():
            for other in (other for other in others if key in given and other in given):
                raise Mistake(other, f"this cannot be used with `{key}`. Remove one of them.")
        if self.valid and self.valid[0] > self.valid[1]:
            raise Mistake("valid", "the lower bound comes first. Swap them.")
        for text in self.from_:
            if not all(text.partition(".")):
                raise Mistake("from", f'"{text}" should be a source, a dot and a column, as in monitor.HR.')
        if any(source == SUBJECTS for source, _ in self.channels):
            if len(self.from_) > 1:
                raise Mistake("from", "a column of the subject table has no alternatives. List it alone.")
            for key in sorted(given & {"measure", "summary", "min_coverage"}):
                raise Mistake(key, "a column of the subject table has no samples. Remove this key.")
            if isinstance(self.threshold, Quantile):
                raise Mistake("below" if self.above is None else "above", "a subject has one value here. Use a number.")
        return self


class Inputs(Settings):
    """The part of a study that decides what is read. A change elsewhere reads no raw file again."""

    sources: dict[str, Source]
    readings: dict[str, Reading]
    timezone: str | None = None
    origin: str
    in_seconds: bool
    by_calendar: bool

    def channels_of(self, source: str) -> tuple[str, ...]:
        return tuple(name for reading in self.readings.values() for owner, name in reading.channels if owner == source)


class Stepping(Settings):
    """The part of a study that turns what was read into series."""

    variables: dict[str, Variable]
    responses: tuple[str, ...]  # those that must be 0 or 1 as they are read
    length: float
    in_seconds: bool
    min_coverage: float


class Study(Settings):
    """A bitbeat study file."""

    format: int = STUDY_FORMAT
    """The version of the study file's format."""
    title: str = "Untitled study"
    """The heading of the reports."""
    output: Text = "reports"
    """The folder for all results, relative to this file."""
    data: Text = "."
    """The folder that the paths of inputs are relative to, itself relative to this file."""
    demo: bool = False
    """Simulate the demo's recordings first, and mark the reports as simulated."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The seed of all random draws."""
    strict: bool = False
    """Fail the run if any subject is excluded."""
    shards: str | None = None
    """The number of jobs for each stage, or a column of the subject table that groups subjects into jobs."""
    subjects: Text | None = None
    """A table with a `subject` column, then subject-level columns."""
    sources: Annotated[dict[Name, Source], Field(min_length=1)]
    """The files to read, by name."""
    step: str
    """A duration such as `30s` or `1h`, or a number in the time column's own unit."""
    origin: Literal["auto", "midnight"] = "auto"
    """Where step 0 starts."""
    timezone: str | None = None
    """The zone of local times, such as `Europe/Berlin`."""
    min_coverage: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The share of a step that valid samples must cover."""
    variables: Annotated[
        dict[Annotated[str, AfterValidator(lambda name: check_name(name))], Variable], Field(min_length=1)
    ]
    """The columns of each subject's series, by name."""
    analyses: dict[Name, Annotated[SerializeAsAny[Analysis], BeforeValidator(parse_analysis)]] = Field({})
    """The models to fit, by name."""

    @cached_property
    def step_length(self) -> float:
        return parse_step(self.step)[0]

    @cached_property
    def in_seconds(self) -> bool:
        """Whether the step is a duration, rather than a number in the time column's unit."""
        return parse_step(self.step)[1]

    @cached_property
    def inputs(self) -> Inputs:
        readings = {
            name: Reading.model_validate(variable.model_dump(include=set(Reading.model_fields)))
            for name, variable in self.variables.items()
            if not variable.per_subject
        }
        used = {source for reading in readings.values() for source, _ in reading.channels}
        return Inputs(
            sources={name: source for name, source in self.sources.items() if name in used},
            readings=readings,
            timezone=self.timezone,
            origin=self.origin,
            in_seconds=self.in_seconds,
            by_calendar=self.in_seconds and self.step_length % DAY == 0,
        )

    @cached_property
    def stepping(self) -> Stepping:
        responses = {name for analysis in self.analyses.values() for name in analysis.response}
        return Stepping(
            variables=self.variables,
            responses=tuple(sorted(name for name in responses if not self.variables[name].is_binary)),
            length=self.step_length,
            in_seconds=self.in_seconds,
            min_coverage=self.min_coverage,
        )

    @field_validator("format")
    @classmethod
    def _format(cls, value: int) -> int:
        if value != STUDY_FORMAT:
            raise ValueError(f"this bitbeat reads format {STUDY_FORMAT}. Upgrade bitbeat, or correct the number.")
        return value

    @field_validator("step", mode="before")
    @classmethod
    def _step(cls, value: Any) -> str:
        parse_step(str(value))
        return str(value)

    @field_validator("timezone")
    @classmethod
    def _timezone(cls, value: str) -> str:
        try:
            return ZoneInfo(value).key
        except (KeyError, ValueError, OSError):
            near = suggestion(value, sorted(available_timezones()))
            raise ValueError(f'"{value}" is no time zone.{near} Use a name such as Europe/Berlin.') from None

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        if SUBJECTS in self.sources:
            raise Mistake(f"sources.{SUBJECTS}", "this name means the subject table. Rename the source.")
        if self.shards is not None and not (int(self.shards) > 0 if self.shards.isdecimal() else self.subjects):
            raise Mistake("shards", "use a whole number from 1, or a column of the `subjects` table.")
        for name, variable in self.variables.items():
            for source, _ in variable.channels:
                self._check_source(f"variables.{name}.from", source)
        if all(variable.per_subject for variable in self.variables.values()):
            raise Mistake("variables", "all come from the subject table. Add one from a source.")
        if not self.in_seconds:
            timed = any(
                source.time is None or source.sampling_rate or source.time_format for source in self.sources.values()
            )
            if timed or self.origin == "midnight" or any(variable.measure for variable in self.variables.values()):
                raise Mistake(
                    "step", f"this study needs a duration, not a bare number. Add a unit, as in {self.step}s."
                )
        for name, analysis in self.analyses.items():
            self._check_analysis(f"analyses.{name}", analysis)
        return self

    def _check_source(self, key: str, source: str) -> None:
        if source == SUBJECTS and self.subjects is None:
            raise Mistake(key, "there is no subject table. Add `subjects: subjects.csv`.")
        if source != SUBJECTS and source not in self.sources:
            raise Mistake(
                key,
                no_such("the study", "source", source, [*self.sources, *[SUBJECTS] * bool(self.subjects)]),
            )

    def _check_analysis(self, key: str, analysis: Analysis) -> None:
        for part, name in analysis.references:
            if name not in self.variables:
                raise Mistake(f"{key}.{part}", no_such("the study", "variable", name, self.variables))
        for name in analysis.response:
            variable = self.variables[name]
            if variable.per_subject:
                raise Mistake(f"{key}.response", f"{name} comes from the subject table, so is no series. Use another.")
            if variable.measure and not variable.is_binary:
                raise Mistake(f"{key}.response", f"{name} is a rate, not 0 or 1. Give it `above` or `below`.")
