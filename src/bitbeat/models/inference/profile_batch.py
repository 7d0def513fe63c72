"""The limits and likelihood ratios of several profiles at once: the fast path of `profile.Profile`.

Every limit is approached by Newton's method on all parameters together (Venzon and Moolgavkar, 1988). It is accepted
only if no search from another start finds a higher point there. Otherwise `Profile` finds it, by its slower search.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.estimate import Interval
from bitbeat.models.glm.regression import Regression, StackedRegressions, find_penalised_maxima
from bitbeat.models.glm.searches import Evaluations, Objectives, evaluate_each, maximize_each, newton_steps
from bitbeat.models.inference.profile import Profile, regression_intervals, regression_profile
from bitbeat.models.inference.wald import ChiSquare, critical_value

_ROUNDS = 30
_PRECISION = 1e-7  # of a limit, in the root of the likelihood ratio statistic


@dataclass(frozen=True)
class ProfileBatch:
    """Profiles with equally many parameters and one tolerance. Problem i of `objectives` is profile i's objective."""

    objectives: Objectives
    profiles: Sequence[Profile]

    def ratios(self, tested: Mask) -> Array:
        """Return each profile's `ratio`, against the parameters in its row of `tested` being 0."""
        return self._ratios(np.arange(len(tested)), np.zeros(tested.shape), tested)

    def intervals(self, index: Index, errors: Array, units: Array) -> list[Interval]:
        """Return each profile's `interval`, from its elements of the arguments."""
        count, tested = len(index), index[:, None] == np.arange(self._theta.shape[1])
        problem, side = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
        points, is_found = self._approach_limits(problem, side, tested[problem])
        # One batch holds the tests of 0, and the searches for a higher point at each limit.
        checked = np.append(np.arange(count), problem[is_found])
        ratios = self._ratios(checked, np.vstack([0.0 * tested, points[is_found]]), tested[checked])
        is_found[is_found] = ~(np.sqrt(ratios[count:]) < critical_value() - max(1e-5, 1e5 * self._tolerance))
        limits, intervals = points[tested[problem]].reshape(2, count).T, []
        for one, (profile, found) in enumerate(zip(self.profiles, is_found.reshape(2, count).T, strict=True)):
            place, scale, (low, high) = int(index[one]), errors[one] / units[one], limits[one]
            if any(map(profile.contains, profile.rivals)):
                low, high = profile.limits(place, scale)
            else:
                low = low if found[0] else profile.limit(place, -scale, profile.theta)
                high = high if found[1] else profile.limit(place, scale, profile.theta)
            intervals.append(Interval(low * units[one], high * units[one], ChiSquare(ratios[one], 1).p_value))
        return intervals

    @cached_property
    def _theta(self) -> Array:
        return np.array([one.theta for one in self.profiles])

    @cached_property
    def _peak(self) -> Evaluations:
        return evaluate_each(self.objectives, self._theta, np.arange(len(self.profiles)))

    @property
    def _tolerance(self) -> float:
        return self.profiles[0].tolerance

    def _ratios(self, problem: Index, values: Array, held: Mask) -> Array:
        """Return the likelihood ratio statistics against the `held` parameters having `values`, from every start."""
        every = [self.profiles[one].starts for one in problem]
        owner = np.repeat(np.arange(len(problem)), [len(own) for own in every])
        starts = np.where(held[owner], values[owner], np.vstack(every))
        found = maximize_each(self.objectives, problem[owner], starts, ~held[owner], self._tolerance)
        best = np.full(len(problem), np.nan)
        np.fmax.at(best, owner[found.settled], found.value[found.settled])
        return np.maximum(0, 2 * (self._peak.value[problem] - best))

    def _approach_limits(self, problem: Index, side: Array, tested: Mask) -> tuple[Array, Mask]:
        """Return a point at each limit of the one `tested` parameter, and whether it was reached."""
        goal, peak, top = critical_value(), self._peak, self._theta[problem]
        along = newton_steps(peak.curvature[problem], 1.0 * tested, None)
        points = top + (side * goal / np.sqrt(along[tested]))[:, None] * along  # the limits of a quadratic
        is_found, active = np.zeros(len(problem), dtype=bool), np.flatnonzero(np.isfinite(points).all(axis=1))
        for _ in range(_ROUNDS):
            if not len(active):
                break
            at, own = points[active], tested[active]
            found = evaluate_each(self.objectives, at, problem[active])
            # The step of the other parameters to their maximum, and how that maximum moves with the tested one.
            step, pull = newton_steps(found.curvature, np.array([found.score, found.curvature[own]]), ~own)
            gain, tangent = np.vecdot(step, found.score), own - pull
            outward, distance = side[active] * np.vecdot(tangent, found.score), np.abs(at - top[active])[own]
            with np.errstate(all="ignore"):
                # The root of the likelihood ratio statistic is close to linear in the parameter.
                root = np.sqrt(np.maximum(2 * (peak.value[problem[active]] - found.value) - gain, 0))
                move = np.where((outward < 0) & (root > 0), (root - goal) * root / outward, 0)
                change = step + (side[active] * move.clip(-distance / 2, distance))[:, None] * tangent
                points[active] += change / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 2)
            is_found[active] = (gain < self._tolerance / 10) & (np.abs(root - goal) < _PRECISION) & (outward < 0)
            active = active[~is_found[active] & np.isfinite(found.value)]
        return points, is_found


def batched_intervals(
    fits: Sequence[tuple[Regression, Array]], firth: bool, which: Iterable[tuple[int, int]]
) -> list[Interval]:
    """Return profile intervals of regressions' coefficients.

    Args:
        fits: Regressions with equally many columns, each with its estimate θ.
        firth: Whether those are penalised.
        which: For each interval, the position of its regression and of its coefficient.
    """
    if not (wanted := list(which)):
        return []
    if not fits[0][0].link.concave:  # its profile can rise again further out, and a long step would miss the dip
        return [regression_intervals(*fits[one], firth, [column])[0] for one, column in wanted]
    size = len(fits[0][1])
    errors = [np.linalg.norm(regression.empirical_factor(theta), axis=1) for regression, theta in fits]
    batch, units = _batch([(*fits[one], np.arange(size) == column) for one, column in wanted], firth)
    return batch.intervals(
        np.full(len(wanted), size - 1), np.array([errors[one][column] for one, column in wanted]), units
    )


def batched_ratios(nulls: Sequence[tuple[Regression, Array, Mask]], firth: bool) -> Array:
    """Return likelihood ratio statistics, each from a regression, its estimate θ and the coefficients that are 0."""
    return _batch(nulls, firth)[0].ratios(np.array([np.sort(tested) for _, _, tested in nulls]))


def _batch(nulls: Sequence[tuple[Regression, Array, Mask]], firth: bool) -> tuple[ProfileBatch, Array]:
    """Return the profiles in γ with the tested columns last, and each last coefficient's θ for a γ of 1."""
    find_penalised_maxima([regression for regression, _, _ in nulls] if firth else [])
    profiles, moved = zip(*(regression_profile(*null, firth) for null in nulls), strict=True)
    stack = StackedRegressions(moved)
    units = np.array([one.basis[-1, -1] for one in moved])
    return ProfileBatch(stack.penalised if firth else stack.likelihood, profiles), units
