"""The keys of a variable in the study file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from bitbeat.measures import MEASURES, IntervalMeasure, Measure, ShapeMeasure
from bitbeat.settings import Mistake, OneOrMore, Settings, Text, choose
from bitbeat.text.units import parse_duration

SUBJECTS = "subjects"  # the subject table's name in `from`
CALENDAR = "calendar"  # the steps' own times, unless the study has a source of this name
SESSION = "session"  # the names in the sources' paths, on the same terms
CALENDAR_COLUMNS = ("hour", "time_of_day", "weekday", "elapsed")
MAX_PARTS = 1000
MAX_LABEL = 60  # characters

Waveform = Literal["ecg", "pulse"]
# The registry is consulted at each use, so a measure that is added after this import is known too.
MeasureName = Annotated[
    str,
    BeforeValidator(lambda name: choose(name, tuple(MEASURES))),
    Field(json_schema_extra=lambda schema: schema.update(enum=list(MEASURES))),
]


def _split(texts: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(text.partition(".")[0], text.partition(".")[2]) for text in texts]


class Quantile(Settings):
    """A threshold at the subject's own quantile of the steps' values."""

    quantile: Annotated[float, Field(gt=0, lt=1)]


def _threshold(value: Any) -> Any:
    """Parse a number or a quantile. The kind is chosen here, and not by pydantic, so a mistake is reported once."""
    if isinstance(value, dict):
        return Quantile.model_validate(value)
    try:
        if abs(float(value)) < float("inf"):
            return float(value)
    except (TypeError, ValueError):
        pass
    if isinstance(value, list):
        raise ValueError("give one threshold here. A list of others goes under `sensitivity: {thresholds: ...}`.")
    raise ValueError(f'"{value}" is no threshold. Use a number, or {{quantile: 0.75}}.')


Threshold = Annotated[float | Quantile, BeforeValidator(_threshold)]


class Reading(Settings):
    """The keys of a variable that decide what is read from the raw files."""

    from_: Annotated[OneOrMore[str], Field(alias="from", min_length=1)]
    """`source.column`; or a list, of which the first that exists is used."""
    measure: MeasureName | None = None
    """What to take from beats or breaths, which are found in a waveform or read from a list."""
    waveform: Waveform | None = None
    """What the beats are found in, if that is not to be told from the signal."""
    second_lead: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    """The other ECG lead of an ellipse, written like `from`."""
    breaths: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    """For `rsa`, the breathing signal or the list of breaths, written like `from`."""
    one_of: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    """A step is 1 if any of its samples is one of these labels."""

    @property
    def channels(self) -> list[tuple[str, str]]:
        """Each alternative in `from`, as (source, column)."""
        return _split(self.from_)

    @property
    def places(self) -> list[tuple[str, str]]:
        """Every channel that the variable names, as (key, "source.column")."""
        named = {"from": self.from_, "second_lead": self.second_lead, "breaths": self.breaths}
        return [(key, text) for key, texts in named.items() for text in texts or ()]

    @property
    def second_channels(self) -> list[tuple[str, str]]:
        """Each alternative in `second_lead`, as (source, column)."""
        return _split(self.second_lead or ())

    @property
    def measure_entry(self) -> Measure | None:
        """The registry's entry for `measure`, or None without that key."""
        return MEASURES[self.measure] if self.measure else None

    @property
    def interval_measure(self) -> IntervalMeasure | None:
        """The registry's entry for `measure`, if it is a measure of intervals."""
        return self.measure_entry if isinstance(self.measure_entry, IntervalMeasure) else None

    @property
    def shape_measure(self) -> ShapeMeasure | None:
        """The registry's entry for `measure`, if it is a measure of a beat's shape."""
        return self.measure_entry if isinstance(self.measure_entry, ShapeMeasure) else None

    @property
    def is_variability(self) -> bool:
        """Whether the measure uses only the intervals between normal beats."""
        return bool(self.interval_measure and self.interval_measure.normal_only)

    @property
    def needs_depths(self) -> bool:
        """Whether the measure uses the breaths' depths."""
        return bool(self.interval_measure and self.interval_measure.needs_depths)

    @property
    def event(self) -> str:
        """The events to find in the channel: "beat", "breath" or none. A shape is fitted at the steps' own beats."""
        return self.interval_measure.event if self.interval_measure else ""

    @property
    def per_subject(self) -> bool:
        """Whether the variable is a column of the subject table, and so has no times."""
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
    parts: Annotated[int, Field(ge=1, le=MAX_PARTS)] = 1
    """Cut each step into this many equal parts, and count those that are 1."""
    where: str | None = None
    """An earlier variable with `above`, `below` or `one_of`. This one is missing at steps where that is not 1."""
    hold: str | None = None
    """`day` gives a value to its whole day. A duration keeps it that long, or until the next."""
    label: Annotated[Text, Field(min_length=1, max_length=MAX_LABEL)] | None = None
    """Its name in sentences and in the first figures, such as `fast breathing`."""

    def without_label(self) -> "Variable":
        """Return the keys that decide the values, so that a change of label repeats no computation."""
        given = {name: getattr(self, name) for name in self.model_fields_set - {"label"}}
        return self.model_construct(**given) if self.label else self

    @property
    def threshold(self) -> float | Quantile | None:
        return self.below if self.above is None else self.above

    @property
    def is_as_read(self) -> bool:
        """Whether the values are used as they are, with neither a threshold nor `one_of`."""
        return self.threshold is None and self.one_of is None

    @property
    def is_binary(self) -> bool:
        """Whether the keys make each step 0 or 1."""
        return not self.is_as_read and self.parts == 1

    @field_validator("hold")
    @classmethod
    def _hold(cls, value: str) -> str:
        if value != "day":
            parse_duration(value, "Use day, or a duration such as 30s or 8h.")
        return value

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
            "measure": ("hold",) if self.summary == "mean" else ("hold", "summary"),
        }
        for key, others in clashes.items():
            for other in (other for other in others if key in given and other in given):
                raise Mistake(other, f"this cannot be used with `{key}`. Remove one of them.")
        if self.valid and self.valid[0] > self.valid[1]:
            raise Mistake("valid", "the lower bound comes first. Swap them.")
        if self.parts > 1 and not given & {"above", "below", "one_of"}:
            raise Mistake("parts", "there is nothing to count. Add `above`, `below` or `one_of`.")
        if self.shape_measure and not self.second_lead:
            raise Mistake("second_lead", f"{self.shape_measure.shape} needs two leads. Add the other.")
        if self.second_lead and not self.shape_measure:
            shapes = dict.fromkeys(one.shape for one in MEASURES.values() if isinstance(one, ShapeMeasure))
            raise Mistake("second_lead", f"only {' or '.join(shapes)} has one. Remove it.")
        by_breath = bool(self.interval_measure and self.interval_measure.by_breath)
        if by_breath and not self.breaths:
            raise Mistake("breaths", f"{self.measure} needs the breaths too. Name their channel, as in belt.RESP.")
        if self.breaths and not by_breath:
            raise Mistake("breaths", "only `measure: rsa` uses this. Remove it.")
        if self.breaths and set(self.breaths) & set(self.from_):
            raise Mistake("breaths", "this is the channel of the beats. Name that of the breathing.")
        if self.waveform and self.event != "beat":
            raise Mistake("waveform", "this is for finding beats. Remove it, or use `measure: heart_rate`.")
        for key, text in self.places:
            # A list of beats or breaths has no column to choose.
            if not all(text.partition(".")) and not (self.event and text and "." not in text):
                raise Mistake(key, f'"{text}" should be a source, a dot and a column, as in monitor.HR.')
            if self.needs_depths and "." not in text:
                raise Mistake(key, f"a list of breaths has no depths. Name a signal's column, as in {text}.RESP.")
        if any(source == SUBJECTS for source, _ in self.channels):
            if len(self.from_) > 1:
                raise Mistake("from", "a column of the subject table has no alternatives. List it alone.")
            for key in sorted(given & {"measure", "summary", "min_coverage", "parts", "hold", "where"}):
                raise Mistake(key, "a column of the subject table has no samples. Remove this key.")
            if isinstance(self.threshold, Quantile):
                raise Mistake("below" if self.above is None else "above", "a subject has one value here. Use a number.")
        return self
