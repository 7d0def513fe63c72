"""Signs that a variable is not what the user meant. Each is a note, since the data may also be right."""

import re
from collections.abc import Iterator

import numpy as np

from bitbeat.arrays import Array, runs, union
from bitbeat.errors import counted, listing, suggestion
from bitbeat.measures.kinds import FEWEST_INTERVALS
from bitbeat.series.steps import is_valid, step_of
from bitbeat.series.track import Origin, Track
from bitbeat.study.spec import Stepping
from bitbeat.study.variables import Variable
from bitbeat.tables import QualityRow
from bitbeat.text.missing_codes import CODES, codes_among
from bitbeat.text.names import DURATION_NAMES, case_warnings, fold
from bitbeat.text.units import DAY

_MANY_LEFT_OUT = 0.2  # of the intervals
_ZEROS = 10  # samples in a row that look like a monitor's way of saying "unknown"


def cautions(
    quality: QualityRow, track: Track, variable: Variable, stepping: Stepping, is_found: bool
) -> Iterator[str]:
    """Yield a warning for each sign that a variable is wrongly defined, or poorly observed in one session.

    `is_found` says that a label of `one_of` occurs in some session of the subject.
    """
    name = quality.variable
    if not quality.observed:
        cause = "It has no valid value in the subject table." if variable.per_subject else track.fault
        yield f"{name} is missing at every step. {cause}".strip()
    elif 2 * quality.observed < quality.steps:
        yield f"{name} is observed at only {quality.observed:,} of {counted(quality.steps, 'step')}."
    length = stepping.length and stepping.length / variable.parts
    unit = "part" if variable.parts > 1 else "step"
    if track.event:
        if length and len(track.times) > 1 and (usual := np.median(np.diff(track.times))) > length:
            yield (
                f"A {track.event} takes about {usual:.2g} s, so many {unit}s hold none, and {name} is missing at "
                f"those. Use {unit}s that hold several {track.event}s."
            )
        if variable.is_variability:
            yield from _few_normal_intervals(quality, track, variable, length or 0.0, unit)
        return
    if track.unused_duration:
        source = track.channel.partition(".")[0]
        key = "duration" if re.fullmatch(DURATION_NAMES, fold(track.unused_duration)) else "end"
        yield (
            f"Each row of {source} counts as one moment, and its column {track.unused_duration} is not used. If the "
            f"rows last, give the source `{key}: {track.unused_duration}`."
        )
    elif length and not (variable.hold or len(track.stops) or track.is_intervals):
        yield from _sparse_samples(quality, track, variable, stepping.in_seconds, length)
    if track.channel.lower().endswith(".note") and any(label.startswith("(") for label in variable.one_of or ()):
        yield f"{track.channel} marks only where a rhythm starts. For the whole of it, use the column `rhythm`."
    if variable.one_of and len(track.values) and not is_found:
        has = f" It has: {listing(track.labels)}.{suggestion(variable.one_of[0], track.labels)}" if track.labels else ""
        yield f"{track.channel} is never {' or '.join(variable.one_of)}.{has}"
    elif not track.at_beats:  # A and a are two kinds of beat
        yield from case_warnings(track.channel, track.labels, variable.one_of)
    if length and variable.one_of and track.is_intervals:
        yield from _brief_intervals(name, track, length, unit)
    elif length and variable.one_of and len(track.stops):
        yield from _lasting_labels(quality, track, length)
    if not (variable.one_of or variable.measure):
        signs = [codes_among(track.values[is_valid(track.values, variable)], "sample")]
        signs += [] if variable.valid else [_run_of_zeros(track.values)]
        if sign := ", and ".join(filter(None, signs)):
            yield (
                f"{track.channel} is {sign}. If that means no reading, give {name} a `valid` range that leaves it out."
            )


