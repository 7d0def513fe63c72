"""What the families that regress one series share: their terms, and the ordinary regression on those."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from bitbeat.analyses import OneSeries
from bitbeat.arrays import Array, Index, Mask, distinct
from bitbeat.errors import DataError, no_such
from bitbeat.formulas import without_levels
from bitbeat.models.algebra import independent_columns
from bitbeat.models.blocks import Blocks, gathered
from bitbeat.models.data.panel import Panel
from bitbeat.models.data.patterns import Patterns
from bitbeat.models.estimate import LinearPredictor, Scores, cross_products
from bitbeat.models.family import Fit, Model
from bitbeat.models.glm.blocked import with_parts
from bitbeat.models.glm.links import LINKS, Link
from bitbeat.models.glm.messages import describe_collinearity
from bitbeat.models.glm.regression import Regression
from bitbeat.tables import AlternativeRow


@dataclass(frozen=True)
class Columns:
    """All the columns of a regression, of which a fit estimates those that are neither fixed nor collinear."""

    terms: np.ndarray  # their names
    fixed: Mapping[str, float]  # the coefficients that the user holds constant, by term

    @property
    def given(self) -> Array:
        """The coefficient of each fixed column, and 0 for the others."""
        return np.array([self.fixed.get(term, 0.0) for term in self.terms])

    def selector(self, fit: Fit) -> Array:
        """Return the matrix of 0s and 1s (columns, estimated coefficients) that puts an estimate into the columns."""
        return (self.terms[:, None] == np.array(fit.terms)).astype(float)

    def coefficients(self, fit: Fit, estimates: Array | None = None) -> Array:
        """Return the coefficient of every column, at the fit's estimate or at a batch of other estimates."""
        return (fit.estimate if estimates is None else estimates) @ self.selector(fit).T + self.given

    def predictor(self, fit: Fit, order: int) -> LinearPredictor:
        return LinearPredictor(order, self.coefficients(fit), self.selector(fit))

    def fixed_terms(self, *others: str) -> dict[str, float]:
        """Return the fixed coefficients of these columns, and of the `others` that the model has beside them."""
        return {term: value for term, value in self.fixed.items() if term in [*self.terms, *others]}


@dataclass(frozen=True)
class RegressionSteps:
    """Some usable steps, as covariate patterns and as the distinct rows of a regression."""

    panel: Panel
    rows: Index  # of the panel
    patterns: Patterns
    z: Array  # all the columns, at their distinct rows
    row: Index  # each pattern's row of `z`

    @property
    def cluster(self) -> Index:
        """Each pattern's cluster."""
        return self.panel.grouping.subject_cluster[self.patterns.subject]

    @property
    def outcomes(self) -> Array:
        """The successes and the failures at each row of `z` (rows, 2)."""
        return np.column_stack(self.patterns.outcomes(self.row, 0, self.panel.trials))

    def regression(self, kept: Mask, given: Array, link: Link) -> Regression:
        """Return the regression on the `kept` columns, with `given` as the coefficients of the others."""
        outcomes = self.patterns.outcomes(self.row, 0, self.panel.trials)
        return Regression(self.z[:, kept], *outcomes, link, self.z[:, : len(given)] @ given)


@dataclass(frozen=True)
class RegressionProblem:
    """The ordinary regression of a response on given steps, with a record of the columns that it leaves out."""

    terms: np.ndarray  # the names of all the columns
    z: Array  # all the columns, at their distinct rows or at the sample of them that `gathered` takes
    n: int  # the number of steps
    parts: Blocks[RegressionSteps]
    free: Mask  # the columns that are not fixed
    kept: Mask  # the free columns that are not collinear with earlier ones
    regression: Regression  # on the kept columns

    def why_dropped(self, column: int) -> str:
        """Finish the sentence "this term ..." for a free column that is not kept."""
        return describe_collinearity(self.z[:, self.free], self.terms[self.free], int(self.free[:column].sum()))

    def remarks(self) -> list[str]:
        """Return a sentence on each free column that is not kept."""
        dropped = np.flatnonzero(self.free & ~self.kept).tolist()
        return [f"{self.terms[column]} is left out, because it {self.why_dropped(column)}." for column in dropped]

    def why_empty(self) -> str:
        """Say why no column is kept, if none is."""
        if self.kept.any():
            return ""
        return "Every term is 0 at every usable step." if self.free.all() else "No term is left that is not fixed."


