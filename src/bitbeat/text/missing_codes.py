"""Numbers that stand for "no value", such as 255 or -99. They are named and never dropped, since they may be real."""

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import counted

CODES = (
    *(-99999, -32768, -9999, -999.9, -999, -998, -888, -777, -99.9, -99, -98, -97, -88, -77),
    *(255, 777, 888, 997, 998, 999, 999.9, 8888, 9998, 9999, 32767, 65535, 99999, 999999),
)
_SMALL_NEGATIVE = (-9, -8, -7, -1)
_SMALL_POSITIVE = (77, 88, 97, 98, 99)  # codes of a questionnaire, but also ordinary rates and ages


def codes_among(values: Array, noun: str) -> str:
    """Describe the finite `values` that look like codes, as in "exactly 255 at 3 samples". Empty if none does."""
    if not np.isin(values, (*CODES, *_SMALL_NEGATIVE, *_SMALL_POSITIVE)).any():
        return ""
    levels, counts = np.unique(values, return_counts=True)
    plain = ~np.isin(levels, (*CODES, *_SMALL_NEGATIVE))
    if not plain.any():
        return ""
    found = [
        f"{level:g} at {counted(int(count), noun)}"
        for level, count in zip(levels[~plain], counts[~plain], strict=True)
        if _stands_out(level, count, levels[plain], counts[plain].max())
    ]
    small = np.isin(levels, _SMALL_POSITIVE)
    scores = levels[plain & ~small]
    if len(scores) > 1 and 0 <= scores[0] <= 1 and scores[-1] <= 30 and not (scores % 1).any():
        found += [f"{at:g} at {counted(int(n), noun)}" for at, n in zip(levels[small], counts[small], strict=True)]
    return "exactly " + " and ".join(found) if found else ""


def _stands_out(code: float, count: int, others: Array, commonest: int) -> bool:
    """Whether a code that occurs `count` times is unlike the `others`, which are distinct and sorted.

    `commonest` is the highest count of any of those.
    """
    if code in _SMALL_NEGATIVE:  # in a change score, -1 is a value
        return bool(others[0] >= 0 and (others[0] >= 1 or code < -1 or np.median(others) >= 5))
    if code < 0 <= others[0]:
        return True
    gap, spread = max(others[0] - code, code - others[-1]), np.ptp(others)
    is_far = gap > max(spread, abs(code) / 4)
    # A measured extreme seldom recurs exactly, and has neighbours.
    recurs_apart = count > 1 and len(others) >= 5 and gap > max(5 * np.median(np.diff(others)), spread / 20)
    is_spike = len(others) >= 20 and count > 5 * commonest
    return bool(is_far or recurs_apart or is_spike)
