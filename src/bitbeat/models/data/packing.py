"""Subjects' tables in a few bytes a step, so that a cohort is never held as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bitbeat.analyses import Analysis
from bitbeat.arrays import Counts, Index, Mask, distinct


@dataclass(frozen=True)
class PackedSeries:
    """Some subjects' steps, end to end. The fields are as in `Panel`."""

    subjects: tuple[str, ...]
    lengths: Index
    first_step: Index
    counts: Counts
    missing: Mask
    cases: Mapping[str, Any]  # an array for each variable, since a table for each subject is slow to make
    case: Counts

    @classmethod
    def of(cls, series: Mapping[str, pd.DataFrame], analysis: Analysis) -> Self:
        """Each table has a column for each variable and is indexed by consecutive steps."""
        tables = list(series.values())
        table = pd.concat(tables) if len(tables) > 1 else tables[0]
        lengths, first = [len(one) for one in tables], [one.index[0] if len(one) else 0 for one in tables]
        variables = {name: table[name].array for name in (*analysis.response, *analysis.predictors)}
        return cls.of_arrays(tuple(series), lengths, first, variables, analysis)

    @classmethod
    def of_arrays(
        cls,
        subjects: tuple[str, ...],
        lengths: list[int],
        first: list[int],
        variables: Mapping[str, Any],
        analysis: Analysis,
    ) -> Self:
        y = np.column_stack([np.asarray(variables[name], dtype=float) for name in analysis.response])
        covariates = _coded({name: variables[name] for name in analysis.predictors}, len(y))
        return cls(subjects, np.array(lengths), np.array(first), *packed(y, analysis.out_of), *covariates)

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """Their variables must be numpy's arrays."""
        if len(pieces) == 1:
            return pieces[0]
        sizes = [piece.size for piece in pieces]
        every = {name: np.concatenate([piece.cases[name] for piece in pieces]) for name in pieces[0].cases}
        cases, number = _coded(every, sum(sizes))
        numbers = np.split(number, np.cumsum(sizes)[:-1])
        return cls(
            tuple(subject for piece in pieces for subject in piece.subjects),
            np.concatenate([piece.lengths for piece in pieces]),
            np.concatenate([piece.first_step for piece in pieces]),
            np.concatenate([piece.counts for piece in pieces]),
            np.concatenate([piece.missing for piece in pieces]),
            cases,
            np.concatenate([own[piece.case] for own, piece in zip(numbers, pieces, strict=True)]),
        )

    @property
    def size(self) -> int:
        """The number of cases. With no variable there is one."""
        return max(map(len, self.cases.values()), default=1)


def packed(y: np.ndarray, trials: int) -> tuple[Counts, Mask]:
    """Responses with 0 for a missing one, and where those are."""
    missing = np.isnan(y)
    return np.where(missing, 0, y).astype(np.min_scalar_type(trials)), missing


def _coded(variables: Mapping[str, Any], size: int) -> tuple[dict[str, Any], Counts]:
    """The distinct rows in order of appearance, and each row's number."""
    if not variables:
        return {}, np.zeros(size, dtype=np.uint8)
    first, number = distinct(np.array([np.asarray(one) for one in variables.values()]).T)
    return {name: one.take(first) for name, one in variables.items()}, number.astype(np.min_scalar_type(len(first)))
