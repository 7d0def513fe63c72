"""The equations of the multivariate model at one order, on given steps, and their estimates."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from math import nan

import numpy as np

from bitbeat.arrays import Array, Index, Mask, distinct
from bitbeat.formulas import INTERCEPT
from bitbeat.models.algebra import independent, inverse_root
from bitbeat.models.links import LINKS
from bitbeat.models.multivariate.likelihood import Joint
from bitbeat.models.panel import Panel
from bitbeat.models.profile import Profile
from bitbeat.models.regression import Regression, grouped
from bitbeat.models.scoring import Optimum, approach, maximise
from bitbeat.models.states import encode
from bitbeat.models.wald import rests_on_one_subject, sandwich_root, without_collapse

TOLERANCE = 1e-9


@dataclass(frozen=True)
class System:
    """Only the series that vary on the rows take part, and only the lags that are not collinear."""

    names: tuple[str, ...]
    y: Array  # (rows, series)
    subject: Index
    past: Index  # each row's row of `z`
    z: Array  # distinct pasts: 1, then each series at lag 1, at lag 2, ...
    columns: Index  # those of `z` that are in use, in their order in θ

    @cached_property
    def all_terms(self) -> np.ndarray:
        return term_names(self.names, (self.z.shape[1] - 1) // len(self.names))

    @property
    def terms(self) -> np.ndarray:
        return self.all_terms[self.columns]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(combinations(self.names, 2))

    @cached_property
    def equations(self) -> list[Regression]:
        """Each series alone, which is an ordinary logistic regression."""
        return [grouped(self.z[:, self.columns], self.past, column, LINKS["logit"]) for column in self.y.T]

    @cached_property
    def joint(self) -> Joint:
        counts = np.zeros((len(self.z), 2 ** len(self.names)))
        np.add.at(counts, (self.past, encode(self.y)), 1)
        return Joint(self.z[:, self.columns], counts)

    @property
    def supremum(self) -> float:
        return self.optimum.value if self.optimum.settled else nan

    @cached_property
    def optimum(self) -> Optimum:
        """The joint maximum, or how far the likelihood rose where there is none."""
        start = np.zeros(self.joint.size)
        means = [equation.estimate(firth=bool(equation.separated.any())) for equation in self.equations]
        if all(one is not None for one in means):
            start[: self.joint.means] = np.ravel(np.array(means))
        if any(equation.separated.any() for equation in self.equations):
            return approach(self.joint.likelihood, start)
        plain = maximise(self.joint.likelihood, start, tolerance=TOLERANCE, limit=40, halvings=10)
        if plain.settled:
            return plain
        near = approach(self.joint.likelihood, start)
        plain = maximise(self.joint.likelihood, near.theta, tolerance=TOLERANCE, limit=10, halvings=10)
        return plain if plain.settled else near

    def penalised_estimate(self) -> Array | None:
        """Firth's estimate of each equation, then the penalised associations given those means."""
        means = [equation.estimate(firth=True) for equation in self.equations]
        if any(one is None for one in means):
            return None
        beta = np.ravel(np.array(means))
        objective = partial(self.joint.penalised_association, beta)
        found = maximise(objective, np.zeros(len(self.pairs)), tolerance=TOLERANCE)
        return np.concatenate([beta, found.theta]) if found.settled else None

    def split(self, theta: Array) -> tuple[Array, Array]:
        """The coefficients with a row for each equation, and the associations."""
        return theta[: self.joint.means].reshape(len(self.names), -1), theta[self.joint.means :]

    def association_profile(self, theta: Array) -> Profile:
        beta, association = self.split(theta)
        return Profile(partial(self.joint.penalised_association, beta.ravel()), association, tolerance=1e-7)

    def roots(self, theta: Array, firth: bool) -> dict[str, Array]:
        root = inverse_root(self.joint.information(theta))
        if not firth:
            scores = self.joint.step_scores(theta, self.past, encode(self.y))
            robust = without_collapse(sandwich_root(root, scores, self.subject), root)
            resting = rests_on_one_subject(self.joint.x[self.past], self.subject)
            robust[np.flatnonzero(np.tile(resting, len(self.names)))] = nan
            return {"empirical": root, "robust": robust}
        # Separate fits are less efficient than G_T says, and the associations correlate their errors.
        width, bread = len(self.columns), np.zeros((self.joint.means,) * 2)
        for index, (equation, beta) in enumerate(zip(self.equations, self.split(theta)[0], strict=True)):
            own, block = equation.empirical_root(beta), slice(index * width, (index + 1) * width)
            bread[block, block] = own @ own.T
        means = slice(self.joint.means)
        root[means], root[:, means] = 0, 0
        root[means, means] = bread @ self.joint.separate_score_root(theta)
        return {"empirical": root}

    def with_last(self, tested: Mask) -> "System":
        """The same model, keeping a tested column of `z` only where the others cannot stand in for it."""
        order = np.argsort(tested, kind="stable")
        columns = np.sort(order[independent(self.z[:, order])])
        if np.array_equal(columns, self.columns):
            return self
        return System(self.names, self.y, self.subject, self.past, self.z, columns)


def term_names(names: Collection[str], order: int) -> np.ndarray:
    return np.array([INTERCEPT] + [f"{name}.lag{lag}" for lag in range(1, order + 1) for name in names])


def varying(panel: Panel, rows: Index) -> Mask:
    return np.ptp(panel.y[rows], axis=0) > 0


def build_system(panel: Panel, order: int, rows: Index) -> System:
    live = varying(panel, rows)
    lags = panel.lags(rows, order)[..., live].reshape(len(rows), -1)
    first, past = distinct(encode(lags)[:, None])
    z = np.column_stack([np.ones(len(first)), lags[first]])
    names = tuple(name for name, keep in zip(panel.responses, live, strict=True) if keep)
    return System(names, panel.y[rows][:, live], panel.cluster[rows], past, z, np.flatnonzero(independent(z)))
