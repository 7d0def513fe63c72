"""Fitting and inference by the frequencies-based estimator. Orders are compared by the binomial likelihood."""

from collections.abc import Iterator
from dataclasses import replace
from math import log, nan

import numpy as np

from bitbeat.analyses import Frequency
from bitbeat.arrays import Index, Mask, distinct
from bitbeat.errors import DataError, counted, listing
from bitbeat.formulas import INTERCEPT, outline
from bitbeat.models.algebra import aliased_columns
from bitbeat.models.data.panel import Panel
from bitbeat.models.estimate import Estimate, Scores, joined_scores
from bitbeat.models.families.frequency.binomial import BinomialModel
from bitbeat.models.families.frequency.cells import Cells, build_cells
from bitbeat.models.families.frequency.discrete import why_continuous
from bitbeat.models.families.frequency.extension import Extension, forward
from bitbeat.models.families.frequency.wald_tests import DRAWS, level_rows, wald_rows
from bitbeat.models.families.one_series import RegressionProblem, RegressionSteps, alternative_rows, equation_scores
from bitbeat.models.family import Fit
from bitbeat.models.inference.covariance import CLUSTERED
from bitbeat.models.inference.wald import with_larger_p_primary
from bitbeat.tables import AnalysisRow, HypothesisRow, NoteRow, QuantityRow, SelectionRow

_MOST_STEPS = 0.9  # the share that M₊ should hold
_APART = 1.0  # standard errors between this estimate and maximum likelihood's


