"""Searching the disturbed stretches of an ECG again, with what its clear stretches have taught.

A moving electrode makes peaks as tall and as sharp as beats, which no threshold can tell from them. Their exact shape
and their timing can: see `templates` and `rhythm`. Where those leave doubt, the stretch is masked.
Seconds are an adult's: see `resampling.Resampler`.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from bitbeat.arrays import Array, Mask, nearest, runs, union, within
from bitbeat.signals.beat_quality import credible
from bitbeat.signals.candidates import CandidateFinder, Candidates
from bitbeat.signals.detector import UNSETTLED, Fault, Faults, Lead
from bitbeat.signals.peak_picking import LONGEST_INTERVAL, refractory_thresholds
from bitbeat.signals.resampling import INFANT_PACE
from bitbeat.signals.rhythm import UNKNOWN_SPREAD, beat_probabilities
from bitbeat.signals.two_leads import SAME_BEAT, distinct_beats, merge_leads

_MARGIN = 1.0  # seconds beside a disturbance that are searched too
_PIECE, _CONTEXT = 30.0, 6.0  # seconds that share their templates; seconds on either side that show the rhythm
_REACH = 150.0  # seconds from a usable beat or an end, beyond which noise is taken for a lead that came off
_SEAM = 0.1  # seconds beyond a piece from which its beats are taken too, so that a slight shift loses none
_AROUND = 5.0  # seconds on either side over which doubt is averaged
_MOST_DOUBT = 0.12  # the expected share of the beats there that are false or missed
_UNDECIDED = 0.4  # the chance of being wrong about one candidate, from which the intervals beside it are masked
_GAP = 1.7  # usual intervals, which may hide a beat
_PAUSE = 1.5  # seconds, from which the first search has checked a gap for hidden beats
_LEAST_MATCH = 3.0  # the log likelihood ratio that a run of beats needs on average to lift a mask of the first search
_KEPT_BESIDE = 0.1  # seconds left usable beyond the outermost beats of a run


def search_again(leads: Sequence[Lead], rate: float, infant: bool) -> tuple[Array, Faults]:
    """Return the places of the beats in samples, and each sample's fault, of which none is `UNSETTLED`.

    `leads` are one or two leads of one length and `rate` in Hz, after the first search.
    """
    second = rate / INFANT_PACE if infant else rate
    first = leads[0] if len(leads) == 1 else merge_leads(leads[0], leads[1], second)
    if not first.faults.any():
        return first.places, first.faults
    disturbed = runs((first.faults == UNSETTLED) | (first.faults == Fault.NOISY))
    length, outwards = len(first.faults), np.array([-1, 1])
    spans = union(disturbed + round(_MARGIN * second) * outwards).clip(0, length)
    at_peaks = first.faults[first.places.astype(np.intp)]
    settled = ~within(spans.ravel(), first.places) & (at_peaks == 0)
    finder, faults = CandidateFinder(leads, first.places, settled, rate, infant), first.faults.copy()
    found = [first.places[~within((spans - _SEAM * second * outwards).ravel(), first.places)]]
    anchors = np.r_[0, first.places[at_peaks <= 0], length]
    for start, stop in _pieces(spans, _PIECE * second):
        part = faults[start:stop]
        part[part <= 0] = Fault.NOISY
        low, high = max(0, start - round(_CONTEXT * second)), min(length, stop + round(_CONTEXT * second))
        in_reach = np.diff(np.searchsorted(anchors, start + _REACH * second * outwards)).any()
        if in_reach and (candidates := finder.between(low, high)):
            places, usable = _decide(candidates, low, first, second)
            found.append(places[(start - _SEAM * second <= places) & (places < stop + _SEAM * second)])
            for begin, end in (usable - start).clip(0, stop - start).astype(np.intp).tolist():
                part[begin:end][part[begin:end] == Fault.NOISY] = 0
    return distinct_beats(np.concatenate(found), second), faults


def _pieces(spans: Array, longest: float) -> Iterator[tuple[int, int]]:
    """Cut each span into equal pieces of at most `longest` samples."""
    for start, stop in spans:
        yield from pairwise(np.linspace(start, stop, 1 + int(np.ceil((stop - start) / longest)), dtype=int).tolist())


def _decide(candidates: Candidates, low: int, first: Lead, second: float) -> tuple[Array, Array]:
    """Return the beats among the candidates, and the usable spans as rows of (start, stop), all in samples.

    The candidates' times count from sample `low`. `first` is the first search, and `second` is in samples.
    """
    times = candidates.times
    chances, usual = beat_probabilities(times, candidates.evidence, candidates.spread)
    # Candidates that are too close to be two beats are rivals for one, and their chances add up.
    best = np.flatnonzero(chances > refractory_thresholds(times, chances, ((-SAME_BEAT, 1), (SAME_BEAT, 1))))
    chances = np.bincount(nearest(times[best], times), chances).clip(0, 1) if len(best) else np.empty(0)
    beats = best[chances > 0.5]
    if len(beats) < 2:
        return np.empty(0), np.empty((0, 2))
    places, intervals, usual = low + times[beats] * second, np.diff(times[beats]), usual[beats[1:]]

    was_usable, was_empty = _first_verdict(first, places, second)
    matched = credible((candidates.matches[beats] / _LEAST_MATCH - 1).clip(-1, 1))
    longest = np.minimum(_GAP * np.exp(candidates.spread or UNKNOWN_SPREAD) * usual, LONGEST_INTERVAL)
    kept = _beyond_doubt(times[best], chances) & (was_usable | (matched[1:] & matched[:-1]))
    kept &= (intervals < longest) | (was_usable & was_empty & (intervals > _PAUSE))

    usable = np.column_stack([places[:-1] - _KEPT_BESIDE * second, places[1:] + _KEPT_BESIDE * second])[kept]
    if len(usable):  # the ends of a recording hold no whole interval, and are not masked for that
        if usable[0, 0] < longest[0] * second:
            usable[0, 0] = 0
        if usable[-1, 1] > len(first.faults) - longest[-1] * second:
            usable[-1, 1] = len(first.faults)
    return places, union(usable)


def _beyond_doubt(times: Array, chances: Array) -> Mask:
    """Mark the intervals between the likely beats that have no undecided candidate, and little doubt around them."""
    beats, doubt = np.flatnonzero(chances > 0.5), np.minimum(chances, 1 - chances)
    undecided = np.r_[0, np.cumsum(doubt > _UNDECIDED)]
    before, after = (np.searchsorted(times, times[beats[1:]] + reach) for reach in (-_AROUND, _AROUND))
    doubts, expected = (np.r_[0, np.cumsum(values)] for values in (doubt, chances))
    is_calm = doubts[after] - doubts[before] < _MOST_DOUBT * (expected[after] - expected[before])
    return is_calm & (undecided[beats[1:] + 1] == undecided[beats[:-1]])


def _first_verdict(first: Lead, places: Array, second: float) -> tuple[Mask, Mask]:
    """Mark the intervals between `places` that the first search left unmasked, and those in which it had no peak."""
    at = places.astype(np.intp)
    was_usable = np.maximum.reduceat(first.faults[at[0] : at[-1]], at[:-1] - at[0]) <= 0
    slack = SAME_BEAT * second
    before, after = (np.searchsorted(first.places, edge) for edge in (places[:-1] + slack, places[1:] - slack))
    return was_usable, after <= before