class OneSeriesModel(Model):
    """A model of one response, with a linear predictor. A subclass names its columns and gives their values."""

    analysis: OneSeries
    needs_all_rows: ClassVar[bool] = False  # whether the estimator reads the regression's rows, however many

    def __init__(self, panel: Panel, analysis: OneSeries, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        self.link = LINKS[analysis.link]
        self.x, self.response = panel.designs["covariates"], panel.responses[0]
        self._latest_problem: dict[tuple[int, int], RegressionProblem] = {}
        terms = self._terms(analysis.highest_order)
        for name in analysis.fixed:
            # A variable with one level here has no term at all, and nothing to fix.
            if name not in terms and without_levels(name) in map(without_levels, terms):
                raise DataError(f"fixed: {no_such('The model', 'term', name, terms)}")

    def columns(self, order: int) -> Columns:
        """Return the columns of the regression at an order."""
        return Columns(np.array(self._terms(order)), self.analysis.fixed)

    @abstractmethod
    def _terms(self, order: int) -> list[str]:
        """Name all the regression's columns."""

    @abstractmethod
    def _regressors(self, order: int, rows: Index) -> Array:
        """Return those columns at some usable rows. They may rest only on the covariates and on `order` lags."""

    def _on(self, panel: Panel) -> Self:
        """Return the same model of one of the panel's blocks."""
        return self if panel is self.panel else type(self)(panel, self.analysis, self.seed)

    def _problem(self, order: int, rows: Index) -> RegressionProblem:
        """The latest is kept, since a fit and its inference ask for it again and again."""
        # The number of rows tells sets of usable rows apart, since they are nested.
        if (key := (order, len(rows))) not in self._latest_problem:
            self._latest_problem.clear()
            parts = self.panel.parts(rows, order).map(lambda part: self._on(part[0])._steps(order, part[1]))
            free = ~np.isin(terms := self.columns(order).terms, list(self.analysis.fixed))
            self._latest_problem[key] = self._problem_of(order, parts, len(rows), terms, free)
        return self._latest_problem[key]

    def _steps(self, order: int, rows: Index) -> RegressionSteps:
        patterns = self.panel.patterns(rows, order)
        first, row = distinct(every := self._regressors(order, patterns.rows))
        return RegressionSteps(self.panel, rows, patterns, every[first], row)

    def _problem_of(
        self, order: int, parts: Blocks[RegressionSteps], n: int, terms: np.ndarray, free: Mask
    ) -> RegressionProblem:
        """Join the parts' rows. If they are too many, the regression goes through the parts for each sum."""
        tables, given = parts.map(lambda part: (part.z, part.outcomes)), self.columns(order).given
        z, outcomes, is_complete = gathered(tables, not self.needs_all_rows)
        kept = free.copy()
        kept[free] = independent_columns(z[:, free])

        def regression_at(z: Array, outcomes: Array) -> Regression:
            successes, failures = outcomes.T.copy()
            return Regression(z[:, kept], successes, failures, self.link, z[:, : len(given)] @ given)

        regression = regression_at(z, outcomes)
        if not is_complete:
            blocked = with_parts(regression, tables.map(lambda table: regression_at(*table)))
            regression = blocked or regression_at(*gathered(tables, may_sample=False)[:2])
        return RegressionProblem(terms, z, n, parts, free, kept, regression)

    def _result(
        self,
        order: int,
        rows: Index,
        problem: RegressionProblem,
        terms: list[str],
        estimate: Array,
        loglik: float,
        separation: str = "",
    ) -> Fit:
        """Return a fit that has an estimate. It counts as penalised if there is a sentence on `separation`."""
        reasons = [separation, *problem.remarks()]
        reasons += [note for design in self.panel.designs.values() for note in design.notes]
        return Fit(
            status="separated" if separation else "ok",
            reason=" ".join(dict.fromkeys(filter(None, reasons))),
            estimator="firth" if separation else self.analysis.estimator,
            order=order,
            n=len(rows),
            loglik=loglik,
            subjects=self.panel.grouping.count_subjects(rows),
            responses=(self.response,) * len(terms),
            terms=tuple(terms),
            estimate=estimate,
        )


def alternative_rows(estimator: str, regression: Regression, terms: np.ndarray) -> list[AlternativeRow]:
    """Return a regression's maximum likelihood estimates, to stand beside a fit's own, unless it is separated."""
    estimate = None if regression.separated.any() else regression.estimate(firth=False)
    if estimate is None:
        return []
    errors = np.linalg.norm(regression.empirical_factor(estimate), axis=1)
    return [
        AlternativeRow(estimator=estimator, term=term, estimate=value, se=error)
        for term, value, error in zip(terms.tolist(), estimate, errors, strict=True)
    ]


def equation_scores(
    factor: Array,
    influence: Array,
    derivative: tuple[Array, Array],
    to_reported: Array,
    z: Array,
    cluster: Index,
    fit: Fit,
    steps: Array | float = 1.0,
) -> Scores:
    """Return the scores of an estimator that solves other equations than the likelihood's. A row is one step.

    Args:
        factor: A matrix L for which LLᵀ is the estimator's covariance, in working coordinates.
        influence: What each step adds to the estimator's error there (steps, coefficients).
        derivative: A and B (steps, coefficients), so that A[t] B[t]' is minus the derivative of step t's influence.
        to_reported: The Jacobian from the working coordinates to the reported coefficients.
        z: The regressors of the first coefficients.
        cluster: Each step's cluster.
        fit: The estimator's fit.
        steps: How many steps each row stands for (rows, 1).
    """

    def information() -> Array:
        return np.linalg.solve(factor, cross_products(cluster, derivative[0] * steps, derivative[1])) @ factor

    values = np.linalg.solve(factor, influence.T).T
    designs = [(z * np.sqrt(steps), cluster)]
    return Scores(to_reported @ factor, values, cluster, information, designs, steps, by_step=fit.subjects == 1)
