"""The faults that any waveform can have: absent, flat and clipped stretches."""

from collections import Counter
from itertools import groupby, pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from bitbeat.arrays import Array, Mask, runs
from bitbeat.signals.detector import Detector, Fault, Faults

_LARGEST = 1e30  # past any measurement: such values are the fillers that files use for absent ones
_RAIL_SPAN = 61  # seconds in which no sample lies beyond a rail
_EACH_RAIL = 0.05  # the least share of time at either rail in a stretch that is overdriven


def mended(samples: Array, rate: float, dropout: float) -> Array:
    """The samples as floats, NaN where absent, and interpolated where that lasts `dropout` seconds at most."""
    samples = np.asarray(samples, dtype=float)
    if samples.min() > -_LARGEST and samples.max() < _LARGEST:
        return samples
    absent = ~(np.abs(samples) < _LARGEST)
    samples = np.where(absent, np.nan, samples)
    brief = np.flatnonzero(absent & ~long_runs(absent, int(dropout * rate) + 1))
    if len(brief) and not absent.all():
        samples[brief] = np.interp(brief, np.flatnonzero(~absent), samples[~absent])
    return samples


def faults_of(samples: Array, rate: float, detector: Detector) -> Faults:
    """A signal whose peaks alone are cut off has no fault: its events can still be counted."""
    faults = np.zeros(len(samples), dtype=np.int8)
    faults[_still(samples, detector.flat * rate)] = Fault.FLAT
    top, bottom = _at_rails(samples, rate)
    # Exact zeros are what software writes for a lead that is off.
    pinned = _still(samples, min(detector.pinned, detector.flat) * rate) & (top | bottom) & (samples != 0)
    faults[pinned | _overdriven(top, bottom, rate, detector)] = Fault.CLIPPED
    faults[np.isnan(samples)] = Fault.ABSENT
    return faults


def reasons(faults: Faults, shortest: int) -> list[tuple[int, int, Fault]]:
    """One masked stretch in pieces by reason. Slivers go to the reason that holds longest."""
    edges = [0, *(1 + np.flatnonzero(faults[1:] != faults[:-1])).tolist(), len(faults)]
    pieces = [(begin, end, Fault(faults[begin])) for begin, end in pairwise(edges)]
    # A signal that stays at a rail for long looks flat once nothing else is in sight.
    for index in range(1, len(pieces)):
        if (pieces[index - 1][2], pieces[index][2]) == (Fault.CLIPPED, Fault.FLAT):
            pieces[index] = (*pieces[index][:2], Fault.CLIPPED)
        elif (pieces[index - 1][2], pieces[index][2]) == (Fault.FLAT, Fault.CLIPPED):
            pieces[index - 1] = (*pieces[index - 1][:2], Fault.CLIPPED)
    lengths: Counter[Fault] = Counter()
    for begin, end, fault in pieces:
        lengths[fault] += 0 if fault == Fault.SHORT else end - begin
    chief = lengths.most_common(1)[0][0]
    groups = groupby(pieces, lambda piece: chief if piece[1] - piece[0] < shortest else piece[2])
    return [(same[0][0], same[-1][1], fault) for fault, group in groups if (same := list(group))]


def second(rate: float) -> int:
    """The samples that share one pair of rails."""
    return max(1, round(rate))


def long_runs(mask: Mask, length: int) -> Mask:
    """The runs of True that have at least `length` elements."""
    # Shrinking the runs first, in doubling steps, spares listing the countless short ones.
    core, spanned = mask, 1
    while spanned < length:
        step = min(spanned, length - spanned)
        core, spanned = core[step:] & core[:-step], spanned + step
    kept = np.zeros(len(mask), dtype=bool)
    for start, stop in runs(core).tolist():
        kept[start : stop + spanned - 1] = True
    return kept


def _still(samples: Array, length: float) -> Mask:
    """Where `length` samples or more are exactly the same."""
    same = long_runs(samples[1:] == samples[:-1], max(1, round(length) - 1))
    return np.append(same, False) | np.append(False, same)


def _at_rails(samples: Array, rate: float) -> tuple[Mask, Mask]:
    """Where a sample is the highest around, and where the lowest. A flat line is neither."""
    starts = np.arange(0, len(samples), second(rate))
    high = maximum_filter1d(np.fmax(np.fmax.reduceat(samples, starts), -np.inf), _RAIL_SPAN)
    low = minimum_filter1d(np.fmin(np.fmin.reduceat(samples, starts), np.inf), _RAIL_SPAN)
    top, bottom = (
        samples == np.repeat(np.where(high > low, rail, np.nan), second(rate))[: len(samples)] for rail in (high, low)
    )
    return top, bottom


def _overdriven(top: Mask, bottom: Mask, rate: float, detector: Detector) -> Mask:
    """Where the signal does little but jump between the rails, over twice the time that would count as flat."""
    span = 2 * round(detector.flat) + 1
    counts = [
        np.bincount(np.flatnonzero(rail) // second(rate), minlength=-(-len(top) // second(rate)))
        for rail in (top, bottom)
    ]
    up, down = (uniform_filter1d(count.astype(float), span) / second(rate) for count in counts)
    jumping = (up + down > detector.overdriven) & (np.minimum(up, down) > _EACH_RAIL)
    # The seconds at either end of such a stretch belong to it if they alone are mostly at the rails.
    mostly = counts[0] + counts[1] > detector.overdriven / 2 * second(rate)
    return np.repeat(jumping | (maximum_filter1d(jumping, span + 2) & mostly), second(rate))[: len(top)]
