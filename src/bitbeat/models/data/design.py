"""Covariate formulas to design matrices."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Counts, Index
from bitbeat.errors import DataError, counted
from bitbeat.formulas import INTERCEPT, NUMPY_FUNCTIONS, outline, ratio_problem
from bitbeat.models.algebra import independent_columns

_CONTEXT = {name: getattr(np, name) for name in NUMPY_FUNCTIONS}
MAX_LEVELS = 100


@dataclass(frozen=True)
class Design:
    """A formula's design matrix. Indexing it by steps gives their rows, which are NaN where a variable is missing."""

    terms: tuple[str, ...]
    table: Array  # a row for each distinct row of the variables
    covariate_index: Counts  # each step's row of `table`
    notes: tuple[str, ...] = ()
    spec: Any = None  # formulaic's record of the coding; None if each term after the intercept is a variable as it is
    levels: Mapping[str, Any] = field(default_factory=dict)  # of each variable inside C()

    def __getitem__(self, rows: Any) -> Array:
        return self.table.take(self.covariate_index[rows], axis=0)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.covariate_index), len(self.terms)

    @cached_property
    def values(self) -> Array:
        """The whole matrix, with a row for each step."""
        return self[:]

    def rank(self, rows: Index) -> int:
        """Return the rank of the matrix at some steps, whose variables must all be observed."""
        steps = np.bincount(self.covariate_index[rows], minlength=len(self.table))
        return int(independent_columns(self.table[steps > 0] * np.sqrt(steps[steps > 0, None])).sum())

    def at(self, frame: pd.DataFrame) -> Array:
        """Return the rows for other values of the variables, coded in the same way."""
        if self.spec is None:
            return _as_they_are(frame, self.terms[1:])
        with np.errstate(all="ignore"):
            return np.asarray(self.spec.get_model_matrix(frame, context=_CONTEXT, na_action="ignore"), dtype=float)

    def at_any(self, frame: pd.DataFrame) -> Array:
        """As `at`, with a row of NaN for a level that the data lack, or a value that the formula cannot take."""
        known = np.ones(len(frame), dtype=bool)
        for name, levels in self.levels.items():
            known &= frame[name].isin(levels).to_numpy()
        values = np.full((len(frame), len(self.terms)), np.nan)
        if known.any():
            values[known] = self.at(frame[known])
        return np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.nan)


def lag_names(responses: Collection[str], order: int) -> list[str]:
    """Name the lags of several series: each at lag 1, then each at lag 2, and so on."""
    return [f"{name}.lag{lag}" for lag in range(1, order + 1) for name in responses]


def _as_they_are(frame: pd.DataFrame, variables: Sequence[str]) -> Array:
    """A column of ones, and one for each variable."""
    return np.column_stack([np.ones(len(frame)), *(frame[name].to_numpy(dtype=float) for name in variables)])


def build_design(formula: str, frame: pd.DataFrame, covariate_index: Counts) -> Design:
    """Evaluate a formula on the distinct rows of its variables. `covariate_index` is each step's row of `frame`."""
    used = outline(formula)
    if not used.variables:
        return Design((INTERCEPT,), np.ones((len(frame), 1)), covariate_index)
    # A sum of numbers needs no coding, and formulaic would take longer over it than a subject's fit does.
    is_sum = [part.strip() for part in formula.split("+")] == list(used.variables)
    if is_sum and all(frame[name].dtype == np.float64 for name in used.variables):
        values = _as_they_are(frame, used.variables)
        if not np.isinf(values).any() and not (missing := np.isnan(values).any(axis=1)).all():
            values[missing] = np.nan
            return Design((INTERCEPT, *used.variables), values, covariate_index)
    complete = frame[list(used.variables)].notna().all(axis=1).to_numpy()
    if not complete.any():
        return Design((INTERCEPT,), np.full((len(frame), 1), np.nan), covariate_index)
    from formulaic import model_matrix

    known = frame.loc[complete, list(used.variables)]
    groupings = {name for name in known if known[name].dtype.kind not in "fiu" or known[name].nunique() <= 2}
    if problem := ratio_problem(formula, groupings.__contains__):
        raise DataError(problem)
    notes = [
        f"{term} stands twice in `{formula}`, and counts once."
        for term, times in Counter(part.strip() for part in formula.split("+")).items()
        if times > 1 and term in used.variables
    ]
    for name in used.variables:
        is_text = not pd.api.types.is_numeric_dtype(known[name])
        if is_text and name in used.computed:
            raise DataError(f"`{formula}` computes with {name}, which is text. Use it as it is.")
        if is_text or name in used.categorical:
            levels = known[name].nunique()
            if levels > MAX_LEVELS:
                raise DataError(f"{name} has {levels} levels, past the limit of {MAX_LEVELS}. Merge some.")
            if levels == 1 and used.intercept:
                notes.append(f"{name} is left out, because it never varies here.")
    with np.errstate(all="ignore"):
        matrix = model_matrix(formula, known, context=_CONTEXT, na_action="ignore", output="numpy")
    values = np.full((len(frame), matrix.shape[1]), np.nan)
    values[complete] = matrix
    broken = complete & ~np.isfinite(values).all(axis=1)
    if broken.any():
        values[broken] = np.nan
        steps = counted(broken[covariate_index].sum(), "step")
        notes.append(f"`{formula}` has no finite value at {steps}. They count as missing.")
    seen = {name: known[name].unique() for name in used.categorical}
    return Design(tuple(matrix.model_spec.column_names), values, covariate_index, tuple(notes), matrix.model_spec, seen)
