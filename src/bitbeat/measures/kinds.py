"""The two kinds of measure: of the intervals between beats or breaths, and of the shape of a beat."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:  # both load NumPy
    from bitbeat.arrays import Array
    from bitbeat.measures.intervals import StepIntervals

FEWEST_INTERVALS = 5  # normal ones, that a step needs for a measure of their spread


@dataclass(frozen=True, kw_only=True)
class Measure:
    """The words that every measure brings for the pages.

    Attributes:
        description: A noun phrase that follows "the", as in "the heart rate per minute in ecg.II".
        unit: The unit, for axes and the data dictionary. Empty if the values are in the unit of the recording.
        method: A sentence for the methods paragraph, on how a step's value is computed.
    """

    description: str
    unit: str
    method: str = ""

    def definition(self, by_beat: bool) -> str:
        """Return the noun phrase that defines a variable, in a study whose steps are beats or durations."""
        return self.description

    def method_sentence(self, by_beat: bool) -> str:
        """Return the sentence for the methods of a study whose steps are beats or durations. It may be empty."""
        return self.method

    def step_mistake(self, by_beat: bool) -> str:
        """Return the reason why the measure does not suit steps that are beats or durations. Empty if it does."""
        return ""


@dataclass(frozen=True, kw_only=True)
class IntervalMeasure(Measure):
    """A measure of the intervals between beats or breaths, which are detected in a waveform or read from a list.

    Attributes:
        event: The events that the intervals lie between.
        of_steps: Computes each step's value, shape (steps,), where steps are durations. A step with too little
            usable signal is made missing afterwards.
        of_interval: Converts single intervals in seconds to the measure, element by element. A variable's `valid`
            then applies to each interval, and a step may be a beat. Leave it out if the measure needs several
            intervals: `valid` then applies to the step's value, and steps must be durations.
        step_description: Replaces `description` in a variable's definition, where steps are durations.
        normal_only: The intervals are timed more finely than the samples, and only those between two normal beats are
            valid. They alone cover a step, and the others are counted on the pages.
        by_breath: A measure that is `normal_only` also needs to know the breath that each interval ends in. A variable
            must then name the breaths' channel in `breaths`.
        needs_depths: The measure is given each breath's depth, so it needs a waveform and not a list.
    """

    event: Literal["beat", "breath"]
    of_steps: Callable[[StepIntervals], Array]
    of_interval: Callable[[Array], Array] | None = None
    step_description: str = ""
    normal_only: bool = False
    by_breath: bool = False
    needs_depths: bool = False

    def definition(self, by_beat: bool) -> str:
        return self.description if by_beat else self.step_description or self.description

    def method_sentence(self, by_beat: bool) -> str:
        return "" if by_beat else self.method

    def step_mistake(self, by_beat: bool) -> str:
        if by_beat and not self.of_interval:
            return f"this measure needs several {self.event}s in a step. Use a duration as `step`."
        return ""


@dataclass(frozen=True, kw_only=True)
class ShapeMeasure(Measure):
    """One feature of the shape that a beat has in two ECG leads. It needs `second_lead`, and steps that are beats.

    Attributes:
        shape: The shape's name in messages, with its article: "an ellipse".
        fit: Takes the two leads, each of shape (samples,), their sampling rate in Hz, and the beats' times in
            seconds from the first sample. Returns each feature by name, with shape (beats,) and NaN where unknown.
            Measures with the same `fit` share one call.
        feature: The name of the feature that this measure takes.
    """

    shape: str
    fit: Callable[[Array, Array, float, Array], Mapping[str, Array]]
    feature: str

    def step_mistake(self, by_beat: bool) -> str:
        return "" if by_beat else f"{self.shape} belongs to one beat. Use `step: {{beats: ...}}`."
