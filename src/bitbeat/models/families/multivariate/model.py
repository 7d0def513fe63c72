"""Fitting and inference for the multivariate model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, Counts, Index
from bitbeat.errors import listing
from bitbeat.models.batch.design import BatchDesign
from bitbeat.models.data.panel import Future
from bitbeat.models.families.multivariate.covariance import exact_root, observed_roots
from bitbeat.models.families.multivariate.forecasts import MIN_TRANSITIONS
from bitbeat.models.families.multivariate.granger import JointTester, Tester, adjusted, blank_rows, hypothesis_rows
from bitbeat.models.families.multivariate.process import ASSOCIATION, JointProcess
from bitbeat.models.families.multivariate.regression import RUNAWAY, JointRegression, build_regression, varying
from bitbeat.models.family import Fit, Interval, Model, Supremum
from bitbeat.models.glm.links import LINKS
from bitbeat.models.glm.messages import (
    coefficient_profiles,
    describe_collinearity,
    describe_constant,
    describe_separation,
)
from bitbeat.models.inference.granger_bootstrap import bootstrap_rows
from bitbeat.models.inference.wald import ChiSquare
from bitbeat.tables import AnalysisRow, NoteRow

_NO_TERMS = "Every term is 0 at every usable step."


class MultivariateModel(Model):
    link = LINKS["logit"]
    default_interval = "exact"
    refits_in_batches = True
    why_forecasts_stop = "the model has too many states. Lower its order."

    def size(self, order: int) -> int:
        return self.panel.designs["covariates"].rank(self.usable(0)) + order * len(self.panel.responses)

    def supremum(self, order: int, rows: Index) -> Supremum:
        if varying(self.panel.groups(rows, order)).sum() < 2:
            return Supremum(reason="Fewer than two series vary.")
        system = build_regression(self.panel, order, rows)
        return Supremum(system.supremum, system.joint.size) if len(system.columns) else Supremum(reason=_NO_TERMS)

    def estimate(self, order: int, rows: Index) -> Fit:
        live = varying(self.panel.groups(rows, order))
        reasons = [
            describe_constant(self.panel.responses[v], self.panel.counts[rows, v]) for v in np.flatnonzero(~live)
        ]
        if live.sum() < 2:
            return self.failure(
                "not_estimable", " ".join([*reasons, "The model needs two series that vary."]), order, rows
            )
        system = build_regression(self.panel, order, rows)
        if not len(system.columns):
            return self.failure("not_estimable", _NO_TERMS, order, rows)
        if reasons:
            reasons.append(f"That is not estimable, so the model is of {listing(system.names)} alone.")
        reasons += [
            f"{term} is left out, because it {describe_collinearity(system.z, system.all_terms, column)}."
            for column, term in enumerate(system.all_terms)
            if column not in system.columns
        ]
        reasons += self.panel.designs["covariates"].notes
        firth = not system.optimum.converged
        estimate = system.penalised_estimate() if firth else system.basis @ system.optimum.theta
        if estimate is None:
            return self.failure("not_converged", "The penalised likelihood's maximum was not found.", order, rows)
        pairs = ["+".join(pair) for pair in system.pairs]
        return Fit(
            status="separated" if firth else "ok",
            reason=" ".join((_why_penalised(system) if firth else []) + reasons),
            estimator="firth" if firth else "ml",
            order=order,
            n=len(rows),
            loglik=system.supremum,
            subjects=self.panel.count_subjects(rows),
            responses=(*np.repeat(system.names, len(system.terms)).tolist(), *pairs),
            terms=(*system.terms.tolist() * len(system.names), *[ASSOCIATION] * len(pairs)),
            estimate=estimate,
        )

    def roots(self, fit: Fit) -> dict[str, Array]:
        system = self._system(fit)
        roots = observed_roots(system, fit.estimate, fit.penalised)
        try:
            exact = exact_root(system, fit.estimate, fit.penalised, self.usable(fit.order), self.panel.subject)
        except np.linalg.LinAlgError:
            # A past that was never seen can have logits too extreme to work with.
            return roots
        return roots if exact is None or np.isnan(exact).any() else roots | {"exact": exact}

    def profiles(self, fit: Fit) -> list[Interval]:
        system = self._system(fit)
        if not fit.penalised:
            errors = np.linalg.norm(observed_roots(system, fit.estimate, firth=False)["empirical"], axis=1)
            return [_joint_limits(system, fit.estimate, index, error) for index, error in enumerate(errors)]
        means, association = system.split(fit.estimate)
        limits = []
        for equation, beta in zip(system.equations, means, strict=True):
            limits += coefficient_profiles(equation, beta, firth=True)
        profile = system.association_profile(fit.estimate)
        for index, tested in enumerate(np.eye(len(association), dtype=bool)):
            limits.append(Interval(*profile.limits(index, 2.0), ChiSquare(profile.ratio(tested), 1).p_value))
        return limits

    def tests(self, fit: Fit) -> Iterable[AnalysisRow]:
        notes = []
        if fit.order == 0:
            if fit.has_estimate:
                notes.append("The fitted order is 0, which has no lags to test, so the Granger tests use order 1.")
            fit = self.fit(1)
        notes += self.test_notes(fit) if fit.has_estimate else []
        rows = hypothesis_rows(self.panel.responses, fit, self.tester(fit) if fit.has_estimate else None)
        return [*rows, *(NoteRow(note=note) for note in notes)]

    def bootstrap_tests(self, fit: Fit) -> Iterator[AnalysisRow]:
        fit = fit if fit.order else self.fit(1)
        if not fit.has_estimate:
            return
        tester, blanks = self.tester(fit), blank_rows(self.panel.responses, fit)
        primary = [row for blank in blanks if blank.test == "granger" for row in tester(blank) if row.primary]
        yield from bootstrap_rows(self, fit, adjusted(primary), self.with_slopes)

    def with_slopes(self, fit: Fit, layout: BatchDesign, series: int, slopes: Array) -> Fit:
        """The fit with other coefficients in one equation, for the layout's columns."""
        estimate = fit.estimate.copy()
        estimate[np.array(fit.responses) == self.panel.responses[series]] = slopes
        return replace(fit, estimate=estimate)

    def tester(self, fit: Fit) -> Tester:
        """For a fit that has an estimate."""
        return JointTester(self._system(fit), fit)

    def test_notes(self, fit: Fit) -> list[str]:
        """What a reader of the tests should know, for a fit that has an estimate."""
        if fit.subjects < 2:
            return []
        return [
            "These tests pool the subjects (`subject_effects: none`). If subjects differ in how often their "
            "series are 1, pooling alone can make one series seem to predict another, with or without robust "
            "errors. Trust a link only if the subjects' own tests support it."
        ]

    def splits(self, fit: Fit) -> bool:
        """With more transitions the subjects share a limit on the work, which decides how far each is forecast."""
        return bool(2 ** (len(self.panel.responses) * (fit.order + 1)) <= MIN_TRANSITIONS)

    def predict(self, fit: Fit, estimates: Array, origins: Index, future: Future) -> Array:
        levels = self.levels(fit)
        moved = levels.moved(estimates - fit.estimate) if levels else None
        return self._chain(fit).predict(estimates, moved, origins, future)

    def draws(self, fit: Fit, replicates: int, rng: np.random.Generator) -> Counts:
        levels = self.levels(fit)
        spread = levels.spread_out() if levels else None
        return self._chain(fit).draws(fit.estimate, spread, self.usable(fit.order), replicates, rng)

    def _system(self, fit: Fit) -> JointRegression:
        return build_regression(self.panel, fit.order, self.usable(fit.order))

    def _chain(self, fit: Fit) -> JointProcess:
        return JointProcess(self.panel, fit)


def _joint_limits(system: JointRegression, theta: Array, index: int, error: float) -> Interval:
    profile, place, unit = system.profile(theta, index)
    low, high = profile.limits(place, error / unit)
    return Interval(low * unit, high * unit, ChiSquare(profile.ratio(np.arange(len(theta)) == place), 1).p_value)


def _why_penalised(system: JointRegression) -> list[str]:
    reasons = [
        describe_separation(equation, name, system.terms)
        for name, equation in zip(system.names, system.equations, strict=True)
        if equation.separated.any()
    ]
    if not reasons:
        sizes = np.abs(system.split(system.optimum.theta)[1])
        endless = ["+".join(pair) for pair, size in zip(system.pairs, sizes, strict=True) if size > RUNAWAY]
        reasons.append(
            f"Maximum likelihood has no finite estimate of the association of {listing(endless)}."
            if endless
            else "The joint likelihood has no maximum that could be found."
        )
    return [*reasons, "Each equation is fitted alone, by Firth's method."]
