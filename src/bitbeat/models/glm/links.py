"""Inverse links F, written so that neither tail loses its digits."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, logit, ndtri

from bitbeat.arrays import Array


@dataclass(frozen=True)
class Link:
    logs: Callable[[Array], tuple[Array, Array]]  # log F, log(1 - F)
    ratios: Callable[[Array], tuple[Array, Array]]  # f / F, f / (1 - F)
    slopes: Callable[[Array], tuple[Array, Array]]  # the first and second derivative of log f
    quantile: Callable[[Array], Array]
    concave: bool = True  # whether log F and log(1 - F) are, so that a likelihood has one peak

    def probability(self, eta: Array) -> Array:
        return np.exp(self.logs(eta)[0])

    def margins(self, eta: Array) -> tuple[Array, Array, Array]:
        """F, 1 - F and f."""
        success, failure = map(np.exp, self.logs(eta))
        return success, failure, success * self.ratios(eta)[0]

    def odds(self, eta: Array) -> Array:
        log_success, log_failure = self.logs(eta)
        with np.errstate(over="ignore"):
            return np.exp(log_success - log_failure)

    def weight(self, eta: Array) -> Array:
        """The information of one observation about its linear predictor, f² / (F(1 - F))."""
        up, down = self.ratios(eta)
        return up * down

    def steepness(self, eta: Array) -> Array | float:
        """Return the larger of f / F and f / (1 - F), or a bound on it."""
        return np.maximum(*self.ratios(eta))

    def binomial(self, eta: Array, successes: Array, trials: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood over the last axis; and each cell's score and information, in its linear predictor."""
        (log_success, log_failure), (up, down), failures = self.logs(eta), self.ratios(eta), trials - successes
        value = np.vecdot(successes, log_success) + np.vecdot(failures, log_failure)
        return value, successes * up - failures * down, trials * up * down


class _Logit(Link):
    def probability(self, eta: Array) -> Array:
        return expit(eta)

    def margins(self, eta: Array) -> tuple[Array, Array, Array]:
        """The same with one exponential, since the serial models spend much of their time here."""
        odds = np.exp(-np.abs(eta))
        larger = 1 / (1 + odds)
        smaller = odds * larger
        return np.where(eta > 0, larger, smaller), np.where(eta > 0, smaller, larger), larger * smaller

    def weight(self, eta: Array) -> Array:
        odds = np.exp(-np.abs(eta))
        return odds / (1 + odds) ** 2

    def steepness(self, eta: Array) -> float:
        return 1.0

    def binomial(self, eta: Array, successes: Array, trials: Array) -> tuple[Array, Array, Array]:
        """The same with one exponential and one logarithm, since simulations spend most of their time here."""
        eta = eta if eta.max(initial=0) < 700 else np.minimum(eta, 700)
        expected = np.exp(eta)
        total = 1 + expected
        expected /= total
        expected *= trials
        weights = expected / total
        value = np.vecdot(successes, eta) - np.vecdot(trials, np.log(total, out=total))
        return value, np.subtract(successes, expected, out=expected), weights


def _mills(eta: Array) -> Array:
    return np.exp(-(eta**2) / 2 - np.log(2 * np.pi) / 2 - log_ndtr(eta))


def _hazard(eta: Array) -> Array:
    # Past these bounds F is 0 or 1 in double precision.
    return np.exp(np.clip(eta, -700, 30))


def _cloglog_logs(eta: Array) -> tuple[Array, Array]:
    hazard = _hazard(eta)
    return np.log(-np.expm1(-hazard)) + np.minimum(eta + 700, 0), -hazard


def _cloglog_ratios(eta: Array) -> tuple[Array, Array]:
    hazard = _hazard(eta)
    return hazard * np.exp(-hazard) / -np.expm1(-hazard), hazard


def _cauchy(eta: Array) -> Array:
    return np.arctan2(1, -eta) / np.pi


def _cauchy_ratios(eta: Array) -> tuple[Array, Array]:
    density = 1 / (np.pi * (1 + eta**2))
    return density / _cauchy(eta), density / _cauchy(-eta)


def _cauchy_logs(eta: Array) -> tuple[Array, Array]:
    tail = _cauchy(-np.abs(eta))
    near, far = np.log1p(-tail), np.log(tail)
    return np.where(eta > 0, near, far), np.where(eta > 0, far, near)


LINKS = {
    "logit": _Logit(
        logs=lambda eta: (log_expit(eta), log_expit(-eta)),
        ratios=lambda eta: (expit(-eta), expit(eta)),
        slopes=lambda eta: (-np.tanh(eta / 2), -2 * expit(eta) * expit(-eta)),
        quantile=logit,
    ),
    "probit": Link(
        logs=lambda eta: (log_ndtr(eta), log_ndtr(-eta)),
        ratios=lambda eta: (_mills(eta), _mills(-eta)),
        slopes=lambda eta: (-eta, -np.ones_like(eta)),
        quantile=ndtri,
    ),
    "cloglog": Link(
        logs=_cloglog_logs,
        ratios=_cloglog_ratios,
        slopes=lambda eta: (1 - _hazard(eta), -_hazard(eta)),
        quantile=lambda probability: np.log(-np.log1p(-probability)),
    ),
    "cauchit": Link(
        logs=_cauchy_logs,
        ratios=_cauchy_ratios,
        slopes=lambda eta: (-2 * eta / (1 + eta**2), 2 * (1 - 2 / (1 + eta**2)) / (1 + eta**2)),
        quantile=lambda probability: -1 / np.tan(np.pi * np.maximum(probability, 1e-100)),
        concave=False,
    ),
}
