"""Signs that a variable is not what the user meant. Each is a note, since the data may also be right."""

from collections.abc import Iterator

import numpy as np

from bitbeat.arrays import Array, runs
from bitbeat.errors import counted, listing, suggestion
from bitbeat.series.steps import is_valid, step_of
from bitbeat.series.track import Track
from bitbeat.study.spec import Stepping, Variable
from bitbeat.tables import QualityRow

_ZEROS = 10  # samples in a row that look like a monitor's way of saying "unknown"
_CODES = (-9999, -999, -99, -1, 255, 999, 9999, 65535)  # other ways of saying it


def cautions(quality: QualityRow, track: Track, variable: Variable, stepping: Stepping) -> Iterator[str]:
    name = quality.variable
    if not quality.observed:
        cause = "It has no valid value in the subject table." if variable.per_subject else track.fault
        yield f"{name} is missing at every step. {cause}".strip()
    elif 2 * quality.observed < quality.steps:
        yield f"{name} is observed at only {quality.observed:,} of {counted(quality.steps, 'step')}."
    if track.event:
        if len(track.times) > 1 and (usual := np.median(np.diff(track.times))) > stepping.length:
            yield (
                f"A {track.event} takes about {usual:.2g} s, so many steps hold none, and {name} is missing at those. "
                f"Use a `step` that holds several {track.event}s."
            )
        return
    touched = len(np.unique(step_of(track.times[is_valid(track.values, variable)], track.interval, stepping.length)))
    # A recording's first and last steps are often partial.
    if (sparse := touched - quality.observed) > max(2, touched / 4) or sparse == touched > 0:
        yield (
            f"{name} has too few samples in {counted(sparse, 'step')}, which therefore count as missing. "
            "If such sparse samples are enough, lower `min_coverage`."
        )
    if variable.one_of and track.labels and not track.values.any():
        near = suggestion(variable.one_of[0], track.labels)
        yield f"{track.channel} is never {' or '.join(variable.one_of)}. It has: {listing(track.labels)}.{near}"
    if variable.valid is None and not variable.one_of and (sign := _codes_for_missing(track.values)):
        yield f"{track.channel} is {sign}. If that means no reading, give {name} a `valid` range that leaves it out."


def _codes_for_missing(values: Array) -> str:
    coded = np.isin(values, _CODES)
    others = values[~coded & (values != 0)]
    if not len(others):
        return ""
    middle = np.median(others)
    for code in np.unique(values[coded]):
        negative = code < 0 < others.min() and middle >= 5
        if negative or (code != -1 and abs(code - middle) > 3 * np.ptp(others) + abs(middle)):
            return f"exactly {code:g} at {counted(int(np.sum(values == code)), 'sample')}"
    longest = int(np.diff(runs(values == 0)).max(initial=0))
    return f"exactly 0 for {longest:,} samples in a row" if longest >= _ZEROS and middle >= 5 else ""
