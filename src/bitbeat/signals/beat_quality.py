"""Telling a run of heartbeats from the peaks that any detector finds in noise. Times are in seconds."""

from itertools import accumulate

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bitbeat.arrays import Array, Index, Mask, runs
from bitbeat.signals.detector import Fault, Faults
from bitbeat.signals.peak_picking import LONGEST_INTERVAL, usual_interval
from bitbeat.signals.resampling import Resampler

_NEIGHBOURS = 4  # on each side, so that every beat of a bigeminy or trigeminy meets two of its kind
_WORST, _BEST = -2.0, 1.0  # the evidence of one beat
_SWITCH = 3.0  # the evidence that a change between signal and noise costs
_LEAST, _LEAST_EACH = 10.0, 0.6  # the evidence that a run needs in all, or for each beat of a short recording
_PROBES, _FEWEST_VALUES = 16, 4  # samples looked at around a beat, and how many of them must differ
_GAP, _GAP_RANGE = 2.1, (1.5, LONGEST_INTERVAL)  # usual intervals, a little more than a dropped beat leaves; seconds
_LONGEST_PAUSE = 10.0  # seconds; a longer silence is far likelier to be a lead that came off
_SWING, _ROUGHER = 0.75, 1.5  # the most range and roughness of a pause, as multiples of those of the beats beside it
_BEFORE, _AFTER = 0.3, 0.6  # seconds that the waves of one beat take up
_SIMILAR = 0.6  # the similarity of an ordinary beat
_SPLIT, _RECOVERY = 1.15, 0.36  # usual intervals; seconds that an interpolated ectopic beat leaves on either side
_KEPT_BESIDE = 0.1  # seconds left usable beyond the outermost beats of a run


def shape_similarity(wave: Array, times: Array, rate: float, window: tuple[float, float]) -> Array:
    """Return how well each beat's waveform repeats: its second best cosine with the beats nearby.

    After the template matching of Orphanidou et al. (2015), but without a template, which ectopic beats would fail.
    The best cosine would too often be luck. `wave` is at `rate` Hz, and `window` is in seconds around each beat.
    """
    before, after = round(-window[0] * rate), round(window[1] * rate)
    whole, fraction = np.divmod(times * rate, 1)
    rows = sliding_window_view(np.pad(wave, (before, after + 1)), before + after + 1)[whole.astype(np.intp)]
    shapes = rows[:, :-1] + fraction[:, None] * np.diff(rows)
    sizes = np.maximum(np.sqrt(np.einsum("ij,ij->i", shapes, shapes)), 1e-150)
    cosines = np.zeros((len(times), 2 * _NEIGHBOURS))
    for apart in range(1, _NEIGHBOURS + 1):
        cosine = np.einsum("ij,ij->i", shapes[apart:], shapes[:-apart]) / (sizes[apart:] * sizes[:-apart])
        cosines[apart:, apart - 1] = cosines[:-apart, -apart] = cosine
    return np.sort(cosines)[:, -2]


def mask_noise(
    samples: Array, resampler: Resampler, times: Array, similarity: Array, evidence: Array, width: float
) -> tuple[Array, Faults]:
    """Return the beats' places in samples, and each sample's fault: NOISY outside the credible runs of beats.

    `times`, `similarity` and `evidence` have shape (beats,). `evidence` is positive where a beat looks real, and
    `width` is the seconds that a beat's steep part takes.
    """
    kept = ~_false_peaks(times, similarity)
    times, evidence = times[kept], evidence[kept]
    second, places = resampler.per_second, times * resampler.per_second
    evidence = np.where(above_quantisation(samples, places, width * second), np.clip(evidence, _WORST, _BEST), _WORST)
    real = _clear_of_noise(times, credible(evidence))
    linked = real[:-1] & real[1:]
    gaps = np.diff(times) > np.clip(_GAP * usual_interval(times, times[1:]), *_GAP_RANGE)
    for gap in np.flatnonzero(linked & gaps):
        linked[gap] = min(evidence[gap : gap + 2]) > 0 and _is_pause(samples, places[gap], places[gap + 1], second)
    faults = np.full(len(samples), Fault.NOISY, dtype=np.int8)
    for first, last in runs(linked):
        if evidence[first : last + 1].sum() >= min(_LEAST, _LEAST_EACH * len(times)):
            start, stop = places[first] - _KEPT_BESIDE * second, places[last] + _KEPT_BESIDE * second
            if first == 0 and start < LONGEST_INTERVAL * second:
                start = 0
            if last == len(times) - 1 and stop > len(samples) - LONGEST_INTERVAL * second:
                stop = len(samples)
            faults[int(start) : int(stop)] = 0
    return places, faults


def _false_peaks(times: Array, similarity: Array) -> Mask:
    """Mark the peaks that are like no other, and stand too closely between two ordinary beats to be beats.

    A first peak is marked too if it may be the T wave or the dicrotic wave of a beat before the start.
    """
    odd = similarity < _SIMILAR
    intruding = odd & (times < _AFTER)
    before, after = np.diff(times)[:-1], np.diff(times)[1:]
    splits = (before + after < _SPLIT * usual_interval(times, times[1:-1])) & (np.minimum(before, after) < _RECOVERY)
    intruding[1:-1] |= splits & odd[1:-1] & ~odd[:-2] & ~odd[2:]
    return intruding


def above_quantisation(samples: Array, places: Array, width: float) -> Mask:
    """Mark the peaks that are more than the converter's last bit, whose flickers and steps all look alike."""
    probes: Index = np.rint(places[:, None] + np.linspace(-width / 2, width / 2, _PROBES)).astype(np.intp)
    values = np.sort(samples.take(probes, mode="clip"))
    return np.count_nonzero(values[:, 1:] != values[:, :-1], axis=1) + 1 >= _FEWEST_VALUES


def credible(evidence: Array) -> Mask:
    """Mark the beats to call real so that their evidence, less the cost of each switch, is greatest.

    With two states, Viterbi's recursion is a sum that is held between two bounds, taken from either end.
    """

    if (evidence > 0).all():
        return evidence > 0

    def carried(values: list[float]) -> list[float]:
        def add(total: float, value: float) -> float:
            total += value
            return _SWITCH if total > _SWITCH else -_SWITCH if total < -_SWITCH else total

        return list(accumulate(values, add, initial=0.0))[:-1]

    values = evidence.tolist()
    return evidence + carried(values) + carried(values[::-1])[::-1] > 0


def _clear_of_noise(times: Array, real: Mask) -> Mask:
    """Return `real` without the beats next to noise, whose evidence may be borrowed from real neighbours."""
    noise = np.r_[-np.inf, times[~real], np.inf]
    following = np.searchsorted(noise, times)
    apart = np.minimum(noise[following] - times, times - noise[following - 1]) > _AFTER
    return apart & np.r_[True, real[:-1]] & np.r_[real[1:], True]


def _is_pause(samples: Array, last: float, following: float, second: float) -> bool:
    """Whether a gap between two beats holds only their baseline, and no hum or swing that could hide others."""
    if following - last > _LONGEST_PAUSE * second:
        return False
    gap = samples[int(last + _AFTER * second) : int(following - _BEFORE * second)]
    beats = [samples[max(0, int(at - _BEFORE * second)) : int(at + _AFTER * second)] for at in (last, following)]
    calm = np.ptp(gap) < _SWING * min(map(np.ptp, beats))
    return bool(calm and _roughness(gap) < _ROUGHER * max(map(_roughness, beats)))


def _roughness(samples: Array) -> float:
    return float(np.abs(np.diff(samples)).mean())
