"""The study file's `sensitivity`: other thresholds and steps, of which one at a time replaces the study's own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bitbeat.errors import suggestion
from bitbeat.settings import Mistake, OneOrMore, Settings
from bitbeat.study.variables import Quantile, Threshold
from bitbeat.text.units import parse_step

STEP = "step"  # the setting that is no variable; no variable can have this name


@dataclass(frozen=True)
class Variant:
    """One value of the step or of a variable's threshold."""

    setting: str  # `step`, or a variable's name
    value: str  # as a reader would write it
    position: float = field(compare=False)  # to sort by: the threshold or the step's length; NaN for a quantile
    written: Any = field(default=None, compare=False, repr=False)  # as in a study file

    @classmethod
    def of_threshold(cls, name: str, threshold: float | Quantile) -> Self:
        if isinstance(threshold, Quantile):
            return cls(name, f"quantile {threshold.quantile:.15g}", nan, threshold.model_dump())
        return cls(name, f"{threshold + 0.0:.15g}", threshold, threshold)

    @classmethod
    def of_step(cls, text: str) -> Self:
        return cls(STEP, text.strip(), parse_step(text)[0], text)

    @property
    def key(self) -> str:
        """The dotted key under which the study file lists this variant."""
        return "sensitivity.steps" if self.setting == STEP else f"sensitivity.thresholds.{self.setting}"

    @property
    def meaning(self) -> tuple[str, str]:
        """A key that is equal for two spellings of one value, such as 60s and 1min."""
        return self.setting, f"{self.position:.12g}" if self.setting == STEP else self.value


def usage_hint(variable: object = "fast_breathing") -> str:
    """Return a sentence that shows how to write `sensitivity`."""
    return f"Write it as `sensitivity: {{thresholds: {{{variable}: [17, 21]}}, steps: [15s, 1min]}}`."


def _no_commas(given: Any) -> Any:
    if isinstance(given, str) and "," in given:
        raise ValueError("put several values in square brackets, as in [1, 2.5], with a point for decimals.")
    return given


def _thresholds(given: Any) -> Any:
    if given is None or given == []:
        raise ValueError("it lists nothing. Give it values, or remove it.")
    for one in given if isinstance(given, list) else [given]:
        if isinstance(one, list):
            raise ValueError("give one plain list, as in [17, 21].")
        if isinstance(one, Mapping) and one.keys() & {"above", "below"}:
            raise ValueError("the variable keeps its own `above` or `below`. List only the values, as in [17, 21].")
        if isinstance(one, Mapping) and isinstance(one.get("quantile"), list):
            raise ValueError("give each quantile by itself, as in [{quantile: 0.5}, {quantile: 0.9}].")
    return _no_commas(given)


def _no_beats(given: Any) -> Any:
    if given == "beats" or (isinstance(given, Mapping) and "beats" in given):
        raise ValueError("beats cannot stand in for a step's length. List durations, and give beats a study file.")
    return given if isinstance(given, str) else str(given)


def _step(text: str) -> str:
    parse_step(text)
    return text


Step = Annotated[str, BeforeValidator(_no_beats), AfterValidator(_step)]


class Sensitivity(Settings):
    """Other settings under which the analyses are fitted again, one at a time."""

    thresholds: dict[str, Annotated[OneOrMore[Threshold], BeforeValidator(_thresholds)]] = Field({})
    """Other values of `above` or `below`, by variable."""
    steps: Annotated[OneOrMore[Step], BeforeValidator(_no_commas)] = ()
    """Other lengths of a step."""

    @model_validator(mode="before")
    @classmethod
    def _has_the_shape(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise ValueError(f"it should hold `thresholds`, `steps` or both. {usage_hint()}")
        for key in (str(key) for key in given if key not in cls.model_fields):
            near = suggestion(key, cls.model_fields)
            raise Mistake(key, f"unknown key.{near} {usage_hint() if near else usage_hint(key)}")
        if not isinstance(thresholds := given.get("thresholds") or {}, Mapping):
            raise Mistake("thresholds", f"name the variable that each list is for. {usage_hint()}")
        if STEP in thresholds:
            raise Mistake(f"thresholds.{STEP}", f"the step is no variable. {usage_hint()}")
        return given

    @property
    def listed(self) -> list[Variant]:
        """All variants as written, with any repeats: the thresholds, and then the steps."""
        thresholds = [Variant.of_threshold(name, one) for name, own in self.thresholds.items() for one in own]
        return thresholds + [Variant.of_step(text) for text in self.steps]
