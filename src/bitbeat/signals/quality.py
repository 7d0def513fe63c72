"""The faults that any waveform can have: absent, flat and clipped stretches."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from bitbeat.arrays import Array, Index, Mask, runs
from bitbeat.signals.detector import Detector, Fault, Faults

_LARGEST = 1e30  # past any measurement: such values are the fillers that files use for absent ones
_RAIL_SPAN = 61  # seconds in which no sample lies beyond a rail
_RESTS = 10  # stays in a row that make a baseline
_EACH_RAIL = 0.05  # the least share of time at either rail in a stretch that is overdriven


def fill_dropouts(samples: Array, rate: float, dropout: float) -> Array:
    """Return the samples as floats, with gaps of up to `dropout` seconds interpolated, and longer ones NaN."""
    samples = np.asarray(samples, dtype=float)
    if samples.min() > -_LARGEST and samples.max() < _LARGEST:
        return samples
    absent = ~(np.abs(samples) < _LARGEST)
    samples = np.where(absent, np.nan, samples)
    brief = absent & ~in_long_runs(absent, max(1, int(dropout * rate)) + 1)
    if brief.any() and not absent.all():
        samples[brief] = np.interp(np.flatnonzero(brief), np.flatnonzero(~absent), samples[~absent])
    return samples


def without_gaps(samples: Array) -> Array:
    """Return the samples with every gap interpolated, or zeros if all are absent."""
    filled = fill_dropouts(samples, 1, len(samples))
    return np.zeros(len(samples)) if np.isnan(filled[0]) else filled


def signal_faults(samples: Array, rate: float, detector: Detector) -> Faults:
    """Return each sample's fault: absent, flat, clipped, or 0 for none. `rate` is in Hz.

    A signal whose peaks alone are cut off has no fault, since its events can still be counted. A "rail" is the
    highest or lowest value of the signal nearby, and a "stay" is a run of equal samples.
    """
    faults = np.zeros(len(samples), dtype=np.int8)
    top, bottom = _at_rails(samples, rate)
    brief = min(detector.pinned, detector.flat)
    stays = long_runs(samples[1:] == samples[:-1], round(brief * rate) - 1)
    is_long = stays[:, 1] + 1 - stays[:, 0] >= round(detector.flat * rate)
    # A clean signal rests on its baseline after every event, and that may well be its lowest value.
    pinned = is_long | ~_recurring(stays, samples[stays[:, 0]], detector.flat * rate)
    for (first, last), long in zip(stays[pinned].tolist(), is_long[pinned].tolist(), strict=True):
        # A rail shows where the stretch meets the signal. Exact zeros are what software writes for a lead that is off.
        ends = [end for end in (first, last) if 0 < end < len(samples) - 1]
        if samples[first] != 0 and any(top[end] or bottom[end] for end in ends):
            faults[first : last + 1] = Fault.CLIPPED
        elif long:
            faults[first : last + 1] = Fault.FLAT
    faults[_overdriven(top, bottom, rate, detector)] = Fault.CLIPPED
    faults[np.isnan(samples)] = Fault.ABSENT
    return faults


def split_by_reason(faults: Faults, shortest: int) -> list[tuple[int, int, Fault]]:
    """Split one masked stretch into (start, stop, fault), in samples.

    A piece of fewer than `shortest` samples takes the fault that lasts longest.
    """
    starts = _changes(faults)
    kinds, lengths = faults[starts], np.diff(starts, append=len(faults))
    # A signal that stays at a rail for long looks flat in a block that sees neither end of the stay.
    kinds[(kinds == Fault.FLAT) & maximum_filter1d(kinds == Fault.CLIPPED, 3)] = Fault.CLIPPED
    causes = [kind for kind in Fault if kind != Fault.SHORT and (kinds == kind).any()]
    kinds[lengths < shortest] = max(causes, key=lambda kind: lengths[kinds == kind].sum(), default=Fault.SHORT)
    edges = [*starts[_changes(kinds)].tolist(), len(faults)]
    return [(*piece, Fault(kind)) for piece, kind in zip(pairwise(edges), kinds[_changes(kinds)], strict=True)]


def samples_per_second(rate: float) -> int:
    """Return the whole number of samples that stand for one second, and share one pair of rails."""
    return max(1, round(rate))


def long_runs(mask: Mask, length: int) -> Index:
    """Return the runs of True that have at least `length` elements, as rows of (start, stop)."""
    # Shrinking the runs first, in doubling steps, spares listing the countless short ones.
    core, spanned = mask, 1
    while spanned < length:
        step = min(spanned, length - spanned)
        core, spanned = core[step:] & core[:-step], spanned + step
    return runs(core) + np.array([0, spanned - 1])


def in_long_runs(mask: Mask, length: int) -> Mask:
    """Return `mask` without its runs of fewer than `length` elements."""
    kept = np.zeros(len(mask), dtype=bool)
    for start, stop in long_runs(mask, length).tolist():
        kept[start:stop] = True
    return kept


def _recurring(stays: Index, values: Array, reach: float) -> Mask:
    """Mark the stays in a long chain of stays at one value, each within `reach` samples of the one before."""
    linked = (values[1:] == values[:-1]) & (stays[1:, 0] - stays[:-1, 1] < reach)
    recurring = np.zeros(len(stays), dtype=bool)
    for first, last in long_runs(linked, _RESTS).tolist():
        recurring[first : last + 1] = True
    return recurring


def _changes(faults: Faults) -> Index:
    return np.flatnonzero(np.r_[True, faults[1:] != faults[:-1]])


def _at_rails(samples: Array, rate: float) -> tuple[Mask, Mask]:
    """Mark the samples that are the highest nearby, and those that are the lowest. A flat line is neither."""
    starts = np.arange(0, len(samples), samples_per_second(rate))
    high = maximum_filter1d(np.fmax(np.fmax.reduceat(samples, starts), -np.inf), _RAIL_SPAN)
    low = minimum_filter1d(np.fmin(np.fmin.reduceat(samples, starts), np.inf), _RAIL_SPAN)
    top, bottom = (
        samples == np.repeat(np.where(high > low, rail, np.nan), samples_per_second(rate))[: len(samples)]
        for rail in (high, low)
    )
    return top, bottom


def _overdriven(top: Mask, bottom: Mask, rate: float, detector: Detector) -> Mask:
    """Mark the samples where the signal does little but jump between the rails, for twice `detector.flat`."""
    span = 2 * round(detector.flat) + 1
    counts = [
        np.bincount(
            np.flatnonzero(rail) // samples_per_second(rate), minlength=-(-len(top) // samples_per_second(rate))
        )
        for rail in (top, bottom)
    ]
    up, down = (uniform_filter1d(count.astype(float), span) / samples_per_second(rate) for count in counts)
    jumping = (up + down > detector.overdriven) & (np.minimum(up, down) > _EACH_RAIL)
    # The seconds at either end of such a stretch belong to it if they alone are mostly at the rails.
    mostly = counts[0] + counts[1] > detector.overdriven / 2 * samples_per_second(rate)
    return np.repeat(jumping | (maximum_filter1d(jumping, span + 2) & mostly), samples_per_second(rate))[: len(top)]
