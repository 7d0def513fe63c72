"""Array types, and some ways of grouping an array's elements."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Index = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]
Counts = NDArray[np.unsignedinteger[Any]]  # in the smallest type that holds them, since simulations make many
_FEW_ROWS = 128  # up to which a dict numbers rows sooner than pandas does


def nothing() -> Array:
    return np.empty(0)


def runs(mask: Mask) -> Index:
    """The runs of True, as rows of (start, stop) with the stop excluded."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def spread(starts: Index, stops: Index) -> tuple[Index, Index]:
    """Every whole number in these ranges, after the number of its range."""
    counts = np.maximum(stops - starts, 0)
    ranges = np.repeat(np.arange(len(starts)), counts)
    return ranges, np.arange(len(ranges)) - (np.cumsum(counts) - counts - starts)[ranges]


def union(spans: Array) -> Array:
    """Rows of (start, stop), sorted, with those that overlap or touch made one."""
    if not len(spans):
        return spans
    starts, stops = spans[np.argsort(spans[:, 0], kind="stable")].T
    reach = np.maximum.accumulate(stops)
    apart = starts[1:] > reach[:-1]
    return np.column_stack([starts[np.append(True, apart)], reach[np.append(apart, True)]])


def within(spans: Array, times: Array) -> Mask:
    """Mark the times that lie in the spans, given as start, stop, start, stop, ... A stop is outside."""
    return np.searchsorted(spans, times, side="right") % 2 == 1


def nearest(rising: Array, values: Array) -> Index:
    """The index of the nearest element of `rising`, which must have one, for each of the values."""
    return np.searchsorted((rising[1:] + rising[:-1]) / 2, values)


def outside(spans: Array, cuts: Array) -> tuple[Index, Array]:
    """The pieces of some spans, rows of (start, stop), that lie outside the `cuts`, given as start, stop, ...

    Returns the span that each piece is of, and the pieces. A span of no length stays if its time is outside.
    """
    free = np.concatenate([[-np.inf], cuts, [np.inf]]).reshape(-1, 2)
    first = np.searchsorted(free[:, 1], spans[:, 0], side="right")
    ends = np.maximum(np.nextafter(spans[:, 1], -np.inf), spans[:, 0])
    owners, gaps = spread(first, np.searchsorted(free[:, 0], ends, side="right"))
    return owners, spans[owners].clip(free[gaps, :1], free[gaps, 1:])


def time_within(spans: Array, edges: Array) -> Array:
    """The time between each two neighbouring `edges` that lies in the spans, given as start, stop, start, stop, ..."""
    return np.diff(time_until(spans.clip(edges[0], edges[-1]), edges))  # a far end would cost the sums their digits


def time_until(spans: Array, times: Array) -> Array:
    """The time before each of `times` that lies in the spans, given as start, stop, start, stop, ..."""
    if not len(spans):
        return np.zeros(times.shape)
    lengths = np.diff(spans, prepend=spans[0]) * (np.arange(len(spans)) % 2)
    return np.interp(times, spans, np.cumsum(lengths))


def distinct(rows: NDArray[Any]) -> tuple[Index, Index]:
    """Number the distinct rows of a matrix in order of appearance, in linear time.

    Returns where each first stands, and each row's number.
    """
    if len(rows) <= _FEW_ROWS and rows.dtype.kind in "biuf" and not np.isnan(rows).any():
        seen: dict[tuple[float, ...], int] = {}
        number = np.array([seen.setdefault(row, len(seen)) for row in map(tuple, rows.tolist())], dtype=np.int64)
    else:
        number = _numbers_by_column(rows)
    highest = np.maximum.accumulate(number)
    return np.searchsorted(highest, np.arange(highest[-1] + 1 if len(rows) else 0)), number


def _numbers_by_column(rows: NDArray[Any]) -> Index:
    from pandas import factorize

    if rows.shape[1] == 1:
        return factorize(rows[:, 0], use_na_sentinel=False)[0]
    number, span = np.zeros(len(rows), dtype=np.int64), 1
    for column in rows.T:
        codes, count = _codes(column)
        if span * count >= 2**63:
            number, span = factorize(number)[0], len(rows)
        number *= count
        number += codes
        span *= count
    return factorize(number)[0]


def _codes(column: NDArray[Any]) -> tuple[Index | Mask, int]:
    """A number for each value, and a bound on those. Most lags, indicators and codes need no hashing."""
    from pandas import factorize

    if column.dtype.kind == "i" and column.min(initial=0) == 0 and (highest := int(column.max(initial=0))) < 2**31:
        return column, highest + 1
    if column.dtype.kind in "biuf" and np.count_nonzero(ones := column == 1) == np.count_nonzero(column != 0):
        return ones, 2
    codes, levels = factorize(column, use_na_sentinel=False)
    return codes, len(levels)
