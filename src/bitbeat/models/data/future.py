"""The covariates of the steps that a forecast looks ahead to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Counts, Index, Mask, distinct
from bitbeat.models.data.panel import Panel


@dataclass(frozen=True)
class Future:
    """The design rows of the steps after some origins."""

    designs: Mapping[str, Array]  # a matrix for each of the panel's designs
    rows: Index  # (origins, horizon): each step's row in those matrices

    @classmethod
    def of(cls, panel: Panel, origins: Index, rows: Index) -> Self:
        """Take the covariates ahead of `origins` from the panel's `rows` (origins, horizon).

        A variable in `panel.foreseen` takes its value at the forecast step instead.
        """
        if not panel.foreseen:
            designs = {key: design.table for key, design in panel.designs.items()}
            return cls(designs, panel.covariate_index[rows].astype(np.int64))
        ahead = np.arange(1, rows.shape[1] + 1)
        past_end, session = ahead - panel.grouping.remaining[origins, None], panel.grouping.session[origins, None]
        inside = np.minimum(origins[:, None] + ahead, len(panel) - 1)
        values = {
            name: np.where(
                past_end > 0, after[session, np.maximum(past_end - 1, 0)], panel.frame[name].to_numpy()[inside]
            ).ravel()
            for name, after in panel.foreseen.items()
        }
        # The foreseen variables are replaced, so rows that differ only in them are merged, to keep the designs small.
        alike = distinct(panel.covariates.drop(columns=list(values)).to_numpy())[1][panel.covariate_index]
        first, index = distinct(np.column_stack([alike[rows].ravel(), *values.values()]))
        frame = panel.frame.iloc[rows.ravel()[first]].assign(**{name: one[first] for name, one in values.items()})
        frame = frame.reset_index(drop=True)
        return cls({key: design.at_any(frame) for key, design in panel.designs.items()}, index.reshape(rows.shape))


def known_ahead(panel: Panel) -> Mask:
    """Mark the sessions in which every covariate is constant or known in advance."""
    known = np.ones(len(panel.first_step), dtype=bool)
    for block, _ in panel.blocks() if len(panel.covariates.columns) else ():
        rows = block.covariate_changes()
        sessions = block.grouping.session_at(rows)
        for name in (name for name in block.covariates if name not in panel.foreseen):
            known[changing_groups(block.covariates[name], block.covariate_index[rows], sessions)] = False
    return known


def changing_groups(values: pd.Series, index: Counts, group: Index) -> Index:
    """List the groups in which `values[index]` changes, missing ones aside. Each group's elements stand together."""
    codes = pd.factorize(values)[0][index]
    codes, group = codes[codes >= 0], group[codes >= 0]
    return group[1:][(np.diff(codes) != 0) & (np.diff(group) == 0)]
