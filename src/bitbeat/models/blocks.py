"""The one way in which a cohort that is too large to hold in wide arrays is worked on: a block of subjects at a time.

Subjects are independent, so a likelihood, its derivatives and most summaries are sums over blocks. What a block needs,
such as its design matrix, is made anew from the compact `Panel` on each pass, and then dropped. Time is traded for
memory. A panel that is small enough is one block, which is made once and kept.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, reduce
from operator import add
from typing import Any, Generic, TypeVar

import numpy as np

from bitbeat.arrays import Array, distinct
from bitbeat.models.algebra import spanning_rows, sum_by

T = TypeVar("T")
U = TypeVar("U")
MOST_ROWS = 2**18  # the distinct rows of a design that are gathered from its blocks
_SAMPLED = 256  # rows from each block


class Blocks(Generic[T]):
    """One object for each block of subjects.

    Args:
        make: Yields the objects. It is called for each pass.
        is_whole: Whether there is just one, for all subjects. It is then made only once.
    """

    def __init__(self, make: Callable[[], Iterable[T]], is_whole: bool = False) -> None:
        self._make, self.is_whole = make, is_whole

    @classmethod
    def whole(cls, item: U) -> "Blocks[U]":
        return Blocks(lambda: [item], is_whole=True)

    def __iter__(self) -> Iterator[T]:
        return iter([self.first] if self.is_whole else self._make())

    @cached_property
    def first(self) -> T:
        found = next(iter(self._make()))
        if self.is_whole:
            self._make = list  # lets go of what it was made from
        return found

    def map(self, function: Callable[[T], U]) -> "Blocks[U]":
        return Blocks(lambda: map(function, self), self.is_whole)

    def total(self, function: Callable[[T], U]) -> U:
        """Add a function's values over the blocks. Tuples are added element by element."""
        return reduce(_add, map(function, self))


def _add(first: Any, second: Any) -> Any:
    return tuple(map(add, first, second)) if isinstance(first, tuple) else first + second


def spanning(matrices: Blocks[Array]) -> Array:
    """Return some rows of a matrix, among which its columns are collinear or constant just as they are in all."""
    return matrices.first if matrices.is_whole else np.vstack([one[spanning_rows(one)] for one in matrices])


def gathered(parts: Blocks[tuple[Array, Array]], may_sample: bool = True) -> tuple[Array, Array, bool]:
    """Join the blocks' distinct rows of a design, each with its counts (rows, outcomes).

    Returns:
        The rows, their counts, and whether those are all. If there are too many, they are a sample that spans the rows
        of each outcome. It shows which columns are collinear. And if the sample is not separated, nor is the whole.
    """
    if parts.is_whole:
        return *parts.first, True
    every: list[tuple[Array, Array]] | None = []
    sample = []
    for z, counts in parts:
        if may_sample:
            chosen = [rows[spanning_rows(z[rows])] for rows in map(np.flatnonzero, counts.T)]
            rows = np.unique(np.concatenate([np.arange(0, len(z), len(z) // _SAMPLED + 1), *chosen]))
            sample.append((z[rows], counts[rows]))
        if every is not None:
            every = [_merged([*every, (z, counts)])] if may_sample else [*every, (z, counts)]
            every = None if may_sample and len(every[0][0]) > MOST_ROWS else every
    return *_merged(every or sample), every is not None


def _merged(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    z, counts = map(np.vstack, zip(*parts, strict=True))
    first, row = distinct(z)
    return z[first], sum_by(row, counts, len(first))
