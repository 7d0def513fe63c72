"""Joining what the first search found in two leads of one ECG. Seconds are an adult's."""

import numpy as np

from bitbeat.arrays import Array, nearest
from bitbeat.signals.detector import UNSETTLED, Fault, Faults, Lead

SAME_BEAT = 0.2  # seconds; no heart beats twice within this time
_DISPUTED = 0.3  # seconds on either side of a peak that only one lead has


def merge_leads(first: Lead, second: Lead, per_second: float) -> Lead:
    """Return the peaks of both leads as those of one, with the lesser of the two faults at each sample.

    Where both leads are usable and only one has a peak, the stretch is `UNSETTLED`. A beat keeps its time in the first
    lead unless the second is clearer there. `per_second` is the number of samples in a second.
    """
    second_better = _rank(second.faults) < _rank(first.faults)
    faults = np.where(second_better, second.faults, first.faults)
    if not len(second.places) or not len(first.places):
        return Lead(first.samples, np.r_[first.places, second.places], faults)
    # A QRS complex peaks a little earlier in one lead than in another.
    lags = second.places - first.places[nearest(first.places, second.places)]
    at = second.places.astype(np.intp)
    paired = (np.abs(lags) < SAME_BEAT * per_second) & (first.faults[at] <= 0) & (second.faults[at] <= 0)
    shifted = (second.places - (np.median(lags[paired]) if paired.any() else 0)).clip(0, len(faults) - 1)
    places = []
    for lead, own, other, others in (first, first.places, second, shifted), (second, shifted, first, first.places):
        at, partners = own.astype(np.intp), others[nearest(others, own)]
        alone = np.abs(partners - own) >= SAME_BEAT * per_second
        # Both peaks of a pair ask at the place of the first lead's, so that exactly one is chosen.
        asked = at if lead is first else np.where(alone, own, partners).astype(np.intp)
        chosen = second_better[asked] == (lead is second)
        disputed = alone & (lead.faults[at] <= 0) & (other.faults[at] <= 0)
        reach = round(_DISPUTED * per_second)
        for place in at[disputed].tolist():
            part = faults[max(0, place - reach) : place + reach]
            part[part == 0] = UNSETTLED
        places.append(own[chosen | disputed])
    return Lead(first.samples, distinct_beats(np.concatenate(places), per_second), faults)


def distinct_beats(places: Array, per_second: float) -> Array:
    """Return the places of beats from several searches in order, with each beat once."""
    places = np.sort(places)
    return places[np.diff(places, prepend=-np.inf) >= SAME_BEAT * per_second]


def _rank(faults: Faults) -> Faults:
    """Return 0 for clear samples, 1 for unsettled ones, 2 for noisy ones and 3 for the rest."""
    ranks = np.full(len(faults), 3, dtype=np.int8)
    for rank, fault in enumerate((0, UNSETTLED, Fault.NOISY)):
        ranks[faults == fault] = rank
    return ranks
