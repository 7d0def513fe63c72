"""Fitting and inference by the frequencies-based estimator. Orders are compared by the binomial likelihood."""

from collections.abc import Iterator
from dataclasses import replace
from math import log, nan

import numpy as np
from scipy.special import chdtrc

from bitbeat.analyses import Frequency
from bitbeat.arrays import Array, Index, Mask
from bitbeat.errors import DataError, counted, listing
from bitbeat.formulas import INTERCEPT, outline
from bitbeat.models.algebra import entangled
from bitbeat.models.family import Fit
from bitbeat.models.frequency.binomial import BinomialModel
from bitbeat.models.frequency.cells import Cells, build_cells
from bitbeat.models.frequency.discrete import why_continuous
from bitbeat.models.frequency.extension import Extension, forward
from bitbeat.models.one_series import Problem, alternative_rows
from bitbeat.models.panel import Panel
from bitbeat.models.wald import ChiSquare, robust_root, wald
from bitbeat.tables import AnalysisRow, HypothesisRow, NoteRow, QuantityRow, SelectionRow

DRAWS = 1999
_MOST_STEPS = 0.9  # the share that M₊ should hold
_LIBERAL = 0.1  # a Wald test at the 5% level that rejects more true nulls than this is warned of
_APART = 1.0  # standard errors between this estimate and maximum likelihood's


