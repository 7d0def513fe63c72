"""Fitting and inference for the multivariate model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import nan

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Index
from bitbeat.errors import listing
from bitbeat.models.data.panel import Panel
from bitbeat.models.estimate import Estimate, Interval
from bitbeat.models.families.multivariate.information import exact_factor, observed_estimate
from bitbeat.models.families.multivariate.process import ASSOCIATION, JointProcess
from bitbeat.models.families.multivariate.regression import RUNAWAY, JointRegression, build_regression, varying
from bitbeat.models.families.multivariate.restrictions import JointEquations
from bitbeat.models.family import Fit, Model, Process, Supremum
from bitbeat.models.glm.links import LINKS
from bitbeat.models.glm.messages import describe_collinearity, describe_constant, describe_separation
from bitbeat.models.glm.regression import Regression
from bitbeat.models.inference.granger import GrangerEquations
from bitbeat.models.inference.profile_batch import batched_intervals

_NO_TERMS = "Every term is 0 at every usable step."
_KEPT_STEPS = 2**16


class MultivariateModel(Model):
    link = LINKS["logit"]
    refits_in_batches = True

    def __init__(self, panel: Panel, analysis: Analysis, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        # By order and by the number of rows, which tells sets of usable rows apart since they are nested.
        self._systems: dict[tuple[int, int], JointRegression] = {}

    def n_coefficients(self, order: int) -> int:
        return self.panel.designs["covariates"].rank(self.usable(0)) + order * len(self.panel.responses)

    def supremum(self, order: int, rows: Index) -> Supremum:
        if varying(self.panel, rows, order).sum() < 2:
            return Supremum(reason="Fewer than two series vary.")
        system = self._regression(order, rows)
        return Supremum(system.supremum, system.joint.size) if len(system.columns) else Supremum(reason=_NO_TERMS)

    def _fit(self, order: int, rows: Index) -> Fit:
        live = varying(self.panel, rows, order)
        reasons = [
            describe_constant(self.panel.responses[v], self.panel.counts[rows, v]) for v in np.flatnonzero(~live)
        ]
        if live.sum() < 2:
            return self._failure(
                "not_estimable", " ".join([*reasons, "The model needs two series that vary."]), order, rows
            )
        system = self._regression(order, rows)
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
        return self._estimated(system, rows, with_associations=True, reasons=reasons)

    def fit_to_forecast(self, order: int, horizon: int) -> Fit:
        """Under separation the wording is left out, and so are the associations if one step ahead needs none."""
        with suppress(np.linalg.LinAlgError):
            if (system := self._estimable(order)) and system.is_separated:
                return self._estimated(system, self.usable(order), with_associations=horizon > 1)
        return self.fit(order)

    def penalised_regressions(self, order: int) -> Sequence[Regression]:
        system = self._estimable(order)
        return system.equations if system and system.needs_penalty else ()

    def _estimable(self, order: int) -> JointRegression | None:
        rows = self.usable(order)
        if not len(rows) or varying(self.panel, rows, order).sum() < 2:
            return None
        return system if len((system := self._regression(order, rows)).columns) else None

    def _estimated(
        self, system: JointRegression, rows: Index, with_associations: bool, reasons: list[str] | None = None
    ) -> Fit:
        """Fit the equations, with a penalty if there is no maximum. Without `reasons`, the fit gives no reason."""
        firth = system.needs_penalty
        system = system.completed() if firth else system
        estimate = system.penalised_estimate(with_associations) if firth else system.basis @ system.optimum.theta
        if estimate is None:
            reason = "The penalised likelihood's maximum was not found."
            return self._failure("not_converged", reason, system.order, rows)
        pairs = ["+".join(pair) for pair in system.pairs]
        return Fit(
            status="separated" if firth else "ok",
            reason="" if reasons is None else " ".join((_why_penalised(system) if firth else []) + reasons),
            estimator="firth" if firth else "ml",
            order=system.order,
            n=len(rows),
            loglik=nan if system.is_separated else system.supremum,
            subjects=self.panel.grouping.count_subjects(rows),
            responses=(*np.repeat(system.names, len(system.terms)).tolist(), *pairs),
            terms=(*system.terms.tolist() * len(system.names), *[ASSOCIATION] * len(pairs)),
            estimate=estimate,
        )

    def estimate(self, fit: Fit) -> Estimate:
        system, rows = self._system(fit), self.usable(fit.order)
        estimate = observed_estimate(system, fit.estimate, fit.penalised)
        try:
            exact = exact_factor(system, fit.estimate, fit.penalised, self.panel, rows)
        except np.linalg.LinAlgError:  # a past that was never seen can have logits too extreme to work with
            return estimate
        if exact is None or np.isnan(exact).any():
            return estimate
        return replace(estimate, factors={**estimate.factors, "exact": exact})

    def profiles(self, fit: Fit, which: Sequence[int]) -> list[Interval]:
        system, theta = self._system(fit), fit.estimate
        if fit.penalised:
            return _penalised_intervals(system, theta, which)
        errors = np.linalg.norm(observed_estimate(system, theta, firth=False).factors["empirical"], axis=1)

        def interval(index: int) -> Interval:
            profile, place, unit = system.profile(theta, index)
            return profile.interval(place, errors[index], unit)

        return [interval(index) for index in which]

    def process(self, fit: Fit) -> Process:
        return JointProcess(self.panel, fit)

    def granger(self, fit: Fit) -> GrangerEquations:
        return JointEquations(self._system(fit), fit, self.panel.responses)

    def _system(self, fit: Fit) -> JointRegression:
        system = self._regression(fit.order, self.usable(fit.order))
        return system.completed() if fit.penalised else system

    def _regression(self, order: int, rows: Index) -> JointRegression:
        """Each is kept with the searches made in it. Of a long panel only the latest is, to save memory."""
        if (key := (order, len(rows))) not in self._systems:
            if len(rows) > _KEPT_STEPS:
                self._systems.clear()
            self._systems[key] = build_regression(self.panel, order, rows)
        return self._systems[key]


def _penalised_intervals(system: JointRegression, theta: Array, which: Sequence[int]) -> list[Interval]:
    """Each equation's coefficients are profiled in that equation alone, and the associations given the means."""
    means, pairs = ([index for index in which if (index < system.joint.means) == side] for side in (True, False))
    equations = list(zip(system.equations, system.split(theta)[0], strict=True))
    found = batched_intervals(equations, True, (divmod(index, len(system.columns)) for index in means))
    if pairs:
        places, ones = np.array(pairs) - system.joint.means, np.ones(len(pairs))
        found += system.association_profiles(theta, len(pairs)).intervals(places, 2 * ones, ones)
    by_index = dict(zip(means + pairs, found, strict=True))
    return [by_index[index] for index in which]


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
