"""Stretches: the maximal runs of consecutive usable steps within a session. A chain starts anew in each.

Throughout, `rows` are increasing row numbers, and `session` gives the session of every row, usable or not.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Counts, Index, Mask, spread

_PART = 2**18  # rows worked on at once


def opens_stretch(rows: Index, session: Index) -> Mask:
    """Mark each of `rows` that does not directly follow another of them in the same session."""
    return (np.diff(rows, prepend=-2) > 1) | (np.diff(session[rows], prepend=-1) != 0)


def stretch_bounds(rows: Index, session_edges: Index) -> tuple[Index, Index]:
    """Return each stretch's first position in `rows`, and its length. `session_edges` are the sessions' first rows."""
    opens = np.ones(len(rows) + 1, dtype=bool)
    for start in range(1, len(rows), _PART):
        part = rows[start - 1 : start + _PART]
        opens[start : start + len(part) - 1] = np.diff(part) > 1
    opens[np.searchsorted(rows, session_edges)] = True
    bounds = np.flatnonzero(opens)
    return bounds[:-1], np.diff(bounds)


def lagged_values(y: Array | Counts, starts: Index, rows: Index, lags: Index) -> Array:
    """Return y at `lags` steps before each row (rows, lags, ...), or 0 before `starts`, its session's first row."""
    places = rows[:, None] - lags
    values = y.take(places, axis=0, mode="clip").astype(float, copy=False)
    values[places < starts[:, None]] = 0
    return values


class Stretches:
    """The stretches of some rows, arranged so that a loop over time can follow all of them at once.

    `rows`, `stretch` and `depth` list the first step of every stretch, then every second step, and so on.

    Attributes:
        first: The first row of each stretch.
        lengths: The number of steps in each.
    """

    def __init__(self, rows: Index, session: Index) -> None:
        places, self.lengths = stretch_bounds(rows, np.flatnonzero(session[1:] != session[:-1]) + 1)
        self.first = rows[places]

    @cached_property
    def depth(self) -> Index:
        """How far each step is from the start of its stretch."""
        return np.repeat(np.arange(len(self._widths)), self._widths)

    @cached_property
    def stretch(self) -> Index:
        """The stretch that each step belongs to."""
        stretch, depth = spread(np.zeros_like(self.lengths), self.lengths)
        return stretch[np.argsort(depth.astype(np.min_scalar_type(len(self._widths))), kind="stable")]

    @cached_property
    def rows(self) -> Index:
        return self.first[self.stretch] + self.depth

    def by_depth(self, part: slice) -> Iterator[slice]:
        """Cut `rows[part]` into slices of equal depth, counted from the start of `part`."""
        depth = self.depth[part]
        edges = [0, *(np.flatnonzero(np.diff(depth)) + 1).tolist(), len(depth)]
        return map(slice, edges[:-1], edges[1:])

    @cached_property
    def _widths(self) -> Index:
        """How many stretches reach each depth."""
        return np.bincount(self.lengths)[:0:-1].cumsum()[::-1]
