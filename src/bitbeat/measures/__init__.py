"""The registry of measures: the quantities that a variable's `measure` can take from beats or breaths.

A measure is one entry of `MEASURES`: an `IntervalMeasure` or a `ShapeMeasure`. Importing this package loads no
numerical library, so that a study file is checked quickly. A computation that needs one imports it when called.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from bitbeat.measures.kinds import IntervalMeasure, Measure, ShapeMeasure

if TYPE_CHECKING:
    from bitbeat.arrays import Array

__all__ = ["MEASURES", "IntervalMeasure", "Measure", "ShapeMeasure"]


def _rate(description: str, event: Literal["beat", "breath"]) -> IntervalMeasure:
    return IntervalMeasure(
        description=description,
        unit="per minute",
        method=(
            "A rate was the inverse of the mean interval that ended in the step. In a step that held some of a pause "
            "(an interval over 2.5 times the median), each interval counted by the fraction of it that lay in the step."
        ),
        event=event,
        of_steps=lambda intervals: 60 / intervals.mean(),
        of_interval=lambda seconds: 60 / seconds,
    )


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
        event="beat",
        of_steps=lambda intervals: intervals.mean(),
        of_interval=lambda seconds: seconds,
    ),
    "ellipse_width": _ellipse("width", "width in seconds", "seconds"),
    "ellipse_x": _ellipse("x", "centre, on the first lead,"),
    "ellipse_y": _ellipse("y", "centre, on the second lead,"),
    "ellipse_major": _ellipse("major", "longer half-axis"),
    "ellipse_minor": _ellipse("minor", "shorter half-axis"),
    "ellipse_angle": _ellipse("angle", "angle in degrees", "degrees"),
}
