"""The registry of measures: the quantities that a variable's `measure` can take from beats or breaths.

A measure is one entry of `MEASURES`: an `IntervalMeasure` or a `ShapeMeasure`. Importing this package loads no
numerical library, so that a study file is checked quickly. A computation that needs one imports it when called.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from bitbeat.measures.kinds import FEWEST_INTERVALS, IntervalMeasure, Measure, ShapeMeasure

if TYPE_CHECKING:
    from bitbeat.arrays import Array
    from bitbeat.measures.intervals import StepIntervals

__all__ = ["MEASURES", "IntervalMeasure", "Measure", "ShapeMeasure"]

_PAUSES = (
    "In a step that held some of a pause (an interval over 2.5 times the median), each interval counted by the "
    "fraction of it that lay in the step."
)


def _rate(description: str, event: Literal["beat", "breath"]) -> IntervalMeasure:
    return IntervalMeasure(
        description=description,
        unit="per minute",
        method=f"A rate was the inverse of the mean interval that ended in the step. {_PAUSES}",
        event=event,
        of_steps=lambda intervals: 60 / intervals.mean(),
        of_interval=lambda seconds: 60 / seconds,
    )


def _variability(name: str, words: str, method: str, by_breath: bool = False) -> IntervalMeasure:
    """Return the entry for the function `name` of the module `variability`."""

    def of_steps(intervals: StepIntervals) -> Array:
        from bitbeat.measures import variability

        values: Array = getattr(variability, name)(intervals)
        return values

    return IntervalMeasure(
        description=f"{words} in ms",
        step_description=f"{words}, in ms, of the beats",
        unit="ms",
        method=method,
        event="beat",
        of_steps=of_steps,
        normal_only=True,
        by_breath=by_breath,
    )


def _breath_depth(intervals: StepIntervals) -> Array:
    from bitbeat.measures.breathing import breath_depth

    return breath_depth(intervals)


def _longest_pause(intervals: StepIntervals) -> Array:
    from bitbeat.measures.breathing import longest_pause

    return longest_pause(intervals)


def _fit_ellipses(first: Array, second: Array, rate: float, beats: Array) -> dict[str, Array]:
    from bitbeat.measures.ellipse import ellipses

    return ellipses(first, second, rate, beats)._asdict()


def _ellipse(feature: str, words: str, unit: str = "") -> ShapeMeasure:
    description = f"{words} of the beat’s ellipse"
    return ShapeMeasure(description=description, unit=unit, shape="an ellipse", fit=_fit_ellipses, feature=feature)


MEASURES: dict[str, IntervalMeasure | ShapeMeasure] = {
    "heart_rate": _rate("heart rate per minute", "beat"),
    "breathing_rate": _rate("breathing rate per minute", "breath"),
    "interval": IntervalMeasure(
        description="interval in seconds between beats",
        step_description="mean interval in seconds between beats",
        unit="seconds",
        method=f"A mean interval was that of the intervals that ended in the step. {_PAUSES}",
        event="beat",
        of_steps=lambda intervals: intervals.mean(),
        of_interval=lambda seconds: seconds,
    ),
    "rmssd": _variability(
        "rmssd",
        "RMSSD",
        "RMSSD was the root mean square of the differences between successive normal intervals that ended in the step, "
        f"and needed {FEWEST_INTERVALS - 1} such differences.",
    ),
    "sdnn": _variability(
        "sdnn",
        "SDNN",
        "SDNN was the standard deviation of the normal intervals that ended in the step, and needed "
        f"{FEWEST_INTERVALS} of them.",
    ),
    "rsa": _variability(
        "rsa",
        "respiratory sinus arrhythmia",
        "Respiratory sinus arrhythmia was the longest interval less the shortest within each breath, from one top to "
        "the next, averaged over the step’s breaths. A breath counted only if all its intervals were normal.",
        by_breath=True,
    ),
    "breath_depth": IntervalMeasure(
        description="depth of breathing relative to the session’s median",
        unit="times median",
        method=(
            "A breath’s depth was the rise of the low-passed signal from the trough before it to its top. A step’s "
            "depth was the mean of its breaths’ depths, divided by the median of all breaths in the session."
        ),
        event="breath",
        of_steps=_breath_depth,
        needs_depths=True,
    ),
    "longest_pause": IntervalMeasure(
        description="longest time in seconds without a breath",
        unit="seconds",
        method=(
            "The longest pause was the longest time from one breath to the next, counting only the part that lay "
            "within the step."
        ),
        event="breath",
        of_steps=_longest_pause,
    ),
    "ellipse_width": _ellipse("width", "width in seconds", "seconds"),
    "ellipse_x": _ellipse("x", "centre, on the first lead,"),
    "ellipse_y": _ellipse("y", "centre, on the second lead,"),
    "ellipse_major": _ellipse("major", "longer half-axis"),
    "ellipse_minor": _ellipse("minor", "shorter half-axis"),
    "ellipse_angle": _ellipse("angle", "angle in degrees", "degrees"),
}
