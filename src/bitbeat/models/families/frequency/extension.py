"""Adding one base function to a frequencies-based fit, by (30) to (34), and forward selection by that."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Index

_COLLINEAR = 1e-9  # the share of a function's squared norm that must be new


@dataclass(frozen=True)
class Extension:
    """A fit of `values` by the rows of `bases`, in the product that the cells' `weights` give."""

    values: Array
    weights: Array
    bases: Array
    inverse: Array  # of the Gram matrix
    estimate: Array
    misfit: float  # W of (18)

    @classmethod
    def empty(cls, values: Array, weights: Array) -> Self:
        return cls(
            values, weights, np.empty((0, len(values))), np.empty((0, 0)), np.empty(0), float(weights @ values**2)
        )

    def with_function(self, base: Array) -> "Extension | None":
        """None if the function is a combination of those before it, at the cells in use."""
        products, norm = self.bases @ (self.weights * base), self.weights @ base**2
        projection = self.inverse @ products
        if not (new := norm - products @ projection) > _COLLINEAR * norm:
            return None
        row, bases = np.append(-projection, 1) / np.sqrt(new), np.vstack([self.bases, base])  # (32), (33)
        coordinate = row @ bases @ (self.weights * self.values)
        return Extension(
            self.values,
            self.weights,
            bases,
            np.pad(self.inverse, (0, 1)) + np.outer(row, row),  # (34)
            np.append(self.estimate, 0) + coordinate * row,  # (30)
            max(0.0, self.misfit - coordinate**2),  # (31)
        )

    def last_statistic(self, information: Array) -> float:
        """Wald's, for the last coefficient. With optimal weights it is the fall in the misfit."""
        return float(self.estimate[-1] ** 2 / ((self.inverse[-1] @ self.bases * self.weights) ** 2 / information).sum())


def forward(start: Extension, candidates: Array, first: Index) -> Iterator[tuple[int, Extension]]:
    """Add the rows `first` of the candidates, and then always the one that leaves the least misfit."""
    fit, left = start, list(range(len(candidates)))
    while left:
        pool = [row for row in first.tolist() if row in left] or left
        tried = {row: found for row in pool if (found := fit.with_function(candidates[row]))}
        if not tried:
            return
        row = min(tried, key=lambda row: tried[row].misfit)
        left.remove(row)
        yield row, (fit := tried[row])
