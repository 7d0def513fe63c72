"""Fitting and inference for the multivariate model."""

from collections.abc import Iterable

import numpy as np

from bitbeat.arrays import Array, Counts, Index
from bitbeat.errors import listing
from bitbeat.models.family import Fit, Limits, Model, Supremum
from bitbeat.models.links import LINKS
from bitbeat.models.multivariate.granger import JointTester, Tester, hypothesis_rows
from bitbeat.models.multivariate.process import ASSOCIATION, Process
from bitbeat.models.multivariate.system import System, build_system, varying
from bitbeat.models.panel import Future
from bitbeat.models.terms import coefficient_profiles, collinearity, never_varies, separation
from bitbeat.models.wald import ChiSquare
from bitbeat.tables import AnalysisRow, NoteRow

# An association still rising past this log odds ratio is on its way to infinity.
_RUNAWAY = 8


class MultivariateModel(Model):
    link = LINKS["logit"]
    default_interval = "empirical"
    why_forecasts_stop = "the model has too many states. Lower its order."

    def size(self, order: int) -> int:
        return 1 + order * len(self.panel.responses)

    def supremum(self, order: int, rows: Index) -> Supremum:
        if varying(self.panel, rows).sum() < 2:
            return Supremum(reason="Fewer than two series vary.")
        system = build_system(self.panel, order, rows)
        return Supremum(system.supremum, system.joint.size)

    def estimate(self, order: int, rows: Index) -> Fit:
        live = varying(self.panel, rows)
        reasons = [never_varies(self.panel.responses[v], self.panel.y[rows, v]) for v in np.flatnonzero(~live)]
        if live.sum() < 2:
            return self.failure(
                "not_estimable", " ".join([*reasons, "The model needs two series that vary."]), order, rows
            )
        system = build_system(self.panel, order, rows)
        if reasons:
            reasons.append(f"That is not estimable, so the model is of {listing(system.names)} alone.")
        reasons += [
            f"{term} is left out, because it {collinearity(system.z, system.all_terms, column)}."
            for column, term in enumerate(system.all_terms)
            if column not in system.columns
        ]
        firth = not system.optimum.converged
        estimate = system.penalised_estimate() if firth else system.optimum.theta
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
        return self._system(fit).roots(fit.estimate, fit.penalised)

    def profiles(self, fit: Fit) -> list[Limits]:
        system = self._system(fit)
        means, association = system.split(fit.estimate)
        limits = []
        for equation, beta in zip(system.equations, means, strict=True):
            limits += coefficient_profiles(equation, beta, firth=True)
        profile = system.association_profile(fit.estimate)
        for index, tested in enumerate(np.eye(len(association), dtype=bool)):
            limits.append(Limits(*profile.limits(index, 2.0), ChiSquare(profile.ratio(tested), 1).p_value))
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

    def predict(self, fit: Fit, estimates: Array, origins: Index, future: Future) -> Array:
        levels = self.levels(fit)
        moved = levels.moved(estimates - fit.estimate) if levels else None
        return self._chain(fit).predict(estimates, moved, origins, future)

    def draws(self, fit: Fit, replicates: int, rng: np.random.Generator) -> Counts:
        levels = self.levels(fit)
        spread = levels.spread_out() if levels else None
        return self._chain(fit).draws(fit.estimate, spread, self.usable(fit.order), replicates, rng)

    def _system(self, fit: Fit) -> System:
        return build_system(self.panel, fit.order, self.usable(fit.order))

    def _chain(self, fit: Fit) -> Process:
        return Process(self.panel, fit)


def _why_penalised(system: System) -> list[str]:
    reasons = [
        separation(equation, name, system.terms)
        for name, equation in zip(system.names, system.equations, strict=True)
        if equation.separated.any()
    ]
    if not reasons:
        sizes = np.abs(system.split(system.optimum.theta)[1])
        endless = ["+".join(pair) for pair, size in zip(system.pairs, sizes, strict=True) if size > _RUNAWAY]
        reasons.append(
            f"Maximum likelihood has no finite estimate of the association of {listing(endless)}."
            if endless
            else "The joint likelihood has no maximum that could be found."
        )
    return [*reasons, "Each equation is fitted alone, by Firth's method."]