class FrequencyModel(BinomialModel):
    default_interval = "empirical"
    analysis: Frequency

    def __init__(self, panel: Panel, analysis: Frequency, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        for key, formula in analysis.formulas.items():
            for name in outline(formula).variables:
                if fault := why_continuous(name, panel.frame[name]):
                    raise DataError(f"{key}: {fault}")

    def cells(self, problem: Problem) -> Cells:
        return build_cells(problem.regression, problem.z, self.analysis.weights == "optimal", self.analysis.share)

    def solve(self, order: int, rows: Index, problem: Problem) -> Fit:
        cells, terms = self.cells(problem), problem.terms[problem.kept]
        if self.analysis.selection != "none":
            chosen = np.isin(terms, [row.term for row in self._selection(problem) if row.kept])
            if chosen.any():
                cells, terms = cells.columns(chosen), terms[chosen]
        estimate = cells.estimate()
        if np.isnan(estimate).any():
            return self.failure("not_estimable", self._why_not_unique(cells, terms), order, rows)
        regression = cells.regression
        loglik = regression.likelihood(np.linalg.solve(regression.basis, estimate)).value + self.constant(rows)
        return replace(self.result(order, rows, problem, terms.tolist(), estimate, loglik), maximal=False)

    def roots(self, fit: Fit) -> dict[str, Array]:
        problem = self.problem(fit.order, self.usable(fit.order))
        return self._roots(fit, problem, self.cells(problem).columns(self._chosen(fit, problem)))

    def _roots(self, fit: Fit, problem: Problem, cells: Cells) -> dict[str, Array]:
        rows = self.usable(fit.order)
        regression, system, root = cells.regression, cells.system, cells.root()
        # A step moves its cell's value by its residual, over the cell's trials and the link's density.
        slope = system.used / (regression.trials * self.link.margins(system.values + regression.offset)[2])
        residuals = self.y[rows] - self.panel.trials * (regression.successes / regression.trials)[problem.pattern]
        influence = (np.linalg.solve(root, cells.solver(system)) * slope).T[problem.pattern] * residuals[:, None]
        if fit.subjects == 1:  # residuals from a cell's own mean are too small, by one step's worth
            steps = np.bincount(problem.pattern)[problem.pattern]
            influence *= np.sqrt(
                steps / np.where(steps > 1, steps - 1, nan),
                where=system.used[problem.pattern],
                out=np.zeros(len(steps)),
            )[:, None]
        used, empirical = system.used[problem.pattern], regression.basis @ root
        z, subject = regression.z[problem.pattern[used]], self.panel.subject[rows[used]]
        robust = (
            robust_root(empirical, influence[used], z, subject) if np.isfinite(influence).all() else empirical * nan
        )
        return {"empirical": empirical, "robust": robust}

    def details(self, fit: Fit, roots: dict[str, Array]) -> Iterator[AnalysisRow]:
        yield from super().details(fit, roots)
        problem = self.problem(fit.order, self.usable(fit.order))
        cells = self.cells(problem).columns(self._chosen(fit, problem))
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
        errors = np.linalg.norm(roots["empirical"], axis=1)
        apart = np.abs(fit.estimate - [row.estimate for row in beside]) > _APART * errors if beside else np.array([])
        if self.analysis.weights == "optimal" and self.analysis.share == 1 and apart.any():
            yield NoteRow(
                note=f"The estimate is over one standard error from maximum likelihood's for "
                f"{listing(np.array(fit.terms)[apart])}. Small cells bias it, as does a model that fits badly."
            )
        if self.analysis.selection != "none":
            yield from self._selection(problem)
            yield NoteRow(
                note="The terms were chosen on these data. Their intervals and p-values do not allow for that."
            )
        yield from self._wald_level(cells, np.array([row.estimate for row in beside]) if beside else fit.estimate)
        yield from self._wald_tests(fit, problem)

    def _wald_level(self, cells: Cells, truth: Array) -> Iterator[AnalysisRow]:
        """How far Wald's tests and intervals can be trusted in cells of these sizes."""
        drawn = cells.null_statistics(np.ones(len(truth), dtype=bool), truth, DRAWS, np.random.default_rng(self.seed))
        if not len(drawn):
            return
        level = float(np.mean(chdtrc(len(truth), drawn) < 0.05))
        yield QuantityRow(quantity="wald_level", given=f"draws={len(drawn)}", estimate=level)
        if level > _LIBERAL:
            yield NoteRow(
                note=f"The cells are small: in {level:.0%} of samples drawn from this model, Wald's test rejected the "
                "true coefficients at the 5% level. Trust the bootstrap p-value, and for intervals use `estimator: ml`."
            )

    def _selection(self, problem: Problem) -> Iterator[SelectionRow]:
        """The terms in the order in which they enter, up to the first that does not earn its place."""
        system, terms = self.cells(problem).system, problem.terms[problem.kept]
        bases, intercept = problem.regression.z[system.used].T, terms == INTERCEPT
        if not bases.size:
            return
        if intercept.any():  # centring changes no later step, and keeps the digits of a covariate far from 0
            bases = bases - bases.mean(axis=1, keepdims=True) * ~intercept[:, None]
        price = 2 if self.analysis.selection == "aic" else log(len(problem.pattern))
        start = Extension.empty(system.values[system.used], system.weights[system.used])
        for place, (column, found) in enumerate(forward(start, bases, np.flatnonzero(intercept)), 1):
            statistic = found.last_statistic(system.information[system.used])
            kept = place == 1 or statistic > price
            yield SelectionRow(
                place=place, term=str(terms[column]), misfit=found.misfit, statistic=statistic, kept=kept
            )
            if not kept:
                return

    def _wald_tests(self, fit: Fit, problem: Problem) -> Iterator[AnalysisRow]:
        """In the model with every term, so that a selection does not bias them."""
        cells, terms = self.cells(problem), problem.terms[problem.kept]
        hypothesis = self.analysis.hypothesis or {term: 0.0 for term in terms.tolist() if term != INTERCEPT}
        if not hypothesis:
            return
        null = "; ".join(f"{term}={value:.10g}" for term, value in hypothesis.items())
        blank = HypothesisRow(
            test="coefficients", method="bootstrap", effect=self.response, primary=True, order=fit.order, null=null
        )
        if lacking := [term for term in hypothesis if term not in terms]:
            yield replace(blank, reason=f"Not estimable: the fit has no term {listing(lacking)}.")
            return
        tested, given = np.isin(terms, list(hypothesis)), np.array([hypothesis.get(term, 0.0) for term in terms])
        plain = ChiSquare(float(cells.statistics(cells.system, tested, given)), len(hypothesis))
        if np.isnan(plain.statistic):
            yield replace(blank, reason="Not estimable: with every term the estimate is not unique.")
            return
        by_robust = self.analysis.interval == "robust"
        robust = wald(
            np.eye(len(terms))[tested], cells.estimate(), self._roots(fit, problem, cells)["robust"], given[tested]
        )
        yield replace(
            blank,
            method="wald_robust",
            statistic=robust.statistic,
            df=robust.df,
            p_value=robust.p_value,
            primary=by_robust,
            reason="The robust covariance is singular." * bool(np.isnan(robust.statistic)),
        )
        blank = replace(blank, statistic=plain.statistic, df=plain.df, primary=not by_robust)
        drawn = self._draw(cells, tested, given)
        if len(drawn) < DRAWS / 10:
            yield replace(blank, reason="Under the null the estimate is seldom unique, so there is no bootstrap.")
        else:
            yield replace(blank, p_value=(1 + (drawn >= plain.statistic * (1 - 1e-9)).sum()) / (1 + len(drawn)))
        yield replace(blank, method="wald", p_value=plain.p_value, primary=False)

    def _draw(self, cells: Cells, tested: Mask, given: Array) -> Array:
        """Statistics under the null, with the other coefficients at their maximum likelihood."""
        null, whole = given.copy(), cells.regression
        if not tested.all():
            rest = replace(whole.columns(~tested), offset=whole.offset + whole.z @ given)
            others = rest.estimate(firth=bool(rest.separated.any()))
            if others is None:
                return np.empty(0)
            null[~tested] = others
        return cells.null_statistics(tested, null, DRAWS, np.random.default_rng(self.seed))

    @staticmethod
    def _chosen(fit: Fit, problem: Problem) -> Mask:
        return np.isin(problem.terms[problem.kept], fit.terms)

    def _why_not_unique(self, cells: Cells, terms: np.ndarray) -> str:
        """Condition U of theorem 4 fails."""
        used, mixed = cells.system.used, cells.system.information > 0
        open_terms = terms[entangled(cells.regression.z[used])]
        limited = f", and `share` keeps {used.sum():,}" * bool(used.sum() < mixed.sum())
        return (
            f"The frequencies-based estimate is not unique. Of {counted(len(used), 'cell')}, {mixed.sum():,} "
            f"{'has' if mixed.sum() == 1 else 'have'} both outcomes{limited}, which does not determine "
            f"{listing(open_terms if len(open_terms) else terms)}. "
            f"Use {'a higher `share`, ' * bool(limited)}fewer terms or `estimator: ml`."
        )
