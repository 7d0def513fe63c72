"""The candidates for beats in a disturbed piece of ECG, with the evidence for each. Seconds are an adult's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from bitbeat.arrays import Array, Mask, nearest, runs
from bitbeat.signals.beat_quality import above_quantisation
from bitbeat.signals.beats import qrs_contrasts
from bitbeat.signals.detector import Fault, Lead
from bitbeat.signals.peak_picking import refine_peaks
from bitbeat.signals.quality import without_gaps
from bitbeat.signals.resampling import Resampler
from bitbeat.signals.rhythm import rhythm_spread
from bitbeat.signals.templates import WORKING_RATE, Template, learn_templates, match_templates

_MODELS, _FEWEST_MODELS = 150, 8  # clear beats nearby that the templates are learnt from
_FEWEST_INTERVALS = 15  # between those beats, that show the spread of the rhythm
# Log likelihood ratios: below which no rhythm could make a beat of a candidate; of a plain match; of a settled beat.
_FAINTEST, _PLAIN, _CERTAIN = -5.0, 2.0, 20.0
_FEWEST_PLAIN, _MOST_PLAIN = 3, 10  # plain matches in a piece with beats; and in each second, beyond which it is a tone
_APART = 0.1  # seconds between candidates
_SAME_PEAK = 0.12  # seconds between a peak of the first search and its match
# An ectopic beat may fit no template, so a peak of the first search has evidence of its own: so much for each unit of
# the log of its contrast over the even one, within this range.
_PER_CONTRAST, _EVEN_CONTRAST, _OWN_EVIDENCE = 5.5, 2.6, (-2.0, 5.0)


@dataclass(frozen=True)
class Candidates:
    """The moments of one piece that may be beats. Each array has shape (candidates,)."""

    times: Array  # seconds from the piece's first sample, rising
    matches: Array  # the log likelihood ratio of a beat against none, by the templates alone
    evidence: Array  # the same, or that of the first search's peak if it is greater
    spread: float | None  # the `rhythm_spread` of the clear beats nearby, if there are enough


class CandidateFinder:
    """Finds the candidates in any piece of one recording."""

    def __init__(self, leads: Sequence[Lead], peaks: Array, settled: Mask, rate: float, infant: bool) -> None:
        """`peaks` are the first search's places in samples, and `settled` marks those that are beyond doubt."""
        self.resampler = Resampler.at_least(WORKING_RATE, rate, infant)
        self.leads, self.peaks, self.settled, self.rate, self.infant = leads, peaks, settled, rate, infant
        self.models = [_Models(lead, peaks, self.resampler) for lead in leads]

    def between(self, low: int, high: int) -> Candidates | None:
        """Return the candidates from sample `low` to `high`, or None if nothing there looks like the beats nearby."""
        pieces = [without_gaps(lead.samples[low:high]) for lead in self.leads]
        matched = [
            (curve, models)
            for piece, models in zip(pieces, self.models, strict=True)
            if len(curve := models.match(piece, low))
        ]
        if not matched:
            return None
        # The leads' noises are their own, so their log likelihood ratios add up.
        curve, rate = np.sum([curve for curve, _ in matched], axis=0), self.resampler.rate
        tops = (curve == maximum_filter1d(curve, 2 * int(_APART * rate) + 1)) & (curve > _FAINTEST)
        times, matches = refine_peaks(curve, 1 + np.flatnonzero(tops[1:-1] & (curve[1:-1] > curve[:-2])), rate)
        if not len(times):
            return None

        own = slice(*np.searchsorted(self.peaks, [low, high]))
        places = self.peaks[own] - low
        contrasts = np.max([qrs_contrasts(piece, self.rate, self.infant, places) for piece in pieces], axis=0)
        evidence = np.clip(_PER_CONTRAST * np.log(contrasts / _EVEN_CONTRAST), *_OWN_EVIDENCE)
        evidence[self.settled[own]] = _CERTAIN
        # Where a peak and a match are one event, the stronger stands for both.
        peaks = places / self.resampler.per_second
        beside = nearest(times, peaks)
        close = np.abs(times[beside] - peaks) < _SAME_PEAK
        peak_matches = np.where(close, matches[beside], 0)
        stronger = ~close | (evidence > peak_matches)
        others = np.setdiff1d(np.arange(len(times)), beside[close & stronger])
        times = np.r_[times[others], peaks[stronger]]
        order = np.argsort(times)
        return Candidates(
            times[order],
            np.r_[matches[others], peak_matches[stronger]][order],
            np.r_[matches[others], evidence[stronger]][order],
            matched[0][1].spread,
        )


class _Models:
    """The beats that one lead's templates are learnt from: the clear ones, or all peaks if too few are clear."""

    def __init__(self, lead: Lead, peaks: Array, resampler: Resampler) -> None:
        self.lead, self.peaks, self.resampler = lead, peaks, resampler
        chosen = lead.faults[peaks.astype(np.intp)] == 0
        self.are_clear = chosen.sum() >= _FEWEST_MODELS
        if not self.are_clear:
            chosen = above_quantisation(lead.samples, peaks, _SAME_PEAK * resampler.per_second)
        self.indices, self.places = np.flatnonzero(chosen), peaks[chosen]
        self.first = -1  # of the beats that the templates and the spread are from
        self.templates: list[Template] = []
        self.spread: float | None = None

    def match(self, piece: Array, low: int) -> Array:
        """Return `match_templates` of the lead's `piece` that starts at sample `low`. It is empty if no beats show."""
        self._learn_near(low + len(piece) / 2)
        if not self.templates:
            return np.empty(0)
        curve = match_templates(piece, self.templates, self.resampler)
        faults = self.lead.faults[low + np.arange(len(curve)) * self.resampler.down // self.resampler.up]
        curve[(faults > 0) & (faults != Fault.NOISY)] = 0  # an absent or flat lead says nothing
        plain = len(runs(curve > _PLAIN))
        return curve if _FEWEST_PLAIN <= plain <= _MOST_PLAIN * len(curve) / self.resampler.rate else np.empty(0)

    def _learn_near(self, place: float) -> None:
        """Learn the templates and the spread of the rhythm from the beats nearest to a place, in samples."""
        low = max(0, int(np.searchsorted(self.places, place)) - _MODELS)
        around = self.places[low : low + 2 * _MODELS]
        first = low + int(np.searchsorted(around[:-_MODELS] + around[_MODELS:], 2 * place))
        if first != self.first:
            chosen, self.first = self.indices[first : first + _MODELS], first
            self.templates = learn_templates(self.lead.samples, self.peaks[chosen], self.resampler)
            intervals = np.diff(self.peaks[chosen])[np.diff(chosen) == 1] / self.resampler.per_second
            self.spread = rhythm_spread(intervals) if self.are_clear and len(intervals) > _FEWEST_INTERVALS else None
