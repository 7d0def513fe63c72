"""Profile intervals and likelihood ratios for a regression with a normal intercept."""

from dataclasses import replace
from math import inf, nan

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.effects.random_intercept import RandomIntercept
from bitbeat.models.estimate import Interval
from bitbeat.models.glm.optimize import Optimum
from bitbeat.models.inference.profile import Profile
from bitbeat.models.inference.wald import ChiSquare, critical_value

_TOLERANCE = 1e-7


def coefficient_interval(random_intercept: RandomIntercept, theta: Array, index: int) -> Interval:
    """The column goes last. The basis is triangular, so its θ then depends on its γ alone."""
    last = len(theta) - 2
    order = np.argsort(np.arange(last + 1) == index, kind="stable")
    moved = random_intercept.columns(order)
    gamma, unit = moved.whitened(np.append(theta[order], theta[-1])), float(moved.regression.basis[-1, -1])
    profile = Profile(moved.objective, gamma, tolerance=_TOLERANCE, maximize=moved.maximize)
    return profile.interval(last, float(np.linalg.norm(random_intercept.empirical_factor(theta)[index])), unit)


def sd_interval(random_intercept: RandomIntercept, theta: Array) -> Interval:
    """The upper limit is infinite if the ceiling is inside the interval.

    At an SD of 0 the likelihood ratio is 0 half the time, and χ² otherwise (Self and Liang, 1987).
    """
    gamma, last = random_intercept.whitened(theta), len(theta) - 1

    def maximize(start: Array, free: Mask, tolerance: float) -> Optimum:
        # Below 0 the likelihood mirrors itself, and a search would find the mirror's limit. Hold it level there.
        found = random_intercept.maximize(np.append(start[:-1], max(start[-1], 0)), free, tolerance)
        return replace(found, theta=np.append(found.theta[:-1], start[-1]))

    profile = Profile(random_intercept.objective, gamma, tolerance=_TOLERANCE, maximize=maximize)
    ratio = profile.ratio(np.arange(len(theta)) == last) if theta[-1] else 0.0
    if np.isnan(ratio):
        return Interval(nan, nan, nan)
    stride = min(
        critical_value() * float(np.linalg.norm(random_intercept.empirical_factor(theta)[-1])), 0.5 + theta[-1] / 2
    )
    low = max(profile.limit(last, -stride, gamma), 0.0) if ratio > critical_value() ** 2 else 0.0
    high = profile.limit(last, stride, gamma, random_intercept.ceiling) if theta[-1] < random_intercept.ceiling else inf
    return Interval(low, high, ChiSquare(ratio, 1).p_value / 2 if ratio else 1.0)
