"""Searching the disturbed stretches of an ECG again, with what its clear stretches have taught.

A moving electrode makes peaks as tall and as sharp as beats, which no threshold can tell from them. Their exact shape
and their timing can: see `templates` and `rhythm`. Where those leave doubt, the stretch is masked.
Seconds are an adult's: see `resampling.Resampler`.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from bitbeat.arrays import Array, Mask, nearest, runs, union, within
from bitbeat.signals.beat_quality import above_quantisation
from bitbeat.signals.beats import qrs_contrasts
from bitbeat.signals.detector import UNSETTLED, Fault, Faults, Lead
from bitbeat.signals.peak_picking import LONGEST_INTERVAL, refine_peaks, refractory_thresholds
from bitbeat.signals.quality import without_gaps
from bitbeat.signals.resampling import Resampler
from bitbeat.signals.rhythm import beat_probabilities, rhythm_spread
from bitbeat.signals.templates import WORKING_RATE, Template, learn_templates, match_templates
from bitbeat.signals.two_leads import SAME_BEAT, distinct_beats, merge_leads

_MARGIN = 1.0  # seconds beside a disturbance that are searched too
_PIECE, _CONTEXT = 30.0, 6.0  # seconds that share their templates; seconds on either side that show the rhythm
_MODELS, _FEWEST_MODELS = 150, 8  # clear beats nearby that the templates are learnt from
# Log likelihood ratios: below which no rhythm could make a beat of a candidate; from which a match shows that a lead
# holds beats; and of a beat in clear signal.
_FAINTEST, _PLAIN, _CERTAIN = -5.0, 2.0, 20.0
_APART = 0.1  # seconds between candidates
_SAME_PEAK = 0.12  # seconds between a peak of the first search and its match
# An ectopic beat may fit no template, so a peak of the first search has evidence of its own: so much for each unit of
# the log of its contrast over the even one, within this range.
_PER_CONTRAST, _EVEN_CONTRAST, _OWN_EVIDENCE = 5.5, 2.6, (-2.0, 5.0)
_AROUND = 5.0  # seconds on either side over which doubt and evidence are averaged
_MOST_DOUBT = 0.12  # the expected share of beats there that are false or missed
_UNDECIDED = 0.4  # the chance of being wrong about one candidate, from which the intervals beside it are masked
_PAUSE = 1.5
_GAP = 1.7  # usual intervals, which may hide a beat
_LEAST_MATCH = 3.0  # the mean log likelihood ratio that overrules a mask of the first search
_KEPT_BESIDE = 0.1  # seconds left usable beyond the outermost beats of a run


def search_again(leads: Sequence[Lead], rate: float, infant: bool) -> tuple[Array, Faults]:
    """Return the places of the beats in samples, and each sample's fault, of which none is `UNSETTLED`.

    `leads` are one or two leads of one length and `rate` in Hz, after the first search.
    """
    resampler = Resampler.at_least(WORKING_RATE, rate, infant)
    first = leads[0] if len(leads) == 1 else merge_leads(leads[0], leads[1], resampler.per_second)
    searchable = runs((first.faults == UNSETTLED) | (first.faults == Fault.NOISY))
    if not len(searchable):
        return first.places, first.faults
    margin = round(_MARGIN * resampler.per_second)
    spans = union(searchable + np.array([-margin, margin])).clip(0, len(first.faults))
    search, faults = _Search(leads, first, spans.ravel(), rate, infant), first.faults.copy()
    # The peaks at a seam are taken from both sides, so that a slight shift loses none.
    slack = _APART * resampler.per_second
    found = [first.places[~within((spans + np.array([slack, -slack])).ravel(), first.places)]]
    for start, stop in _pieces(spans, _PIECE * resampler.per_second):
        places, usable = search.piece(start, stop)
        found.append(places[(start - slack <= places) & (places < stop + slack)])
        part = faults[start:stop]
        part[(part == 0) | (part == UNSETTLED)] = Fault.NOISY
        for begin, end in (usable - start).clip(0, stop - start).astype(np.intp).tolist():
            part[begin:end][part[begin:end] == Fault.NOISY] = 0
    return distinct_beats(np.concatenate(found), resampler.per_second), faults


def _pieces(spans: Array, longest: float) -> Iterator[tuple[int, int]]:
    for start, stop in spans:
        yield from pairwise(np.linspace(start, stop, 1 + int(np.ceil((stop - start) / longest)), dtype=int).tolist())


class _Models:
    """The beats that one lead's templates are learnt from."""

    def __init__(self, lead: Lead, peaks: Array, resampler: Resampler) -> None:
        """`peaks` are the places of the first search. In a lead with too few clear ones, all of them must serve."""
        clear = lead.faults[peaks.astype(np.intp)] == 0
        self.are_clear = clear.sum() >= _FEWEST_MODELS
        self.indices = np.flatnonzero(
            clear if self.are_clear else above_quantisation(lead.samples, peaks, _SAME_PEAK * resampler.per_second)
        )
        self.lead, self.peaks, self.places, self.resampler = lead, peaks, peaks[self.indices], resampler
        self.first, self.templates, self.spread = -1, list[Template](), 0.0

    def move_to(self, place: float) -> None:
        """Learn the templates and the spread of the rhythm from the beats nearest to a place, in samples."""
        low = max(0, int(np.searchsorted(self.places, place)) - _MODELS)
        firsts = self.places[low : low + 2 * _MODELS]
        first = low + int(np.searchsorted(firsts[:-_MODELS] + firsts[_MODELS:], 2 * place))
        if first != self.first:
            chosen = self.indices[first : first + _MODELS]
            self.first = first
            self.templates = learn_templates(self.lead.samples, self.peaks[chosen], self.resampler)
            intervals = np.diff(self.peaks[chosen])[np.diff(chosen) == 1] / self.resampler.per_second
            self.spread = rhythm_spread(intervals) if self.are_clear and len(intervals) > 15 else None


