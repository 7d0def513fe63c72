"""Sessions' tables packed into a few bytes a step, so that a cohort is never held as DataFrames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from bitbeat.analyses import Analysis
from bitbeat.arrays import Counts, Index, Mask, distinct
from bitbeat.models.data.design import MOST_HELD

# One subject's steps: a table, or one for each session, in a list or by the session's id.
SessionTables = pd.DataFrame | Sequence[pd.DataFrame] | Mapping[str, pd.DataFrame]
_MERGED = 2**19  # rows of covariates among which equal ones are looked for at once


@dataclass(frozen=True)
class PackedSeries:
    """The steps of some sessions, end to end. The fields that `Panel` has too are described there."""

    ids: tuple[str, ...]  # of each session's subject
    session_ids: tuple[str, ...]
    lengths: Index  # of each session
    first_step: Index
    counts: Counts
    missing: Mask
    covariates: Mapping[str, Any]  # the distinct rows, as an array for each variable: DataFrames are slow to make
    covariate_index: Counts

    @classmethod
    def of(cls, series: Mapping[str, SessionTables], analysis: Analysis) -> Self:
        """Pack the tables that `build_panel` takes."""
        sessions = {(name, session): table for name, own in series.items() for session, table in _by_id(own).items()}
        tables = list(sessions.values())
        whole = pd.concat(tables) if len(tables) > 1 else tables[0]
        lengths, first = [len(one) for one in tables], [one.index[0] if len(one) else 0 for one in tables]
        variables = {name: whole[name].array for name in (*analysis.response, *analysis.predictors)}
        return cls.of_arrays(list(sessions), lengths, first, variables, analysis)

    @classmethod
    def of_arrays(
        cls,
        sessions: Sequence[tuple[str, str]],
        lengths: list[int],
        first: list[int],
        variables: Mapping[str, Any],
        analysis: Analysis,
    ) -> Self:
        """Pack an array for each variable, which holds sessions with these `lengths` and `first` steps end to end.

        `sessions` has the id of each one's subject, and its own.
        """
        y = np.column_stack([np.asarray(variables[name], dtype=float) for name in analysis.response])
        covariates = _distinct_rows({name: variables[name] for name in analysis.predictors}, len(y))
        ids, session_ids = zip(*sessions, strict=True)
        return cls(
            ids, session_ids, np.array(lengths), np.array(first), *pack_responses(y, analysis.out_of), *covariates
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Concatenate several packed series. Their covariates must be NumPy arrays."""
        if len(parts) == 1:
            return parts[0]
        covariates, index = _joined_covariates(parts)
        return cls(
            tuple(name for part in parts for name in part.ids),
            tuple(name for part in parts for name in part.session_ids),
            np.concatenate([part.lengths for part in parts]),
            np.concatenate([part.first_step for part in parts]),
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.missing for part in parts]),
            covariates,
            index,
        )

    @property
    def distinct_rows(self) -> int:
        """The number of distinct rows of the covariates. With no covariate there is one."""
        return max(map(len, self.covariates.values()), default=1)


def _joined_covariates(parts: Sequence[PackedSeries]) -> tuple[dict[str, Any], Counts]:
    """Return the distinct rows of all the parts' covariates, and each step's number among them.

    Finding equal rows takes several times their memory. So once a table has grown large it is closed, and a row may
    then stand again in the next.
    """
    sizes = np.array([part.distinct_rows for part in parts])
    edges = np.flatnonzero(np.diff(sizes.cumsum() // _MERGED, prepend=-1, append=-1))
    index = np.empty(sum(len(part.covariate_index) for part in parts), dtype=np.min_scalar_type(sizes.sum()))
    # Room for every row is set aside, but only what is written takes memory.
    kinds = {name: np.result_type(*{part.covariates[name].dtype for part in parts}) for name in parts[0].covariates}
    narrow = [
        name for name in kinds if sizes.sum() > MOST_HELD and all(_is_code(part.covariates[name]) for part in parts)
    ]
    table = {name: np.empty(sizes.sum(), dtype=np.float32 if name in narrow else kind) for name, kind in kinds.items()}
    closed, end, step = 0, 0, 0
    for start, stop in pairwise(edges.tolist()):
        closed = end if end - closed > _MERGED else closed
        every = {
            name: np.concatenate([values[closed:end], *(part.covariates[name] for part in parts[start:stop])])
            for name, values in table.items()
        }
        rows, numbers = _distinct_rows(every, end - closed + sizes[start:stop].sum())
        owns = np.split(numbers[end - closed :].astype(index.dtype) + closed, sizes[start : stop - 1].cumsum())
        for own, part in zip(owns, parts[start:stop], strict=True):
            index[step : (step := step + len(part.covariate_index))] = own[part.covariate_index]
        for name, values in rows.items():
            table[name][closed : (end := closed + len(values))] = values
    table = {name: one[:end] if end > MOST_HELD else one[:end].astype(kinds[name]) for name, one in table.items()}
    return table, index.astype(np.min_scalar_type(end), copy=False)


def _is_code(values: Any) -> bool:
    """Whether some values are small whole numbers or missing, which single precision holds exactly."""
    return values.dtype == float and not ((np.abs(values) > 2**20) | (np.abs(values - np.round(values)) > 0)).any()


def _by_id(tables: SessionTables) -> Mapping[str, pd.DataFrame]:
    """Return a subject's tables by session id. Those of a list are numbered from 1, and a lone one has no id."""
    if isinstance(tables, pd.DataFrame):
        return {"": tables}
    return tables if isinstance(tables, Mapping) else {str(place): one for place, one in enumerate(tables, 1)}


def pack_responses(y: np.ndarray, trials: int) -> tuple[Counts, Mask]:
    """Split responses with NaN for a gap into counts, which are 0 there, and the mask of the gaps."""
    missing = np.isnan(y)
    return np.where(missing, 0, y).astype(np.min_scalar_type(trials)), missing


def _distinct_rows(variables: Mapping[str, Any], size: int) -> tuple[dict[str, Any], Counts]:
    """Return the distinct rows in order of appearance, and the number among them of each of the `size` rows."""
    if not variables:
        return {}, np.zeros(size, dtype=np.uint8)
    first, index = distinct(np.array([np.asarray(one) for one in variables.values()]).T)
    rows = {name: _compact(one.take(first)) for name, one in variables.items()}
    return rows, index.astype(np.min_scalar_type(len(first)))


def _compact(values: Any) -> Any:
    """Store just once a value that is the same in every row, as a trait is beside a continuous covariate."""
    is_constant = isinstance(values, np.ndarray) and len(values) > 1 and (values == values[0]).all()
    return np.broadcast_to(values[:1].copy(), values.shape) if is_constant else values