def _few_normal_intervals(
    quality: QualityRow, track: Track, variable: Variable, length: float, unit: str
) -> Iterator[str]:
    """Yield warnings if a measure of variability loses many intervals, or a step of `length` seconds has too few."""
    name, total, lost = quality.variable, quality.intervals or 0, quality.intervals_left_out or 0
    if lost > _MANY_LEFT_OUT * total:
        causes = "ectopic beats, an irregular rhythm" + (", unusable breaths" if variable.breaths else "")
        yield f"{name} leaves out {lost:,} of {counted(total, 'interval')}, for {causes} or noise. Look at the signal."
    if total and not variable.breaths and (needed := FEWEST_INTERVALS * np.median(np.diff(track.times))) > length:
        yield (
            f"{name} needs {FEWEST_INTERVALS} intervals in a {unit}, and they take about {needed:.2g} s, "
            f"so it is missing unless the heart is fast. Use longer {unit}s."
        )


def clock_cautions(origin: Origin, stepping: Stepping) -> Iterator[str]:
    """Yield a warning if hours or days are used, and are those of UTC for want of a `timezone`."""
    by_clock = set(stepping.calendar.values()) - {"elapsed"} or any(
        one.hold == "day" for one in stepping.variables.values()
    )
    if by_clock and origin.moment.endswith("+00:00") and not stepping.timezone and origin.zone in ("", "UTC"):
        yield "Hours and days are those of UTC. Set `timezone` to the place of the recordings."


def _brief_intervals(name: str, track: Track, length: float, unit: str) -> Iterator[str]:
    """Yield a warning if most of the time of the matching intervals is in some too short to make a step 1."""
    durations = np.diff(union(track.spans[track.values == 1])).ravel()
    if 2 * durations[durations <= length / 2].sum() > durations.sum():
        yield (
            f"The intervals of {name} mostly last no more than half a {unit}, and a {unit} is 1 only if they cover "
            f"over half of it. Use a shorter `step`, or `parts`."
        )


def _lasting_labels(quality: QualityRow, track: Track, length: float) -> Iterator[str]:
    """Yield warnings on labels with durations that fit badly into steps of `length` seconds."""
    lasting = (track.values == 1) & (track.stops > track.times)
    if not lasting.any():
        return
    starts, stops = track.times[lasting] / length, track.stops[lasting] / length
    whole, aligned = (np.mean(np.abs(steps - np.round(steps)) < 1e-3) for steps in (stops - starts, starts))
    if whole > 0.8 > aligned:
        yield (
            f"The labels of {track.channel} last whole steps but start inside them, so each makes a further step 1. "
            "Set `origin: start` to count steps from the recording's start."
        )
    if stops.max() >= track.stops.max() / length and quality.observed < quality.steps:
        yield f"{track.file} does not say how long it goes on after its last label. Later steps are missing, not 0."


def _sparse_samples(
    quality: QualityRow, track: Track, variable: Variable, in_seconds: bool, length: float
) -> Iterator[str]:
    """Yield warnings on samples that are too far apart to cover steps of this `length`."""
    name = quality.variable
    if in_seconds and track.interval >= 2 * length and 2 * quality.observed < quality.steps:
        hold = "day" if 0.8 < track.interval / DAY < 5 else f"{max(1, track.interval):.0f}s"
        yield f"{name} has a value only now and then. To keep each for the steps that follow, add `hold: {hold}`."
    if variable.parts > 1:
        return
    touched = len(np.unique(step_of(track.times[is_valid(track.values, variable)], track.interval, length)))
    # A recording's first and last steps are often partial.
    if (sparse := touched - quality.observed) > max(2, touched / 4) or sparse == touched > 0:
        yield (
            f"{name} has too few samples in {counted(sparse, 'step')}, which therefore count as missing. "
            "If such sparse samples are enough, lower `min_coverage`."
        )


def _run_of_zeros(values: Array) -> str:
    """Describe a long run of zeros among values that are otherwise far from 0. Empty if there is none."""
    longest = int(np.diff(runs(values == 0)).max(initial=0))
    if longest < _ZEROS or not len(others := values[~np.isin(values, (0, *CODES))]) or np.median(others) < 5:
        return ""
    return f"exactly 0 for {longest:,} samples in a row"