class _Search:
    """The second search of one recording, a piece at a time."""

    def __init__(self, leads: Sequence[Lead], first: Lead, spans: Array, rate: float, infant: bool) -> None:
        self.resampler = Resampler.at_least(WORKING_RATE, rate, infant)
        self.first, self.rate, self.infant, self.second = first, rate, infant, self.resampler.per_second
        self.models = [_Models(lead, first.places, self.resampler) for lead in leads]
        self.settled = ~within(spans, first.places) & (first.faults[first.places.astype(np.intp)] == 0)

    def piece(self, start: int, stop: int) -> tuple[Array, Array]:
        """Return the beats around a piece, and its usable spans as rows of (start, stop). All are in samples."""
        context, length = round(_CONTEXT * self.second), len(self.first.faults)
        low, high = max(0, start - context), min(length, stop + context)
        times, match, spread = self._matches(low, high)
        if not len(times):
            return np.empty(0), np.empty((0, 2))
        times, match, evidence = self._with_first_peaks(times, match, low, high)
        chances, usual = beat_probabilities(times, evidence, spread)
        # Candidates that are too close to be two beats are rivals for one, and their chances add up.
        best = np.flatnonzero(chances > refractory_thresholds(times, chances, ((-SAME_BEAT, 1), (SAME_BEAT, 1))))
        if len(best) < 3:
            return np.empty(0), np.empty((0, 2))
        chances = np.bincount(nearest(times[best], times), chances).clip(0, 1)
        times, match, usual = times[best], match[best], usual[best]
        beats, places = np.flatnonzero(chances > 0.5), low + times[chances > 0.5] * self.second
        doubt = np.minimum(chances, 1 - chances)
        undecided = np.cumsum(doubt > _UNDECIDED)
        sure = undecided[beats[1:]] == np.r_[0, undecided][beats[:-1]]
        sure &= (_sum_around(times, doubt) < _MOST_DOUBT * _sum_around(times, chances))[beats[1:]]
        matched = _sum_around(times, chances * (np.minimum(match, 2 * _LEAST_MATCH) - _LEAST_MATCH))[beats[1:]] > 0
        no_gap = np.diff(times[beats]) < np.minimum(_GAP * np.exp(spread or 0.15) * usual[beats[1:]], LONGEST_INTERVAL)
        was_usable, was_empty = self._first_verdict(places)
        kept = sure & (was_usable | matched) & (no_gap | (was_usable & was_empty & (np.diff(times[beats]) > _PAUSE)))
        usable = np.column_stack([places[:-1], places[1:]])[kept] + self.second * np.array([-1, 1]) * _KEPT_BESIDE
        if len(usable):  # the ends of a recording hold no whole interval
            edge = _GAP * usual.max() * self.second
            usable[0, 0] *= usable[0, 0] > edge
            usable[-1, 1] = length if usable[-1, 1] > length - edge else usable[-1, 1]
        return places, union(usable)

    def _matches(self, low: int, high: int) -> tuple[Array, Array, float]:
        """Return the candidates' seconds from sample `low`, their log likelihood ratios, and the rhythm's spread."""
        curves, spreads, rate = [], [], self.resampler.rate
        for models in self.models:
            models.move_to((low + high) / 2)
            if models.templates:
                curve = match_templates(without_gaps(models.lead.samples[low:high]), models.templates, self.resampler)
                faults = models.lead.faults[low + np.arange(len(curve)) * self.resampler.down // self.resampler.up]
                curve[(faults > 0) & (faults != Fault.NOISY)] = 0  # an absent lead says nothing
                if len(runs(curve > _PLAIN)) >= 3:
                    curves.append(curve)
                    spreads.append(models.spread)
        if not curves:
            return np.empty(0), np.empty(0), 0.0
        curve = np.sum(curves, axis=0)
        tops = (curve == maximum_filter1d(curve, 2 * int(_APART * rate) + 1)) & (curve > _FAINTEST)
        at = 1 + np.flatnonzero(tops[1:-1] & (curve[1:-1] > curve[:-2]))
        return *refine_peaks(curve, at, rate), spreads[0]

    def _with_first_peaks(self, times: Array, match: Array, low: int, high: int) -> tuple[Array, Array, Array]:
        """Add the first search's peaks to the candidates. Returns their times, their matches and their evidence."""
        own = slice(*np.searchsorted(self.first.places, [low, high]))
        places, leads = self.first.places[own] - low, (models.lead for models in self.models)
        contrasts = [
            qrs_contrasts(without_gaps(lead.samples[low:high]), self.rate, self.infant, places) for lead in leads
        ]
        evidence = np.clip(_PER_CONTRAST * np.log(np.max(contrasts, axis=0) / _EVEN_CONTRAST), *_OWN_EVIDENCE)
        peaks = places / self.second
        evidence[self.settled[own]] = _CERTAIN
        beside = nearest(times, peaks)
        close = np.abs(times[beside] - peaks) < _SAME_PEAK
        matches = np.where(close, match[beside], 0)
        stronger = ~close | (evidence > matches)
        others = np.setdiff1d(np.arange(len(times)), beside[close & stronger])
        times = np.r_[times[others], peaks[stronger]]
        order = np.argsort(times)
        return times[order], *(np.r_[match[others], values[stronger]][order] for values in (matches, evidence))

    def _first_verdict(self, places: Array) -> tuple[Mask, Mask]:
        """Mark the intervals between `places` that the first search left unmasked, and in which it had no peak."""
        at = places.astype(np.intp)
        was_usable = np.array([self.first.faults[start:stop].max() <= 0 for start, stop in pairwise(at)], dtype=bool)
        slack = SAME_BEAT * self.second
        before, after = (np.searchsorted(self.first.places, edge) for edge in (places[:-1] + slack, places[1:] - slack))
        return was_usable, after <= before


def _sum_around(times: Array, values: Array) -> Array:
    sums = np.r_[0, np.cumsum(values)]
    return sums[np.searchsorted(times, times + _AROUND)] - sums[np.searchsorted(times, times - _AROUND)]
