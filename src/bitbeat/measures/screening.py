"""Telling normal-to-normal intervals from those beside an ectopic, a false or a missed beat, by their timing.

The tolerance follows the variability of the beats nearby, so that a young heart's large sinus arrhythmia is kept. A
fixed limit, such as a change of 20%, would cut it off. No interval is mended, since a made-up one has no variability.
"""

import numpy as np
import pandas as pd
from pandas.api.typing import Rolling

from bitbeat.arrays import Array, Mask

_NEARBY = 91  # intervals that set the tolerance
_LOCAL = 11  # intervals whose median is the current one
# Changes are logs of ratios of intervals. The lower quartile of their sizes is that of the normal beats even if most
# intervals are beside an ectopic one. If changes are Gaussian, 12 quartiles are 3.8 standard deviations.
_QUARTILES = 12.0
_BRIEF, _BRIEF_QUARTILES = 21, 8.0  # the same for a brief stretch; fewer, as the highest of many is taken
_LEAST, _MOST = 0.12, 0.35  # the tolerance's bounds
_FAR = 0.2  # by which an interval's distance from the current one may exceed the tolerance
_MISSED = 0.45  # an interval this far over the current one is too long at any tolerance; a missed beat gives 0.69
_IRREGULAR = 0.2  # the share of odd intervals from which a rhythm that varies beyond `_MOST` is no sinus rhythm
_HOPELESS = 0.6  # the share from which the others cannot be trusted in any rhythm


def normal_intervals(seconds: Array, doubtful: Mask) -> Mask:
    """Mark the intervals that lie between two normal beats, shape (beats,).

    Args:
        seconds: The interval before each beat, shape (beats,). NaN where it is unknown, as across a gap.
        doubtful: True for each beat that its shape or its label shows not to be normal, shape (beats,).
    """
    logs = pd.Series(np.log(np.where(seconds > 0, seconds, np.nan)))
    plain = logs.mask(_beside(doubtful))
    odd = np.zeros(len(logs), dtype=bool)
    # Frequent ectopic beats inflate the tolerance, so it is found again without the intervals that proved odd.
    for _ in range(2):
        trusted = plain.mask(odd)
        changes = trusted.diff().abs()
        wanted = _QUARTILES * _around(changes, _NEARBY).quantile(0.25)
        # A calm stretch must not set the tolerance of a lively one beside it, or the two would seem more alike.
        liveliest = _around(changes.rolling(_BRIEF, _BRIEF * 2 // 3, center=True).quantile(0.25), _BRIEF).max()
        tolerance = wanted.fillna(0).clip(lower=_BRIEF_QUARTILES * liveliest.fillna(0)).clip(_LEAST, _MOST)
        current = _around(trusted, _LOCAL).median().fillna(_around(plain, _LOCAL).median())
        odd = _odd_intervals(logs, current, tolerance)
    share = _around(pd.Series(odd, dtype=float).where(plain.notna()), _NEARBY).mean()
    irregular = share > np.where(wanted > _MOST, _IRREGULAR, _HOPELESS)
    return (plain.notna() & ~odd & ~irregular).to_numpy()


def _odd_intervals(logs: pd.Series, current: pd.Series, tolerance: pd.Series) -> Mask:
    """Mark the intervals that are too long, or beside an early beat. All arguments are logs, one for each interval."""
    # An early beat ends an interval that is shorter than those on either side. Beside a gap there is only one side.
    fall, rise = (logs.shift(side).fillna(current) - logs for side in (1, -1))
    early = (fall > tolerance) & (rise > tolerance / 2)
    early |= (fall > tolerance / 2) & (rise > 1.5 * tolerance)  # a little early, and then a compensatory pause
    early |= current - logs > tolerance + _FAR  # in a run of early beats
    # A false beat, or an interpolated one, splits one ordinary interval in two.
    early |= np.log(np.exp(logs) + np.exp(logs.shift(-1))) - current < tolerance
    # A heart slows more abruptly than it speeds up, so a long interval needs more to count as a missed or blocked beat.
    long = logs - current > (tolerance + _FAR).clip(upper=_MISSED)
    return _beside(early.to_numpy()) | long.to_numpy()


def _around(values: pd.Series, count: int) -> "Rolling[pd.Series]":
    """Return a window of `count` values around each. Its statistics skip NaN."""
    return values.rolling(count, min_periods=1, center=True)


def _beside(beats: Mask) -> Mask:
    """Mark the intervals that end or begin at the marked beats."""
    return beats | np.append(False, beats)[:-1]
