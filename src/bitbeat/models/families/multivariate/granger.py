"""Granger, association and order tests (Fried et al., 2006, section 3.2).

Where the joint estimate exists each hypothesis gets a Wald test, which is primary, a sandwich test and a
likelihood ratio. Where it does not, each gets Firth's penalised likelihood ratio.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.families.multivariate.covariance import observed_roots
from bitbeat.models.families.multivariate.regression import TOLERANCE, JointRegression
from bitbeat.models.family import Fit
from bitbeat.models.inference.profile import Profile
from bitbeat.models.inference.wald import ChiSquare, holm, wald
from bitbeat.tables import HypothesisRow

PENALISED = "penalised_likelihood_ratio"

# From a blank row, which names the hypothesis, to a row for each method.
Tester = Callable[[HypothesisRow], Iterable[HypothesisRow]]


def hypothesis_rows(responses: tuple[str, ...], fit: Fit, tester: Tester | None) -> list[HypothesisRow]:
    """Rows for every pair of responses. Without a tester each has one row, with the fit's reason."""
    rows: list[HypothesisRow] = []
    for blank in blank_rows(responses, fit):
        rows += tester(blank) if tester else [replace(blank, reason=f"Not estimable. {fit.reason}")]
    return adjusted(rows)


def blank_rows(responses: tuple[str, ...], fit: Fit) -> list[HypothesisRow]:
    """Each hypothesis, with its primary method. An order test with no effect is of all equations."""
    hypotheses = [("granger", cause, effect) for effect, cause in permutations(responses, 2)]
    hypotheses += [("association", *pair) for pair in combinations(responses, 2)]
    # Penalised ratios of different equations are correlated, so they are not added into one order test.
    equations = [name for name in responses if name in fit.responses] if fit.penalised else [""]
    hypotheses += [("order", "", effect) for effect in equations]
    method = PENALISED if fit.penalised else "wald"
    return [
        HypothesisRow(test=test, method=method, cause=cause, effect=effect, primary=True, order=fit.order)
        for test, cause, effect in hypotheses
    ]


class JointTester:
    def __init__(self, system: JointRegression, fit: Fit) -> None:
        self.system, self.fit = system, fit
        self.roots = {} if fit.penalised else observed_roots(system, fit.estimate, firth=False)

    def __call__(self, blank: HypothesisRow) -> Iterator[HypothesisRow]:
        names = self.system.names
        if constant := [name for name in (blank.cause, blank.effect) if name and name not in names]:
            yield replace(blank, reason=f"Not estimable: {constant[0]} never varies.")
            return
        found = self._association(blank) if blank.test == "association" else self._lags(blank)
        if not found:
            yield replace(blank, reason="Not estimable: the tested lags never vary, or are collinear with others.")
        for method, result in found.items():
            reason = ""
            if np.isnan(result.statistic):
                reason = "The statistic could not be computed."
            elif blank.test != "association" and blank.effect and self._deterministic(blank.effect):
                reason = f"The past predicts {blank.effect} without error: the dependence is deterministic."
            yield replace(
                blank,
                method=method,
                statistic=result.statistic,
                df=result.df,
                p_value=result.p_value,
                primary=method in ("wald", PENALISED),
                reason=reason,
            )

    def _deterministic(self, name: str) -> bool:
        return bool(self.system.equations[self.system.names.index(name)].separated.all())

    def _association(self, blank: HypothesisRow) -> dict[str, ChiSquare]:
        system, theta = self.system, self.fit.estimate
        tested = np.array([pair == (blank.cause, blank.effect) for pair in system.pairs])
        if self.fit.penalised:
            return {PENALISED: ChiSquare(system.association_profile(theta).ratio(tested), 1)}
        return _joint_tests(system, theta, self.roots, np.concatenate([np.zeros(system.joint.means, bool), tested]))

    def _lags(self, blank: HypothesisRow) -> dict[str, ChiSquare]:
        """Test the cause's lags, or with no cause the highest lag, in the effect's equation or in all."""
        of_z = self.system.lags_of(blank.cause)
        system = self.system.with_last(of_z)
        columns = of_z[system.columns]
        if not columns.any():
            return {}
        # Collinear lags may have been swapped for others. The fitted logits are the same.
        theta = self.fit.estimate
        if system is not self.system:
            means, association = self.system.split(self.system.whitened(theta))
            means = np.linalg.lstsq(system.joint.x, self.system.joint.x @ means.T)[0].T
            theta = system.basis @ np.append(means, association)
        means, association = system.split(theta)
        if self.fit.penalised:
            index = system.names.index(blank.effect)
            return {PENALISED: system.equations[index].likelihood_ratio(means[index], columns, firth=True)}
        equations = [blank.effect in ("", name) for name in system.names]
        tested = np.concatenate([np.outer(equations, columns).ravel(), np.zeros(len(association), bool)])
        roots = self.roots if system is self.system else observed_roots(system, theta, firth=False)
        return _joint_tests(system, theta, roots, tested)


def _joint_tests(system: JointRegression, theta: Array, roots: dict[str, Array], tested: Mask) -> dict[str, ChiSquare]:
    """Only lags and associations may be tested, since whitening leaves them as they are."""
    contrast = np.eye(len(theta))[tested]
    ratio = Profile(system.joint.likelihood, system.whitened(theta), tolerance=TOLERANCE).ratio(tested)
    return {
        "wald": wald(contrast, theta, roots["empirical"]),
        "wald_robust": wald(contrast, theta, roots["robust"]),
        "likelihood_ratio": ChiSquare(ratio, len(contrast)),
    }


def adjusted(rows: list[HypothesisRow]) -> list[HypothesisRow]:
    """Holm's adjustment among the tests of one kind by one method."""
    families = defaultdict(list)
    for index, row in enumerate(rows):
        families[row.test, row.method].append(index)
    values = np.empty(len(rows))
    for members in families.values():
        values[members] = holm(np.array([rows[index].p_value for index in members]))
    return [replace(row, p_adjusted=value) for row, value in zip(rows, values, strict=True)]
