"""What each Granger, association and order hypothesis restricts in the joint model."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.estimate import Estimate
from bitbeat.models.families.multivariate.information import observed_estimate
from bitbeat.models.families.multivariate.regression import TOLERANCE, JointRegression
from bitbeat.models.family import Fit
from bitbeat.models.inference.granger import GrangerEquations, Restriction
from bitbeat.models.inference.profile import Profile, regression_ratio
from bitbeat.tables import HypothesisRow

_POOLING = (
    "These tests pool the subjects (`subject_effects: none`). If subjects differ in how often their "
    "series are 1, pooling alone can make one series seem to predict another, with or without robust "
    "errors. The findings test each link within subjects instead."
)


class JointEquations(GrangerEquations):
    def __init__(self, system: JointRegression, fit: Fit, responses: tuple[str, ...]) -> None:
        self.system, self.fit, self.responses = system, fit, responses
        self.notes = [_POOLING] if fit.subjects > 1 else []

    def restriction(self, hypothesis: HypothesisRow) -> Restriction | str:
        system, cause, effect = self.system, hypothesis.cause, hypothesis.effect
        if constant := [name for name in (cause, effect) if name and name not in system.names]:
            return f"{constant[0]} never varies"
        if hypothesis.test == "association":
            return self._association(np.array([pair == (cause, effect) for pair in system.pairs]))
        if (found := self._lags(cause, effect)) is None:
            return "the tested lags never vary, or are collinear with others"
        if effect and system.equations[system.names.index(effect)].separated.all():
            return replace(found, remark=f"The past predicts {effect} without error: the dependence is deterministic.")
        return found

    def with_slopes(self, layout: BatchLayout, series: int, slopes: Array) -> Fit:
        estimate = self.fit.estimate.copy()
        estimate[np.array(self.fit.responses) == self.responses[series]] = slopes
        return replace(self.fit, estimate=estimate)

    @cached_property
    def _estimate(self) -> Estimate:
        return observed_estimate(self.system, self.fit.estimate, firth=False)

    def _association(self, tested: Mask) -> Restriction:
        if self.fit.penalised:
            return Restriction(tested, None, partial(self.system.association_profile(self.fit.estimate).ratio, tested))
        return _in_joint_model(self.system, self._estimate, np.append(np.zeros(self.system.joint.means, bool), tested))

    def _lags(self, cause: str, effect: str) -> Restriction | None:
        of_z = self.system.lags_of(cause)
        system = self.system.with_last(of_z)
        if not (columns := of_z[system.columns]).any():
            return None
        # Collinear lags may have been swapped for others. The fitted logits are the same.
        theta = self.fit.estimate
        if system is not self.system:
            means, association = self.system.split(self.system.whitened(theta))
            means = np.linalg.lstsq(system.joint.x, self.system.joint.x @ means.T)[0].T
            theta = system.basis @ np.append(means, association)
        means, association = system.split(theta)
        if self.fit.penalised:
            index = system.names.index(effect)
            return Restriction(
                columns, None, partial(regression_ratio, system.equations[index], means[index], columns, True)
            )
        equations = [effect in ("", name) for name in system.names]
        tested = np.append(np.outer(equations, columns), np.zeros(len(association), bool))
        estimate = self._estimate if system is self.system else observed_estimate(system, theta, firth=False)
        return _in_joint_model(system, estimate, tested)


def _in_joint_model(system: JointRegression, estimate: Estimate, tested: Mask) -> Restriction:
    """Only lags and associations may be tested, since whitening leaves them as they are."""
    profile = Profile(system.joint.likelihood, system.whitened(estimate.values), tolerance=TOLERANCE)
    return Restriction(tested, estimate, partial(profile.ratio, tested))
