"""Simulating one series from a model with given coefficients, and fitting it again."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array
from bitbeat.models.data.panel import Panel, build_panel
from bitbeat.models.family import Fit, Model, build_model


@dataclass(frozen=True)
class Experiment:
    """A model of one simulated subject, with its true coefficients."""

    model: Model
    truth: Fit

    @classmethod
    def of(cls, analysis: Analysis, covariates: Mapping[str, Array], coefficients: Mapping[str, float]) -> Self:
        """Build the experiment. `analysis` has a fixed order, and `coefficients` are in the order of its terms."""
        table = pd.DataFrame(dict(covariates)).assign(**dict.fromkeys(analysis.response, 0.0))
        truth = Fit(
            status="ok",
            order=int(analysis.order),
            n=len(table),
            subjects=1,
            terms=tuple(coefficients),
            estimate=np.array(list(coefficients.values()), dtype=float),
        )
        return cls(build_model(build_panel({"simulated": table}, analysis), analysis), truth)

    def panels(self, runs: int, rng: np.random.Generator) -> list[Panel]:
        return [self.model.panel.with_y(y) for y in self.model.process(self.truth).simulate(runs, rng)]


def estimates(panels: Iterable[Panel], analysis: Analysis, size: int) -> Array:
    """Fit each panel: (runs, size). A run is NaN unless its status is ok, since a penalty changes the estimator."""
    fits = (build_model(panel, analysis).fit(int(analysis.order)) for panel in panels)
    return np.array([fit.estimate if fit.status == "ok" else np.full(size, np.nan) for fit in fits])


def existing(sample: Array) -> Array:
    """Return the runs (the first axis) that have no NaN."""
    return sample[~np.isnan(sample).reshape(len(sample), -1).any(axis=1)]


def table_cells(table: str) -> list[list[str]]:
    """The cells of a printed table, as text."""
    return [line.split() for line in table.strip().splitlines()]
