"""How doubtful each beat or breath is, and where in a recording a reviewer should look first.

A doubt changes no value. It only ranks the signal that was not masked.
"""

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, time_until
from bitbeat.series.track import Track

LEAST_DOUBT = 0.2  # of a step that is worth a look. One false or missed event reaches it.
_USUAL_OF = 61  # intervals
_ORDINARY = {"beat": 0.2, "breath": 0.45}  # the log of an interval over the usual one, that raises no doubt
_MOST = 0.5  # of one event: that of a missed beat
_BESIDE_MASK = 0.25
_COMPENSATED = 0.1  # of its doubt, for an early beat with a pause after it. Such a pair leaves the rate as it was.
_LIKELY_KEPT = 0.6  # the share of a window that is usable, from which its step has probably got a value


def event_doubts(track: Track) -> Array:
    """Return the doubt about each event, shape (events,): 0 for none, and 0.5 for one after a missed beat.

    A false or a missed event shows as an interval far from the usual one. The events next to a noisy stretch are
    doubtful too, since noise seldom ends sharply.
    """
    seconds, ordinary = track.intervals(), _ORDINARY[track.event]
    ratios = seconds / pd.Series(seconds).rolling(_USUAL_OF, min_periods=1, center=True).median().to_numpy()
    doubts = np.nan_to_num(np.abs(np.log(ratios)) - ordinary).clip(0, _MOST)
    pairs = np.flatnonzero((ratios[:-1] < 1) & (np.abs(ratios[:-1] + ratios[1:] - 2) < ordinary))
    doubts[np.append(pairs, pairs + 1)] *= _COMPENSATED
    starts, stops = track.masked.reshape(-1, 2)[np.array(track.reasons, dtype=str) == "noisy"].T
    beside = np.append(np.searchsorted(track.times, starts) - 1, np.searchsorted(track.times, stops))
    doubts[beside[(beside >= 0) & (beside < len(doubts))]] += _BESIDE_MASK
    return doubts


def doubt_around(track: Track, doubts: Array, moments: Array, length: float) -> Array:
    """Return the sum of the events' `doubts` in `length` seconds around each moment.

    It is 0 if it is under `LEAST_DOUBT`, and slight where so much is masked that the step is likely to be missing.
    """
    edges = moments + np.array([[-length / 2], [length / 2]])
    before, through = np.append(0, np.cumsum(doubts))[np.searchsorted(track.times, edges)]
    usable = np.diff(time_until(track.usable, edges), axis=0)[0]
    sums = np.where(through - before >= LEAST_DOUBT, through - before, 0)
    return sums * np.where(usable >= _LIKELY_KEPT * length, 1, 0.01)


def doubtful_moments(track: Track, doubts: Array, length: float, count: int) -> list[float]:
    """Return up to `count` times of events, at least `length` seconds apart, around which the doubt is greatest."""
    moments = track.times[doubts > 0]
    scores, chosen = doubt_around(track, doubts, moments, length), list[float]()
    moments, scores = moments[scores > 0], scores[scores > 0]
    while len(moments) and len(chosen) < count:
        chosen.append(float(moments[scores.argmax()]))
        apart = np.abs(moments - chosen[-1]) >= length
        moments, scores = moments[apart], scores[apart]
    return chosen