class FrequencyModel(BinomialModel):
    refits_in_batches = False
    needs_all_rows = True
    analysis: Frequency

    def __init__(self, panel: Panel, analysis: Frequency, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        steps = np.zeros(len(panel.covariates), dtype=np.int64)
        np.add.at(steps, panel.covariate_index, 1)
        for key, formula in analysis.formulas.items() if not panel.is_block else ():
            for name in outline(formula).variables:
                if fault := why_continuous(name, panel.covariates[name], steps):
                    raise DataError(f"{key}: {fault}")

    def _cells(self, problem: RegressionProblem) -> Cells:
        return build_cells(problem.regression, problem.z, self.analysis.weights == "optimal", self.analysis.share)

    def _solve(self, order: int, rows: Index, problem: RegressionProblem) -> Fit:
        cells, terms = self._cells(problem), problem.terms[problem.kept]
        if self.analysis.selection != "none":
            chosen = np.isin(terms, [row.term for row in self._selection(problem) if row.kept])
            if chosen.any():
                cells, terms = cells.columns(chosen), terms[chosen]
        estimate = cells.estimate()
        if np.isnan(estimate).any():
            return self._failure("not_estimable", self._why_not_unique(cells, terms), order, rows)
        loglik = cells.regression.loglik(estimate) + self._binomial_constant(rows)
        fit = self._result(order, rows, problem, terms.tolist(), estimate, loglik)
        if unchosen := [term for term in problem.terms[problem.kept].tolist() if term not in fit.terms]:
            fit = replace(fit, reason=f"{fit.reason} Forward selection left out {listing(unchosen)}.".strip())
        return replace(fit, loglik_is_maximum=False)

    def estimate(self, fit: Fit) -> Estimate:
        problem = self._problem(fit.order, self.usable(fit.order))
        scores = self._cell_scores(fit, problem, self._cells(problem).columns(self._chosen(fit, problem)))
        return replace(self._estimate(fit, {"empirical": scores.bread}, scores), default_interval="empirical")

    def _cell_scores(self, fit: Fit, problem: RegressionProblem, cells: Cells) -> Scores:
        """Return the scores of the steps in the cells that the estimator uses."""
        regression, system, trials = cells.regression, cells.system, self.panel.trials
        factor, solver, sizes = cells.factor(), cells.solver(system).T, regression.trials[:, None] / trials
        # A step moves its cell's value by its residual, over the cell's trials and the link's density.
        slope = 1 / (regression.trials * self.link.margins(system.values + regression.offset)[2])

        def scores(part: RegressionSteps) -> Scores:
            cell = distinct(np.vstack([problem.z, part.z]))[1][len(problem.z) + part.row]
            used = system.used[cell]
            cell, y, steps = cell[used], part.patterns.y[used, 0], part.patterns.steps[used, None]
            residuals = y - trials * (regression.successes / regression.trials)[cell]
            influence = solver[cell] * (slope[cell] * residuals)[:, None]
            if fit.subjects == 1:  # residuals from a cell's own mean are too small, by one step's worth
                influence *= np.sqrt(sizes / np.where(sizes > 1, sizes - 1, nan))[cell]
            derivative, z = (solver[cell] / sizes[cell], regression.u[cell]), regression.z[cell]
            return equation_scores(factor, influence, derivative, regression.basis, z, part.cluster[used], fit, steps)

        return joined_scores(problem.parts.map(scores))

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[AnalysisRow]:
        yield from super().details(fit, estimate, method)
        problem = self._problem(fit.order, self.usable(fit.order))
        cells = self._cells(problem).columns(self._chosen(fit, problem))
        yield from (beside := alternative_rows("ml", cells.regression, np.array(fit.terms)))
        system, sizes = cells.system, cells.regression.trials / cells.regression.trials.sum()
        mixed = float(sizes[system.information > 0].sum())
        yield QuantityRow(quantity="cells", estimate=len(sizes))
        yield QuantityRow(quantity="cells_used", estimate=int(system.used.sum()))
        yield QuantityRow(quantity="share_used", estimate=float(sizes[system.used].sum()))
        yield QuantityRow(quantity="risk", given=f"coefficients={len(fit.terms)}", estimate=cells.risk())
        if mixed < min(_MOST_STEPS, self.analysis.share):
            yield NoteRow(
                note=f"Only {mixed:.0%} of the steps lie in cells that have both outcomes. The estimator cannot use "
                "the others, which pulls it towards even odds. Use fewer levels, or `estimator: ml`."
            )
        errors = np.linalg.norm(estimate.factors["empirical"], axis=1)
        apart = np.abs(fit.estimate - [row.estimate for row in beside]) > _APART * errors if beside else np.array([])
        if self.analysis.weights == "optimal" and self.analysis.share == 1 and apart.any():
            yield NoteRow(
                note=f"The estimate is over one standard error from maximum likelihood's for "
                f"{listing(np.array(fit.terms)[apart])}. Small cells bias it, as does a model that fits badly."
            )
        if self.analysis.selection != "none":
            yield from self._selection(problem)
            yield NoteRow(
                bears_on="findings",
                note="The terms were chosen on these data. Their intervals and p-values do not allow for that.",
            )
        truth = np.array([row.estimate for row in beside]) if beside else fit.estimate
        yield from level_rows(cells, truth, self.analysis.replicates or DRAWS, self.seed)
        yield from self._wald_tests(fit, problem, estimate.n_clusters, method)

    def _selection(self, problem: RegressionProblem) -> Iterator[SelectionRow]:
        """The terms in the order in which they enter, up to the first that does not earn its place."""
        system, terms = self._cells(problem).system, problem.terms[problem.kept]
        bases, intercept = problem.regression.z[system.used].T, terms == INTERCEPT
        if not bases.size:
            return
        if intercept.any():  # centring changes no later step, and keeps the digits of a covariate far from 0
            bases = bases - bases.mean(axis=1, keepdims=True) * ~intercept[:, None]
        price = 2 if self.analysis.selection == "aic" else log(problem.n)
        start = Extension.empty(system.values[system.used], system.weights[system.used])
        for place, (column, found) in enumerate(forward(start, bases, np.flatnonzero(intercept)), 1):
            statistic = found.last_statistic(system.information[system.used])
            kept = place == 1 or statistic > price
            yield SelectionRow(
                place=place, term=str(terms[column]), misfit=found.misfit, statistic=statistic, kept=kept
            )
            if not kept:
                return

    def _wald_tests(
        self, fit: Fit, problem: RegressionProblem, n_clusters: int, interval: str
    ) -> Iterator[AnalysisRow]:
        """Yield the tests of the hypothesis, in the model with every term so that no selection biases them."""
        cells, terms = self._cells(problem), problem.terms[problem.kept]
        hypothesis = self.analysis.hypothesis or {term: 0.0 for term in terms.tolist() if term != INTERCEPT}
        if not hypothesis:
            return
        null = "; ".join(f"{term}={value:.10g}" for term, value in hypothesis.items())
        method = f"wald_{interval}" if interval in CLUSTERED and self.analysis.interval != "auto" else "bootstrap"
        blank = HypothesisRow(
            test="coefficients", method=method, effect=self.response, primary=True, order=fit.order, null=null
        )
        if lacking := [term for term in hypothesis if term not in terms]:
            yield replace(blank, reason=f"Not estimable: the fit has no term {listing(lacking)}.")
        elif np.isnan(cells.estimate()).any():
            yield replace(blank, reason="Not estimable: with every term the estimate is not unique.")
        else:
            tested, given = np.isin(terms, list(hypothesis)), np.array([hypothesis.get(term, 0.0) for term in terms])
            scores, draws = self._cell_scores(fit, problem, cells), self.analysis.replicates or DRAWS
            whole = Estimate(cells.estimate(), {"empirical": scores.bread}, n_clusters, scores)
            rows = list(wald_rows(blank, cells, whole, tested, given, draws, self.seed))
            yield from with_larger_p_primary(rows) if self.analysis.interval == "auto" else rows

    @staticmethod
    def _chosen(fit: Fit, problem: RegressionProblem) -> Mask:
        return np.isin(problem.terms[problem.kept], fit.terms)

    def _why_not_unique(self, cells: Cells, terms: np.ndarray) -> str:
        """Condition U of theorem 4 fails."""
        used, mixed = cells.system.used, cells.system.information > 0
        open_terms = terms[aliased_columns(cells.regression.z[used])]
        limited = f", and `share` keeps {used.sum():,}" * bool(used.sum() < mixed.sum())
        return (
            f"The frequencies-based estimate is not unique. Of {counted(len(used), 'cell')}, {mixed.sum():,} "
            f"{'has' if mixed.sum() == 1 else 'have'} both outcomes{limited}, which does not determine "
            f"{listing(open_terms if len(open_terms) else terms)}. "
            f"Use {'a higher `share`, ' * bool(limited)}fewer terms or `estimator: ml`."
        )
