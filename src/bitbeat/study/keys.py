"""The top-level keys of the study file. docs/study-file.md is the reference for them."""

import re
from collections import Counter
from functools import cached_property
from math import nan
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, field_validator

from bitbeat.analyses import Analysis, parse_analysis
from bitbeat.formulas import check_name
from bitbeat.settings import OneOrMore, Settings, Text
from bitbeat.study.sensitivity import STEP, Sensitivity, Variant
from bitbeat.study.sources import Source
from bitbeat.study.variables import CALENDAR, SESSION, SUBJECTS, Quantile, Reading, Variable, Waveform
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.study.zones import Zone
from bitbeat.text.units import DAY, parse_step

STUDY_FORMAT = 1
BEATS = "step"  # the reading whose beats are the steps; no variable can have this name
BREATHS = ".breaths"  # after a variable's name, the reading of its key `breaths`; no variable's name has a dot
_BETWEEN_RUNS = 60.0  # seconds, where steps are beats


def _plain_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w -]{0,99}", name):
        raise ValueError(f'"{name}" cannot be a name here. Use up to 100 letters, digits, spaces, _ and -.')
    return name


Name = Annotated[str, AfterValidator(_plain_name)]


class BeatStep(Settings):
    """A step for each heartbeat."""

    beats: Annotated[OneOrMore[Text], Field(min_length=1)]
    """A source that lists beats, or a waveform's `source.channel`. In a list, the first that exists is used."""
    waveform: Waveform | None = None
    """What the beats are found in, if that is not to be told from the signal."""


class Inputs(Settings):
    """The part of a study that decides what is read. A change elsewhere reads no raw file again."""

    sources: dict[str, Source]
    readings: dict[str, Reading]
    timezone: str | None = None
    origin: str
    in_seconds: bool
    by_calendar: bool
    infants: bool
    between_runs: float  # the step by which files without start times are set apart

    def channels_of(self, source: str) -> tuple[str, ...]:
        """Return the names of the channels that the study reads from one source."""
        named = (pair for reading in self.readings.values() for pair in (*reading.channels, *reading.second_channels))
        return tuple(dict.fromkeys(name for owner, name in named if owner == source and name))


class Stepping(Settings):
    """The part of a study that turns what was read into series."""

    variables: dict[str, Variable]
    responses: dict[str, int]  # those that are used as they are read, with the highest value of each
    calendar: dict[str, str]  # the calendar's column, by variable
    horizon: int  # steps past the end for which forecasts need the calendar
    length: float | None = None  # None if steps are beats
    in_seconds: bool
    by_calendar: bool
    timezone: str | None = None
    min_coverage: float

    def bearing_on(self, used: set[str]) -> Self:
        """Return these settings without what cannot change the series of the variables in `used`.

        The other variables' thresholds and subject-level values are dropped. Their remaining keys stay, since the steps
        span what any variable observed, and a faulty response excludes a subject.
        """
        kept = {*used, *self.responses, *(variable.where for variable in self.variables.values())}
        variables = {
            name: variable if name in kept else variable.model_copy(update={"above": None, "below": None})
            for name, variable in self.variables.items()
            if name in kept or not variable.per_subject
        }
        return self.model_copy(update={"variables": variables})


