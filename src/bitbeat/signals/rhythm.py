"""The probability that each candidate is a beat, given its own evidence and the rhythm. Times are in seconds."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from bitbeat.arrays import Array
from bitbeat.signals.peak_picking import LONGEST_INTERVAL, refractory_thresholds

_SHORTEST = 0.22  # seconds between beats, at 270 a minute
_PREDECESSORS = 24  # candidates among which the beat before is sought
_GUESS = 1.5  # the log likelihood ratio from which a candidate counts towards the first guess of the rate
_PRIOR = -1.0  # the log odds of a candidate with neither evidence nor rhythm behind it
_TURNS = 2  # of finding the beats from the rate, and the rate from the beats
_USUAL_OF = 15  # intervals
_STEADIEST, UNKNOWN_SPREAD = 0.05, 0.15  # the spread of log intervals: its least value, and one for any rhythm


def rhythm_spread(intervals: Array) -> float:
    """Return the mean distance of log intervals from their running mean: 0.05 in sinus rhythm, 0.2 in fibrillation."""
    intervals = intervals[intervals < LONGEST_INTERVAL]
    if len(intervals) < 2:
        return UNKNOWN_SPREAD
    return max(_STEADIEST, float(np.abs(np.log(intervals / uniform_filter1d(intervals, _USUAL_OF))).mean()))


def beat_probabilities(times: Array, evidence: Array, spread: float | None) -> tuple[Array, Array]:
    """Return each candidate's probability of being a beat, and the usual interval there. Both have shape (candidates,).

    The beats are a path through the candidates. A path's weight is the product of its beats' likelihood ratios and
    its intervals' densities, and the forward-backward algorithm sums over all paths. The usual interval is learnt
    from the candidates themselves, since movement changes the rate. All probabilities are 0 if it cannot be.

    Args:
        times: The candidates, rising.
        evidence: Each one's log likelihood ratio of a beat against none.
        spread: The `rhythm_spread` of this heart, or None to learn that too.
    """
    strongest = evidence >= refractory_thresholds(times, evidence, ((-1.5 * _SHORTEST, 1), (1.5 * _SHORTEST, 1)))
    chances = ((evidence > _GUESS) & strongest).astype(float)
    width = max(spread or 0, UNKNOWN_SPREAD)
    for turn in range(_TURNS):
        beats = times[chances > 0.5]
        if len(beats) < 3:
            return np.zeros(len(times)), np.full(len(times), LONGEST_INTERVAL)
        if turn:
            width = spread or rhythm_spread(np.diff(beats))
        # The mean of each two intervals is steady in bigeminy too.
        usual = np.interp(times, beats[1:], median_filter(uniform_filter1d(np.diff(beats), 2), _USUAL_OF))
        chances = path_probabilities(times, evidence + _PRIOR, usual, width)
    return chances, usual


def path_probabilities(times: Array, evidence: Array, usual: Array, spread: float) -> Array:
    """Return the share of the weight of all paths that passes through each candidate, shape (candidates,)."""
    count, reach = len(times), _PREDECESSORS
    gaps = times[:, None] - np.r_[np.zeros(reach), times][np.arange(count)[:, None] + np.arange(reach)]
    steps = np.where(gaps > _SHORTEST, interval_log_density(gaps.clip(_SHORTEST), usual[:, None], spread), -np.inf)
    steps += evidence[:, None]
    # A path may start and end anywhere, at the cost of the interval that it leaves empty.
    starts, ends = (
        interval_log_density(np.maximum(empty, usual), usual, spread) for empty in (times - times[0], times[-1] - times)
    )
    forward, backward = np.r_[np.full(reach, -np.inf), starts + evidence], np.r_[np.zeros(reach), ends]
    for at in range(count):
        forward[at + reach] = np.logaddexp.reduce(forward[at : at + reach] + steps[at], initial=forward[at + reach])
    for at in reversed(range(count)):
        before = backward[at : at + reach]
        np.logaddexp(before, steps[at] + backward[at + reach], out=before)
    return np.exp((forward + backward)[reach:] - np.logaddexp.reduce(forward[reach:] + ends))


def interval_log_density(intervals: Array, usual: Array, spread: float) -> Array:
    """Return the log density of intervals, in units of the usual one.

    Their logarithm has Student's distribution with 2 degrees of freedom, whose tails leave room for ectopic beats.
    """
    ratio = np.log(intervals / usual)
    return -1.5 * np.log(2 + (ratio / spread) ** 2) - np.log(spread) - ratio
