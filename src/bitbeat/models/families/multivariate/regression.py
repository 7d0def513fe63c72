"""The equations of the multivariate model at one order, on given steps, and their estimates."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations, compress
from math import nan
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Index, Mask, distinct
from bitbeat.models.algebra import independent_columns, qr_triangle, whitener
from bitbeat.models.blocks import Blocks, gathered
from bitbeat.models.data.design import lag_names
from bitbeat.models.data.panel import Panel
from bitbeat.models.data.patterns import Patterns
from bitbeat.models.families.multivariate.likelihood import JointLikelihood
from bitbeat.models.glm.blocked import with_parts
from bitbeat.models.glm.links import LINKS
from bitbeat.models.glm.optimize import Optimum, approach_supremum, maximize
from bitbeat.models.glm.regression import Regression, find_penalised_maxima
from bitbeat.models.inference.profile import Profile
from bitbeat.models.inference.profile_batch import ProfileBatch
from bitbeat.models.markov.loglinear import statistics
from bitbeat.models.markov.states import encode

TOLERANCE = 1e-9
# An association still rising past this log odds ratio is on its way to infinity.
RUNAWAY = 8
# Information about an association that rounding swamps: for each step, and at most in all.
_FAINT, _FAINT_IN_ALL = 1e-7, 0.1


@dataclass(frozen=True)
class JointSteps:
    """Some usable steps, as covariate patterns and as distinct pasts."""

    panel: Panel
    rows: Index  # of the panel
    patterns: Patterns
    cell: Index  # each pattern's joint outcome
    past: Index  # each pattern's row of `z`
    z: Array  # as in `JointRegression`
    counts: Array  # (pasts, cells)

    @classmethod
    def of(cls, panel: Panel, rows: Index, order: int, live: Mask) -> Self:
        """Take the series that are marked `live`."""
        patterns = panel.patterns(rows, order)
        x = panel.designs["covariates"][patterns.rows]
        lags = panel.lags(patterns.rows, order)[..., live].reshape(len(x), -1)
        first, past = distinct(np.column_stack([x, encode(lags)]))
        cell, cells = encode(patterns.y[:, live]), 2 ** int(live.sum())
        counts = patterns.total(past * cells + cell, count=len(first) * cells).reshape(-1, cells)
        return cls(panel, rows, patterns, cell, past, np.hstack([x[first], lags[first]]), counts)

    @property
    def cluster(self) -> Index:
        return self.panel.grouping.subject_cluster[self.patterns.subject]


@dataclass(frozen=True)
class JointRegression:
    """Only the series that vary on the rows take part, and only the terms that are not collinear.

    The joint likelihood is in γ, the coefficients of whitened covariates. The user's are θ = basis @ γ. Those of
    the lags and the associations are the same in both.
    """

    names: tuple[str, ...]
    covariates: tuple[str, ...]
    n: int  # the number of steps
    parts: Blocks[JointSteps]
    z: Array  # distinct pasts: the covariates, then each series at lag 1, at lag 2, ...
    counts: Array  # (pasts, cells)
    is_complete: bool  # whether those are all the pasts, and not the sample that `gathered` takes of too many
    columns: Index  # those of `z` that are in use, in their order in θ, which has the covariates first

    @property
    def order(self) -> int:
        return (self.z.shape[1] - len(self.covariates)) // len(self.names)

    @cached_property
    def all_terms(self) -> np.ndarray:
        return np.array([*self.covariates, *lag_names(self.names, self.order)])

    def lags_of(self, cause: str) -> Mask:
        """The columns of `z` that are lags of this series or, with none named, the highest lags."""
        lags = np.zeros((self.order, len(self.names)), dtype=bool)
        lags[np.s_[:, self.names.index(cause)] if cause else -1] = True
        return np.append(np.zeros(len(self.covariates), dtype=bool), lags)

    @property
    def terms(self) -> np.ndarray:
        return self.all_terms[self.columns]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(combinations(self.names, 2))

    @cached_property
    def equations(self) -> list[Regression]:
        """Each series alone, which is an ordinary logistic regression."""
        return [self._equation(outcome) for outcome in statistics(len(self.names))[0].T]

    def _equation(self, outcome: Array) -> Regression:
        def on(part: "JointSteps | JointRegression") -> Regression:
            z, counts = part.z[:, self.columns], part.counts
            return Regression(z, counts @ outcome, counts @ (1 - outcome), LINKS["logit"])

        own = on(self)
        return own if self.is_complete else with_parts(own, self.parts.map(on)) or own

    def completed(self) -> "JointRegression":
        """Return the model with all its pasts held at once, as a penalty needs them."""
        if self.is_complete:
            return self
        z, counts, _ = gathered(self.parts.map(lambda part: (part.z, part.counts)), may_sample=False)
        return replace(self, z=z, counts=counts, is_complete=True)

    @cached_property
    def whitener(self) -> Array:
        """One equation's block of `basis`."""
        used, block = self.columns[self.columns < len(self.covariates)], np.eye(len(self.columns))
        if len(used):
            parts: Iterable[JointSteps | JointRegression] = [self] if self.is_complete else self.parts
            weighted = (part.z[:, used] * np.sqrt(part.counts.sum(axis=1, keepdims=True) / self.n) for part in parts)
            rows = next(weighted) if self.is_complete else np.vstack([qr_triangle(one) for one in weighted])
            block[: len(used), : len(used)] = whitener(rows)
        return block

    @cached_property
    def basis(self) -> Array:
        basis = np.eye(self.joint.size)
        basis[: self.joint.means, : self.joint.means] = np.kron(np.eye(len(self.names)), self.whitener)
        return basis

    def whitened(self, theta: Array) -> Array:
        return np.linalg.solve(self.basis, theta)

    @cached_property
    def joint(self) -> JointLikelihood:
        return replace(self.joint_of(self), blocks=None if self.is_complete else self.parts.map(self.joint_of))

    def joint_of(self, part: "JointSteps | JointRegression") -> JointLikelihood:
        """Return the likelihood of a part's pasts, in the γ of the whole."""
        return JointLikelihood(part.z[:, self.columns] @ self.whitener, part.counts)

    @property
    def is_separated(self) -> bool:
        """Whether some equation alone has no maximum likelihood estimate, so that the joint model has none."""
        return any(equation.separated.any() for equation in self.equations)

    @property
    def needs_penalty(self) -> bool:
        return self.is_separated or not self.optimum.converged

    @property
    def supremum(self) -> float:
        return self.optimum.value if self.optimum.settled else nan

    @cached_property
    def optimum(self) -> Optimum:
        """The joint maximum in γ, or how far the likelihood rose where there is none."""
        if all(equation.overlaps for equation in self.equations):  # then a guess is as good a start as their fits
            guess = self._start([equation.basis @ equation.guess() for equation in self.equations])
            guess[self.joint.means :] = self.joint.association_guess()
            if (plain := self._maximize(guess, limit=10)).converged:
                return plain
        find_penalised_maxima(equation for equation in self.equations if equation.separated.any())
        start = self._start([equation.estimate(firth=bool(equation.separated.any())) for equation in self.equations])
        if self.is_separated:
            return approach_supremum(self.joint.likelihood, start)
        plain = self._maximize(start, limit=40)
        if plain.settled:
            return plain
        near = approach_supremum(self.joint.likelihood, start)
        plain = self._maximize(near.theta, limit=10)
        return plain if plain.settled else near

    def _maximize(self, start: Array, limit: int) -> Optimum:
        found = maximize(self.joint.likelihood, start, tolerance=TOLERANCE, limit=limit, halvings=10)
        return replace(found, converged=found.converged and not self._has_run_away(found.theta))

    def _has_run_away(self, gamma: Array) -> bool:
        """Whether a search stopped only because an association's score had sunk into rounding.

        Where two series always agree, the score falls as exp(-λ/2) and its rounding error grows as exp(λ/2). They
        meet near λ = 39, which can pass for a maximum. A true one that far out rests on some step that disagrees,
        and that gives an information of about ½.
        """
        associations = slice(self.joint.means, None)
        if np.abs(gamma[associations]).max(initial=0) <= RUNAWAY:
            return False
        try:
            least = np.linalg.eigvalsh(self.joint.information(gamma)[associations, associations])[0]
        except np.linalg.LinAlgError:
            return True
        return not least > min(_FAINT * self.n, _FAINT_IN_ALL)

    def _start(self, means: list[Array | None]) -> Array:
        """The γ with these coefficients in the equations, if all have some, and no association."""
        if any(one is None for one in means):
            return np.zeros(self.joint.size)
        return np.append(np.linalg.solve(self.whitener, np.array(means).T).T, np.zeros(len(self.pairs)))

    def penalised_estimate(self, with_associations: bool = True) -> Array | None:
        """Firth's estimate of each equation, then the penalised associations given those means, or else 0."""
        find_penalised_maxima(self.equations)
        means = [equation.estimate(firth=True) for equation in self.equations]
        if any(one is None for one in means):
            return None
        theta = np.append(np.array(means), np.zeros(len(self.pairs)))
        if not with_associations:
            return theta
        found = maximize(self.association_profile(theta).objective, np.zeros(len(self.pairs)), tolerance=TOLERANCE)
        return np.append(np.array(means), found.theta) if found.settled else None

    def split(self, theta: Array) -> tuple[Array, Array]:
        """The coefficients with a row for each equation, and the associations."""
        return theta[: self.joint.means].reshape(len(self.names), -1), theta[self.joint.means :]

    def association_profile(self, theta: Array) -> Profile:
        beta, association = self.split(self.whitened(theta))
        return Profile(partial(self.joint.penalised_association, beta.ravel()), association, tolerance=1e-7)

    def association_profiles(self, theta: Array, count: int) -> ProfileBatch:
        """Return `count` copies of the `association_profile`, to be searched side by side."""
        beta = self.split(self.whitened(theta))[0].ravel()
        profiles = [self.association_profile(theta)] * count
        return ProfileBatch(lambda points, _: self.joint.penalised_associations(beta, points), profiles)

    def ratios(self, theta: Array, tested: Mask) -> Array:
        """Return the joint likelihood ratio statistic against the coefficients in each row of `tested` being 0.

        Only lags and associations may be tested, since whitening leaves them as they are.
        """
        profiles = [Profile(self.joint.likelihood, self.whitened(theta), tolerance=TOLERANCE)] * len(tested)
        return ProfileBatch(lambda points, _: self.joint.likelihoods(points), profiles).ratios(tested)

    def profile(self, theta: Array, index: int) -> tuple[Profile, int, float]:
        """The joint likelihood in a γ that has an element proportional to θ[index]; its place; and the factor."""
        equation, column = divmod(index, len(self.columns))
        covariates = int((self.columns < len(self.covariates)).sum())
        moved = self
        if index < self.joint.means and column < covariates:
            # The basis is triangular, so the last covariate's θ depends on its own γ alone.
            order = np.insert(np.delete(np.arange(len(self.columns)), column), covariates - 1, column)
            means, association = self.split(theta)
            moved, theta = replace(self, columns=self.columns[order]), np.append(means[:, order], association)
            index = equation * len(order) + covariates - 1
        profile = Profile(moved.joint.likelihood, moved.whitened(theta), tolerance=TOLERANCE)
        return profile, index, float(moved.basis[index, index])

    def with_last(self, tested: Mask) -> "JointRegression":
        """The same model, keeping a tested column of `z` only where the others cannot stand in for it."""
        order = np.argsort(tested, kind="stable")
        columns = np.sort(order[independent_columns(self.z[:, order])])
        if np.array_equal(columns, self.columns):
            return self
        return replace(self, columns=columns)


def varying(panel: Panel, rows: Index, order: int) -> Mask:
    """Mark the series that vary at some usable rows."""
    if panel.is_whole(order):
        return np.ptp(panel.patterns(rows, order).y, axis=0) > 0
    return np.array([np.ptp(counts[rows]) > 0 for counts in panel.counts.T])


def build_regression(panel: Panel, order: int, rows: Index) -> JointRegression:
    live = varying(panel, rows, order)
    parts = panel.parts(rows, order).map(lambda part: JointSteps.of(*part, order, live))
    z, counts, is_complete = gathered(parts.map(lambda part: (part.z, part.counts)))
    names, columns = tuple(compress(panel.responses, live)), np.flatnonzero(independent_columns(z))
    found = JointRegression(names, panel.designs["covariates"].terms, len(rows), parts, z, counts, is_complete, columns)
    return found if is_complete or not found.is_separated else found.completed()