class StudyKeys(Settings):
    """The top-level keys of a study file, each valid alone, and the values derived from them."""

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
    subject_pages: Literal["all", "flagged", "none"] = "all"
    """Who gets a page. `flagged` are those with a mark, or a fit that is not ok, in the table of subjects."""
    subjects: Text | None = None
    """A table with a `subject` column, then subject-level columns."""
    sources: Annotated[dict[Name, Source], Field(min_length=1)]
    """The files to read, by name."""
    step: str | BeatStep
    """A duration such as `30s` or `1h`, a number in the time column's own unit, or `{beats: source}`."""
    origin: Literal["auto", "midnight", "start"] = "auto"
    """Where step 0 starts."""
    timezone: Zone | None = None
    """The zone of local times and of the calendar, such as `Europe/Berlin`; or `subjects.column` for one each."""
    exclude: Text | None = None
    """A reviewer's table of stretches to leave out, with the columns `subject`, `start`, `end` and `reason`."""
    infants: bool = False
    """Look for beats and breaths at infants' rates."""
    min_coverage: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The share of a step that valid samples must cover."""
    variables: Annotated[
        dict[Annotated[str, AfterValidator(lambda name: check_name(name))], Variable], Field(min_length=1)
    ]
    """The columns of each subject's series, by name."""
    analyses: dict[Name, Annotated[SerializeAsAny[Analysis], BeforeValidator(parse_analysis)]] = Field({})
    """The models to fit, by name."""
    sensitivity: Sensitivity | None = None
    """Other thresholds and steps, under each of which the analyses are fitted again."""

    @cached_property
    def by_beat(self) -> bool:
        return isinstance(self.step, BeatStep)

    @cached_property
    def step_length(self) -> float:
        """The length of a step in seconds, or in the time column's own unit. NaN if steps are beats."""
        return parse_step(self.step)[0] if isinstance(self.step, str) else nan

    @cached_property
    def in_seconds(self) -> bool:
        """Whether times are in seconds, rather than in the time column's own unit."""
        return not isinstance(self.step, str) or parse_step(self.step)[1]

    @cached_property
    def calendar(self) -> dict[str, str]:
        """The column of each variable that comes from the calendar."""
        return self._columns_of(CALENDAR)

    @cached_property
    def of_session(self) -> dict[str, str]:
        """The session's name that each variable of the source `session` comes from."""
        return self._columns_of(SESSION)

    @cached_property
    def zones(self) -> dict[str, str]:
        """Each `timezone` that is set, of the study or of a source that is read, by its dotted key."""
        of_sources = {f"sources.{name}.timezone": source.timezone for name, source in self.inputs.sources.items()}
        return {key: zone for key, zone in ({"timezone": self.timezone} | of_sources).items() if zone}

    @property
    def uses_local_time(self) -> bool:
        """Whether steps or variables depend on the local hour or day."""
        by_day = self.inputs.by_calendar or any(variable.hold == "day" for variable in self.variables.values())
        return by_day or bool(set(self.calendar.values()) - {"elapsed"})

    @property
    def tables(self) -> list[str]:
        """The paths of the inputs that are no source: the subject table and the table of exclusions."""
        return list(filter(None, [self.subjects, self.exclude]))

    def is_given(self, variable: str) -> bool:
        """Whether a variable has one value for a whole session, from the subject table or from the session's names."""
        return self.variables[variable].per_subject or variable in self.of_session

    def _columns_of(self, built_in: str) -> dict[str, str]:
        """Return each variable's column of a source that bitbeat supplies, unless the study has one of that name."""
        firsts = {name: variable.channels[0] for name, variable in self.variables.items()}
        return {name: column for name, (source, column) in firsts.items() if source == built_in not in self.sources}

    @cached_property
    def session_names(self) -> tuple[str, ...]:
        """The names in braces in the paths of the sources that are read, in the order of the path that has most."""
        each = sorted((source.session_names for source in self.inputs.sources.values()), key=len, reverse=True)
        return tuple(dict.fromkeys(name for names in each for name in names))

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(
            labels={name: variable.label for name, variable in self.variables.items() if variable.label},
            binary=tuple(name for name, variable in self.variables.items() if variable.is_binary),
            at_quantiles=tuple(name for name, one in self.variables.items() if isinstance(one.threshold, Quantile)),
            in_seconds=self.in_seconds and not self.by_beat,
        )

    @cached_property
    def rivals(self) -> list[str]:
        """The names of the analyses that share a response with another, and so are compared."""
        uses = Counter(name for analysis in self.analyses.values() for name in analysis.response)
        return [title for title, analysis in self.analyses.items() if any(uses[name] > 1 for name in analysis.response)]

    @cached_property
    def cluster_columns(self) -> dict[str, str]:
        """The subject table's column of clusters, by analysis. `cluster` may be written like a `from`."""
        named = ((title, analysis.cluster) for title, analysis in self.analyses.items())
        return {title: cluster.removeprefix(f"{SUBJECTS}.") for title, cluster in named if cluster}

    @cached_property
    def inputs(self) -> Inputs:
        """The settings that decide what is read from the raw files."""
        readings = {
            name: Reading.model_validate(variable.model_dump(include=set(Reading.model_fields)))
            for name, variable in self.variables.items()
            if not self.is_given(name) and name not in self.calendar
        }
        readings |= {
            name + BREATHS: Reading.model_validate({"from": reading.breaths, "measure": "breathing_rate"})
            for name, reading in readings.items()
            if reading.breaths
        }
        if isinstance(self.step, BeatStep):
            beats = {"from": self.step.beats, "measure": "interval", "waveform": self.step.waveform}
            readings = {BEATS: Reading.model_validate(beats)} | readings
        used = {text.partition(".")[0] for reading in readings.values() for _, text in reading.places}
        sources = {name: source for name, source in self.sources.items() if name in used}
        # Only where it is needed, since a change in it has the raw files read again.
        several = any("*" in source.path for source in sources.values())
        return Inputs(
            sources=sources,
            readings=readings,
            timezone=self.timezone,
            origin=self.origin,
            in_seconds=self.in_seconds,
            by_calendar=self.in_seconds and self.step_length % DAY == 0,
            infants=self.infants,
            between_runs=self.step_length if several and not self.by_beat else _BETWEEN_RUNS,
        )

    @cached_property
    def stepping(self) -> Stepping:
        """The settings that turn what was read into series."""
        uses = ((name, analysis.out_of) for analysis in self.analyses.values() for name in analysis.response)
        by_calendar = [one for one in self.analyses.values() if self.calendar.keys() & one.predictors]
        return Stepping(
            variables={name: variable.without_label() for name, variable in self.variables.items()},
            responses={name: top for name, top in sorted(uses) if self.variables[name].is_as_read},
            calendar=self.calendar,
            horizon=0 if self.by_beat else max((one.horizon for one in by_calendar), default=0),
            length=None if self.by_beat else self.step_length,
            in_seconds=self.in_seconds,
            by_calendar=self.inputs.by_calendar,
            timezone=self.timezone,
            min_coverage=self.min_coverage,
        )

    @cached_property
    def variants(self) -> tuple[Variant, ...]:
        """The values that `sensitivity` lists, without repeats and the study's own values."""
        distinct: dict[tuple[str, str], Variant] = {}
        for variant in self.sensitivity.listed if self.sensitivity else ():
            if variant.meaning != self.own_variant(variant.setting).meaning:
                distinct.setdefault(variant.meaning, variant)
        return tuple(distinct.values())

    def own_variant(self, setting: str) -> Variant:
        """Return the study's own value of a setting: "step", or the name of a variable with a threshold."""
        if setting == STEP:
            return Variant.of_step(self.step) if isinstance(self.step, str) else Variant(STEP, "one beat", nan)
        threshold = self.variables[setting].threshold
        assert threshold is not None, f"{setting} has no threshold"
        return Variant.of_threshold(setting, threshold)

    def variants_of(self, analysis: str) -> tuple[Variant, ...]:
        """Return the variants that can change the named analysis."""
        settings = {STEP, *self.depends_on(self.analyses[analysis])}
        return tuple(variant for variant in self.variants if variant.setting in settings)

    def under(self, variant: Variant) -> Self:
        """Return the study with the variant's one setting changed, and no `sensitivity`."""
        content = self.model_dump(exclude_unset=True, exclude={"sensitivity"})
        if variant.setting == STEP:
            content[STEP] = variant.written
        else:
            side = "below" if self.variables[variant.setting].above is None else "above"
            content["variables"][variant.setting][side] = variant.written
        return self.model_validate(content)

    @cached_property
    def unused(self) -> frozenset[str]:
        """The variables that no analysis depends on. A study without analyses has none."""
        used = {name for analysis in self.analyses.values() for name in self.depends_on(analysis)}
        return frozenset(self.variables.keys() - used if used else ())

    def depends_on(self, analysis: Analysis) -> set[str]:
        """Return the variables that an analysis names, and those that their `where` keys lead to."""
        names = {name for _, name in analysis.references}
        for name, variable in reversed(self.variables.items()):  # `where` names an earlier one
            if name in names and variable.where:
                names.add(variable.where)
        return names

    @field_validator("format")
    @classmethod
    def _format(cls, value: int) -> int:
        if value != STUDY_FORMAT:
            raise ValueError(f"this bitbeat reads format {STUDY_FORMAT}. Upgrade bitbeat, or correct the number.")
        return value

    @field_validator("step", mode="before")
    @classmethod
    def _step(cls, value: Any) -> str | BeatStep:
        if isinstance(value, dict | BeatStep):
            return BeatStep.model_validate(value)
        if isinstance(value, list):
            raise ValueError("give one step here. A list of others goes under `sensitivity: {steps: ...}`.")
        parse_step(str(value))
        return str(value)
