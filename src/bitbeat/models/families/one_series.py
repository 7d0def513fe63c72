"""What the families that regress one series share: their terms, and the ordinary regression on those."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitbeat.analyses import OneSeries
from bitbeat.arrays import Array, Index, Mask, distinct
from bitbeat.errors import DataError, no_such
from bitbeat.formulas import without_levels
from bitbeat.models.algebra import independent_columns
from bitbeat.models.data.panel import Panel
from bitbeat.models.data.patterns import Patterns
from bitbeat.models.family import Fit, Model
from bitbeat.models.glm.links import LINKS
from bitbeat.models.glm.messages import describe_collinearity
from bitbeat.models.glm.regression import Regression
from bitbeat.tables import AlternativeRow


@dataclass(frozen=True)
class RegressionProblem:
    """A regression on the columns that are neither fixed nor collinear with earlier ones."""

    terms: np.ndarray  # of all columns
    z: Array  # all columns, distinct rows
    groups: Patterns  # of the usable steps
    row: Index  # each group's in `z`
    free: Mask
    kept: Mask
    regression: Regression

    @cached_property
    def pattern(self) -> Index:
        """Each usable step's row."""
        return self.row[self.groups.number]

    def fault(self, column: int) -> str:
        """Finish the sentence "this term ..." for a free column that is not kept."""
        return describe_collinearity(self.z[:, self.free], self.terms[self.free], int(self.free[:column].sum()))

    def remarks(self) -> list[str]:
        dropped = np.flatnonzero(self.free & ~self.kept).tolist()
        return [f"{self.terms[column]} is left out, because it {self.fault(column)}." for column in dropped]

    def why_empty(self) -> str:
        if self.kept.any():
            return ""
        return "Every term is 0 at every usable step." if self.free.all() else "No term is left that is not fixed."


class OneSeriesModel(Model):
    analysis: OneSeries

    def __init__(self, panel: Panel, analysis: OneSeries, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        self.link = LINKS[analysis.link]
        self.x, self.response = panel.designs["covariates"], panel.responses[0]
        terms = self.terms(analysis.highest_order).tolist()
        for name in analysis.fixed:
            # A variable with one level here has no term at all, and nothing to fix.
            if name not in terms and without_levels(name) in map(without_levels, terms):
                raise DataError(f"fixed: {no_such('The model', 'term', name, terms)}")

    @property
    def y(self) -> Array:
        return self.panel.y[:, 0]

    @abstractmethod
    def terms(self, order: int) -> np.ndarray:
        """The names of all the regression's columns."""

    @abstractmethod
    def regressors(self, order: int, rows: Index) -> Array:
        """Those columns, which rest only on the covariates and the lags up to `order`."""

    def problem(self, order: int, rows: Index) -> RegressionProblem:
        groups = self.panel.groups(rows, order)
        every, terms = self.regressors(order, groups.rows), self.terms(order)
        first, row = distinct(every)
        z, free = every[first], ~np.isin(terms, list(self.analysis.fixed))
        kept = free.copy()
        kept[free] = independent_columns(z[:, free])
        regression = Regression(
            z[:, kept], *groups.outcomes(row, 0, self.panel.trials), self.link, z @ self.given(order)
        )
        return RegressionProblem(terms, z, groups, row, free, kept, regression)

    def given(self, order: int) -> Array:
        """The coefficient of each column that is fixed, and 0 for the others."""
        return np.array([self.analysis.fixed.get(term, 0.0) for term in self.terms(order)])

    def widen(self, fit: Fit) -> Array:
        """The matrix that takes the estimate to the regression's columns, with 0 for each that it lacks."""
        return (self.terms(fit.order)[:, None] == np.array(fit.terms)).astype(float)

    def coefficients(self, fit: Fit, estimates: Array | None = None) -> Array:
        """Of all the regression's columns, for the fit's estimate or a batch of others."""
        return (fit.estimate if estimates is None else estimates) @ self.widen(fit).T + self.given(fit.order)

    def fixed(self, fit: Fit) -> dict[str, float]:
        known = [*self.terms(fit.order), self.analysis.dependence]
        return {term: value for term, value in self.analysis.fixed.items() if term in known}

    def result(
        self,
        order: int,
        rows: Index,
        problem: RegressionProblem,
        terms: list[str],
        estimate: Array,
        loglik: float,
        separation: str = "",
    ) -> Fit:
        """A fit that has an estimate. It is a penalised one if there is a `separation` to tell of."""
        reasons = [separation, *problem.remarks()]
        reasons += [note for design in self.panel.designs.values() for note in design.notes]
        return Fit(
            status="separated" if separation else "ok",
            reason=" ".join(dict.fromkeys(filter(None, reasons))),
            estimator="firth" if separation else self.analysis.estimator,
            order=order,
            n=len(rows),
            loglik=loglik,
            subjects=self.panel.count_subjects(rows),
            responses=(self.response,) * len(terms),
            terms=tuple(terms),
            estimate=estimate,
        )


def alternative_rows(estimator: str, regression: Regression, terms: np.ndarray) -> list[AlternativeRow]:
    """A regression's maximum likelihood estimates, to stand beside a fit's own. None under separation."""
    estimate = None if regression.separated.any() else regression.estimate(firth=False)
    if estimate is None:
        return []
    errors = np.linalg.norm(regression.empirical_factor(estimate), axis=1)
    return [
        AlternativeRow(estimator=estimator, term=term, estimate=value, se=error)
        for term, value, error in zip(terms.tolist(), estimate, errors, strict=True)
    ]
