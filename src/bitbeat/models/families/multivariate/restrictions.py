"""What each Granger, association and order hypothesis restricts in the joint model."""

from dataclasses import replace
from functools import cached_property
from itertools import permutations

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.estimate import Estimate
from bitbeat.models.families.multivariate.information import observed_estimate
from bitbeat.models.families.multivariate.regression import JointRegression
from bitbeat.models.family import Fit
from bitbeat.models.inference.granger import GrangerEquations, Restriction
from bitbeat.models.inference.profile_batch import batched_ratios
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
        self._by_cause: dict[str, tuple[JointRegression, Array, Mask]] = {}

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
            return Restriction(tested, None, lambda: float(self._association_ratios[tested.argmax()]))
        return self._in_joint_model(
            self.system, self._estimate, np.append(np.zeros(self.system.joint.means, bool), tested)
        )

    def _lags(self, cause: str, effect: str) -> Restriction | None:
        system, theta, columns = self._with_last(cause)
        if not columns.any():
            return None
        if self.fit.penalised:
            return Restriction(columns, None, lambda: self._lag_ratios[cause, effect])
        estimate = self._estimate if system is self.system else observed_estimate(system, theta, firth=False)
        return self._in_joint_model(system, estimate, _in_equations(system, effect, columns))

    def _in_joint_model(self, system: JointRegression, estimate: Estimate, tested: Mask) -> Restriction:
        def ratio() -> float:
            if system is self.system and tested.tobytes() in self._joint_ratios:
                return self._joint_ratios[tested.tobytes()]
            return float(system.ratios(estimate.values, tested[None])[0])

        return Restriction(tested, estimate, ratio)

    def _with_last(self, cause: str) -> tuple[JointRegression, Array, Mask]:
        """Return the model in which a cause's lags can be tested, its estimate, and those among its columns."""
        if cause not in self._by_cause:
            of_z, theta = self.system.lags_of(cause), self.fit.estimate
            if (system := self.system.with_last(of_z)) is not self.system:
                # Collinear lags have been swapped for others. The fitted logits are the same.
                means, association = self.system.split(self.system.whitened(theta))
                means = np.linalg.lstsq(system.joint.x, self.system.joint.x @ means.T)[0].T
                theta = system.basis @ np.append(means, association)
            self._by_cause[cause] = system, theta, of_z[system.columns]
        return self._by_cause[cause]

    @cached_property
    def _joint_ratios(self) -> dict[bytes, float]:
        """The likelihood ratios of the usual hypotheses, by the tested coefficients. Together they are found sooner."""
        system = self.system
        tested = list(np.eye(system.joint.size, dtype=bool)[system.joint.means :])
        for cause, effect in [("", ""), *permutations(system.names, 2)]:
            own, _, columns = self._with_last(cause)
            if own is system and columns.any():
                tested.append(_in_equations(system, effect, columns))
        ratios = system.ratios(self.fit.estimate, np.array(tested)).tolist()
        return {marks.tobytes(): ratio for marks, ratio in zip(tested, ratios, strict=True)}

    @cached_property
    def _association_ratios(self) -> Array:
        """The penalised likelihood ratio of each pair."""
        count = len(self.system.pairs)
        return self.system.association_profiles(self.fit.estimate, count).ratios(np.eye(count, dtype=bool))

    @cached_property
    def _lag_ratios(self) -> dict[tuple[str, str], float]:
        """The same for each cause and effect."""
        nulls = {}
        for cause in ("", *self.system.names):
            system, theta, columns = self._with_last(cause)
            for effect, equation, means in zip(system.names, system.equations, system.split(theta)[0], strict=True):
                if effect != cause and columns.any():
                    nulls[cause, effect] = equation, means, columns
        return dict(zip(nulls, batched_ratios(list(nulls.values()), firth=True).tolist(), strict=True))


def _in_equations(system: JointRegression, effect: str, columns: Mask) -> Mask:
    """Mark the coefficients of some columns in the effect's equation or, with no effect, in all."""
    equations = [effect in ("", name) for name in system.names]
    return np.append(np.outer(equations, columns), np.zeros(len(system.pairs), bool))
