"""Fitting and inference for the multivariate model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Index
from bitbeat.errors import listing
from bitbeat.models.estimate import Estimate, Interval
from bitbeat.models.families.multivariate.information import exact_factor, observed_estimate
from bitbeat.models.families.multivariate.process import ASSOCIATION, JointProcess
from bitbeat.models.families.multivariate.regression import RUNAWAY, JointRegression, build_regression, varying
from bitbeat.models.families.multivariate.restrictions import JointEquations
from bitbeat.models.family import Fit, Model, Process, Supremum
from bitbeat.models.glm.links import LINKS
from bitbeat.models.glm.messages import describe_collinearity, describe_constant, describe_separation
from bitbeat.models.inference.granger import GrangerEquations
from bitbeat.models.inference.profile import regression_intervals
from bitbeat.models.markov.stretches import Stretches

_NO_TERMS = "Every term is 0 at every usable step."


class MultivariateModel(Model):
    link = LINKS["logit"]
    refits_in_batches = True

    def n_coefficients(self, order: int) -> int:
        return self.panel.designs["covariates"].rank(self.usable(0)) + order * len(self.panel.responses)

    def supremum(self, order: int, rows: Index) -> Supremum:
        if varying(self.panel.patterns(rows, order)).sum() < 2:
            return Supremum(reason="Fewer than two series vary.")
        system = build_regression(self.panel, order, rows)
        return Supremum(system.supremum, system.joint.size) if len(system.columns) else Supremum(reason=_NO_TERMS)

    def _fit(self, order: int, rows: Index) -> Fit:
        live = varying(self.panel.patterns(rows, order))
        reasons = [
            describe_constant(self.panel.responses[v], self.panel.counts[rows, v]) for v in np.flatnonzero(~live)
        ]
        if live.sum() < 2:
            return self._failure(
                "not_estimable", " ".join([*reasons, "The model needs two series that vary."]), order, rows
            )
        system = build_regression(self.panel, order, rows)
        if not len(system.columns):
            return self._failure("not_estimable", _NO_TERMS, order, rows)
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
            return self._failure("not_converged", "The penalised likelihood's maximum was not found.", order, rows)
        pairs = ["+".join(pair) for pair in system.pairs]
        return Fit(
            status="separated" if firth else "ok",
            reason=" ".join((_why_penalised(system) if firth else []) + reasons),
            estimator="firth" if firth else "ml",
            order=order,
            n=len(rows),
            loglik=system.supremum,
            subjects=self.panel.grouping.count_subjects(rows),
            responses=(*np.repeat(system.names, len(system.terms)).tolist(), *pairs),
            terms=(*system.terms.tolist() * len(system.names), *[ASSOCIATION] * len(pairs)),
            estimate=estimate,
        )

    def estimate(self, fit: Fit) -> Estimate:
        system, rows = self._system(fit), self.usable(fit.order)
        estimate = observed_estimate(system, fit.estimate, fit.penalised)
        try:
            exact = exact_factor(
                system, fit.estimate, fit.penalised, Stretches(rows, self.panel.grouping.session), rows
            )
        except np.linalg.LinAlgError:  # a past that was never seen can have logits too extreme to work with
            return estimate
        if exact is None or np.isnan(exact).any():
            return estimate
        return replace(estimate, factors={**estimate.factors, "exact": exact})

    def profiles(self, fit: Fit, which: Sequence[int]) -> list[Interval]:
        system, theta = self._system(fit), fit.estimate
        errors = np.linalg.norm(observed_estimate(system, theta, fit.penalised).factors["empirical"], axis=1)

        def interval(index: int) -> Interval:
            if not fit.penalised:
                profile, place, unit = system.profile(theta, index)
                return profile.interval(place, errors[index], unit)
            if index >= system.joint.means:
                return system.association_profile(theta).interval(index - system.joint.means, 2.0)
            equation, column = divmod(index, len(system.columns))
            return regression_intervals(system.equations[equation], system.split(theta)[0][equation], True, [column])[0]

        return [interval(index) for index in which]

    def process(self, fit: Fit) -> Process:
        return JointProcess(self.panel, fit)

    def granger(self, fit: Fit) -> GrangerEquations:
        return JointEquations(self._system(fit), fit, self.panel.responses)

    def _system(self, fit: Fit) -> JointRegression:
        return build_regression(self.panel, fit.order, self.usable(fit.order))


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
