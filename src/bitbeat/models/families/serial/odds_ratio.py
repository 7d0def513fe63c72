"""The chain whose neighbouring steps have a constant odds ratio ψ (Azzalini, 1994).

Equation numbers are those of the serial dependence thesis (see docs/methods.md). p and q are the
marginal probabilities of two steps, and d is log ψ.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri, xlogy

from bitbeat.arrays import Array
from bitbeat.models.families.serial.chain import Transitions, TwoStateChain
from bitbeat.models.inference.wald import critical_value
from bitbeat.models.markov.moments import Moments, OddsRatios
from bitbeat.models.markov.states import transition_difference

Margin = tuple[Array, Array]  # the chance of a 1, and of a 0
_TINY = 1e-300


class OddsRatioChain(TwoStateChain):
    edge = 40.0
    has_working_scale = False

    def working(self, natural: Array) -> Array:
        """Return the log odds ratio within its limits, which the one-step estimator can pass with rare events."""
        return np.clip(natural, -self.edge, self.edge)

    @staticmethod
    def moves(before: Margin, now: Margin, d: Array) -> Transitions:
        """The odds of a 1 are w after a 0 and ψw after a 1. For the margins to hold, ψq̄w² + bw - q = 0.

        That is (2.6) for the odds in place of P(1, 1), so that no chance is a difference of larger ones.
        """
        (p, not_p), (q, not_q), psi = before, now, np.exp(d)
        b = not_p * not_q - p * q + psi * (p * not_q - q * not_p)
        span = np.maximum(np.abs(b) + np.sqrt(b**2 + 4 * psi * q * not_q), _TINY)
        top, bottom = np.where(b > 0, 2 * q, span), np.where(b > 0, span, 2 * psi * not_q)
        tops = np.array([top, psi * top])
        scale = 1 / (tops + bottom)
        success, failure = tops * scale, bottom * scale
        variance = success * failure
        by_now = variance / np.maximum(not_p * variance[0] + p * variance[1], _TINY)
        by_before = -by_now * transition_difference(success, failure)
        by_dependence = np.array([-p * variance[1] * by_now[0], not_p * variance[0] * by_now[1]])
        return Transitions(success, failure, by_now, by_before, by_dependence)

    def moments(self, eta: Array, d: Array, lags: int) -> Moments:
        found = super().moments(eta, d, lags)
        one, zero, _ = self.link.margins(eta)
        tables = joint_tables((one, zero), self.path(eta, d)[0])
        for (lag, first), (cells, information) in zip(self.pairs(found), tables, strict=False):
            if lag == 1:
                neighbours = information
            # A step that is certain, to the last digit, has no odds ratio with another.
            logs = np.log(cells[..., first[cells[..., first].min(axis=(0, 1)) > 1e-250]])
            if logs.size:
                ratios = np.exp(logs[0, 0] + logs[1, 1] - logs[0, 1] - logs[1, 0])
                sums = information[first].sum(), neighbours[first].sum()
                found.odds_ratios[lag] = OddsRatios(ratios, mixing_bound(d[0], lag), *sums)
        return found


def joint_tables(margin: Margin, moves: Transitions) -> Iterator[tuple[Array, Array]]:
    """For lags 1, 2, ...: the table (2, 2, steps - lag) of each step and a later one, and its information about d.

    The tables give the odds ratios of (2.4). The information is with known margins and the steps between
    unobserved, as in section 6.2.
    """
    one, zero = margin
    matrices, carried = np.stack([moves.failure, moves.success], axis=1), moves.carried
    change = moves.by_dependence[1] - moves.by_dependence[0]
    cells = np.eye(2)[..., None] * np.stack([zero, one])
    covariance, slope = one * zero, np.zeros(len(one))
    for lag in range(1, len(one)):
        cells = np.einsum("abt,bct->act", cells[..., :-1], matrices[..., lag:])
        covariance, slope = covariance[:-1] * carried[lag:], slope[:-1] * carried[lag:] + covariance[:-1] * change[lag:]
        yield cells, (slope**2 / np.maximum(cells, _TINY)).sum(axis=(0, 1))


def mixing_bound(d: float, lag: int) -> float:
    """The odds ratio at this lag lies between the bound and its inverse, whatever the margins: 1 + f of (2.7)."""
    return float(1 + np.expm1(abs(d)) / 4 ** (lag.bit_length() - 1))


def distance(before: Margin, now: Margin, d: float) -> float:
    """The Kullback-Leibler distance (3.1) of independence from the chain, over these pairs of neighbours."""
    moves = OddsRatioChain.moves(before, now, np.array(d))
    ratios = (
        chance / np.maximum(margin, _TINY) for chance, margin in zip((moves.success, moves.failure), now, strict=True)
    )
    given = xlogy(moves.success, next(ratios)) + xlogy(moves.failure, next(ratios))
    return max(0.0, float(before[1] @ given[0] + before[0] @ given[1]))


def distance_series(before: Margin, now: Margin, d: float) -> Array:
    """The Taylor series of `distance` round independence (before 3.3), up to d², d³ and d⁴."""
    (p, not_p), (q, not_q) = before, now
    both, up, down = p * not_p * q * not_q, q * not_p, p * not_q
    fourth = 1 - 6 * (up + down) + 6 * (up**2 + down**2) + 18 * both
    return np.cumsum([d**2 / 2 * both.sum(), d**3 / 3 * both @ ((not_p - p) * (not_q - q)), d**4 / 8 * both @ fourth])


def power(information: float, d: float) -> float:
    """Return the power of the score test at the 5% level, to first order (section 5.4)."""
    shift = d * np.sqrt(information)
    return float(ndtr(shift - critical_value()) + ndtr(-shift - critical_value()))


def detectable(information: float, wanted: float) -> float:
    """The d at which that power is `wanted`, leaving out the far tail."""
    return float((critical_value() + ndtri(wanted)) / np.sqrt(information))
