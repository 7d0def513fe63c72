"""What the pictures over time share: units, thresholds, and the colours of 1, 0 and missing."""

from math import isnan

from bitbeat.report.numbers import number, plain
from bitbeat.series.columns import Column
from bitbeat.study.spec import Study
from bitbeat.text.units import ELAPSED

# Okabe and Ito's orange lies between the other two in lightness, so all three differ in grey too.
ONE, ZERO, MISSING = "#e69f00", "#bcd7ec", "#444a52"


def time_unit(study: Study, span: float) -> tuple[float, str]:
    """Return the size and the name of a unit that suits a span of the study's time."""
    if not study.in_seconds:
        return 1, "time, in the time column’s unit"
    unit = next((unit for unit in ("days", "hours", "minutes") if span >= 3 * ELAPSED[unit]), "seconds")
    return ELAPSED[unit], unit


def time_label(study: Study, unit: str) -> str:
    return f"{unit} from the origin" if study.in_seconds else unit


def step_unit(study: Study, steps: int) -> tuple[float, str]:
    """Return the length of one step in a unit that suits a series of `steps` steps, and the unit's name."""
    if study.by_beat:
        return 1, "beats"
    size, unit = time_unit(study, steps * study.step_length)
    return study.step_length / size, unit


def threshold_text(column: Column, digits: int = 4) -> str:
    return plain(column.threshold) if isnan(column.quantile) else number(column.threshold, digits)
