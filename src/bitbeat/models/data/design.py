"""Covariate formulas to design matrices."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Counts, Index, Mask
from bitbeat.errors import DataError, counted
from bitbeat.formulas import INTERCEPT, NUMPY_FUNCTIONS, outline, ratio_problem
from bitbeat.models.algebra import independent_columns, qr_triangle

_CONTEXT = {name: getattr(np, name) for name in NUMPY_FUNCTIONS}
MAX_LEVELS = 100
MOST_HELD = 2**19  # distinct rows of the variables, up to which a design's matrix is kept


@dataclass(frozen=True)
class Design:
    """A formula's design matrix. Indexing it by steps gives their rows, which are NaN where a variable is missing."""

    terms: tuple[str, ...]
    variables: pd.DataFrame  # their distinct rows. It may have further columns.
    covariate_index: Counts  # each step's row of `variables`
    is_finite: Mask  # whether the matrix is, at each of those rows
    held: Array | None  # the matrix at those rows; None if they are so many that they are worked out when wanted
    notes: tuple[str, ...] = ()
    spec: Any = None  # formulaic's record of the coding
    levels: Mapping[str, Any] = field(default_factory=dict)  # of each variable inside C()

    def __getitem__(self, rows: Any) -> Array:
        index = self.covariate_index[rows]
        is_small = self.held is not None or len(self.variables) <= MOST_HELD
        return self.table.take(index, axis=0) if is_small else self._at_rows(index)

    @cached_property
    def table(self) -> Array:
        """The matrix with a row for each distinct row of the variables."""
        return self._at_rows(np.arange(len(self.variables))) if self.held is None else self.held

    def narrowed(self, variables: pd.DataFrame, covariate_index: Counts, kept: Index) -> "Design":
        """Return the design of some steps, whose `variables` are the rows `kept` of this one's."""
        narrow = replace(self, variables=variables, covariate_index=covariate_index, is_finite=self.is_finite[kept])
        return replace(narrow, held=None if self.held is None else self.held[kept])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.covariate_index), len(self.terms)

    @cached_property
    def values(self) -> Array:
        """The whole matrix, with a row for each step."""
        return self[:]

    def rank(self, rows: Index) -> int:
        """Return the rank of the matrix at some steps, whose variables must all be observed."""
        if self.spec is None:
            return int(len(rows) > 0)
        triangles: list[Array] = [np.empty((0, len(self.terms)))]
        for at in range(0, len(rows), MOST_HELD):
            steps = np.bincount(self.covariate_index[rows[at : at + MOST_HELD]])
            seen = np.flatnonzero(steps)
            weighted = self._at_rows(seen) * np.sqrt(steps[seen, None])
            triangles.append(weighted if len(rows) <= MOST_HELD else qr_triangle(weighted))
        return int(independent_columns(np.vstack(triangles)).sum())

    def at(self, frame: pd.DataFrame) -> Array:
        """Return the rows for other values of the variables, coded in the same way."""
        if self.spec is None:
            return np.ones((len(frame), len(self.terms)))
        frame = _in_double_precision(frame) if self.held is None else frame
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

    def _at_rows(self, index: Index | Counts) -> Array:
        if self.held is not None:
            return self.held.take(index, axis=0)
        values, is_finite = np.full((len(index), len(self.terms)), np.nan), self.is_finite[index]
        if is_finite.any():
            values[is_finite] = self.at(self.variables.take(index[is_finite]).reset_index(drop=True))
        return values


def lag_names(responses: Collection[str], order: int) -> list[str]:
    """Name the lags of several series: each at lag 1, then each at lag 2, and so on."""
    return [f"{name}.lag{lag}" for lag in range(1, order + 1) for name in responses]


@dataclass(frozen=True)
class _PlainSum:
    """The coding of a sum of numbers, over which formulaic would take longer than a subject's fit does."""

    variables: tuple[str, ...]

    def get_model_matrix(self, frame: pd.DataFrame, **_: object) -> Array:
        return np.column_stack([np.ones(len(frame)), *(frame[name].to_numpy(dtype=float) for name in self.variables)])


def build_design(formula: str, frame: pd.DataFrame, covariate_index: Counts) -> Design:
    """Evaluate a formula on the distinct rows of its variables. `covariate_index` is each step's row of `frame`."""
    used, is_held = outline(formula), len(frame) <= MOST_HELD
    complete = np.ones(len(frame), dtype=bool)
    for name in used.variables:
        complete &= frame[name].notna().to_numpy()
    if not (used.variables and complete.any()):
        ones = np.where(complete, 1.0, np.nan)[:, None] if is_held else None
        return Design((INTERCEPT,), frame, covariate_index, complete, ones)
    is_sum = [part.strip() for part in formula.split("+")] == list(used.variables)
    if is_held and is_sum and all(frame[name].dtype == np.float64 for name in used.variables):
        plain = _PlainSum(used.variables)
        if not np.isinf(table := plain.get_model_matrix(frame)).any():
            table[~complete] = np.nan
            return Design((INTERCEPT, *used.variables), frame, covariate_index, complete, table, spec=plain)
    from formulaic import model_matrix

    known = frame.loc[complete, list(used.variables)] if is_held else _with_every_level(frame, complete, used.variables)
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
    seen, spec = {name: known[name].unique() for name in used.categorical}, matrix.model_spec
    design, values = Design(tuple(spec.column_names), frame, covariate_index, complete, None, (), spec, seen), None
    if is_held:
        values = np.full((len(frame), matrix.shape[1]), np.nan)
        values[complete] = matrix
        is_finite = np.asarray(np.isfinite(values).all(axis=1))
        values[~is_finite] = np.nan
    else:
        parts = (np.arange(at, min(at + MOST_HELD, len(frame))) for at in range(0, len(frame), MOST_HELD))
        is_finite = np.concatenate([np.isfinite(design._at_rows(part)).all(axis=1) for part in parts])
    if (broken := complete & ~is_finite).any():
        steps = counted(int(np.count_nonzero(broken[covariate_index])), "step")
        notes.append(f"`{formula}` has no finite value at {steps}. They count as missing.")
    return replace(design, is_finite=is_finite, held=values, notes=tuple(notes))


def _with_every_level(frame: pd.DataFrame, complete: Mask, names: Collection[str]) -> pd.DataFrame:
    """Return some complete rows that have all the values of each variable, or else more than a factor may have."""
    parts = []
    for at in range(0, len(frame), MOST_HELD):
        known = frame.iloc[at : at + MOST_HELD].loc[complete[at : at + MOST_HELD], list(names)]
        firsts = [np.flatnonzero(~known[name].duplicated().to_numpy())[: 10 * MAX_LEVELS] for name in names]
        parts.append(known.take(np.unique(np.concatenate(firsts))))
    return _in_double_precision(pd.concat(parts))


def _in_double_precision(frame: pd.DataFrame) -> pd.DataFrame:
    """Undo the packing of a large table, whose whole numbers take half the room."""
    return frame.astype({name: float for name, kind in frame.dtypes.items() if kind == np.float32})
