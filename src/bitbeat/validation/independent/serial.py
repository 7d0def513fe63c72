"""The estimators of section 4.3 of the thesis on serial dependence, for many series at once.

`x` and `y` are (runs, steps). `theta` is (runs, 3): the intercept, the slope and log ψ.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

Floats = NDArray[np.float64]

COEFFICIENTS, DEPENDENCE, EVERYTHING = [0, 1], [2], [0, 1, 2]
INFINITE = 14.0  # a search that takes log ψ this far from 0 has found perfect association
_STRONG = 3.0  # beyond this log ψ, a maximum is compared with perfect association
PLAIN_ITERATIONS = 20
_ITERATIONS, _HALVINGS, _SETTLED = 100, 20, 1e-5


def both_ones(p: Floats, q: Floats, ratio: Floats | float) -> Floats:
    """Return P(1, 1) for neighbours with marginal probabilities p and q and this odds ratio: equation (2.6)."""
    s = 1 + (ratio - 1) * (p + q)
    return 2 * ratio * p * q / (s + np.sqrt(s**2 - 4 * ratio * (ratio - 1) * p * q))


def simulate(x: Floats, ratio: float, rng: np.random.Generator) -> Floats:
    """Return series whose marginal logit is 1 + x, and whose neighbours have this odds ratio."""
    margin = expit(1 + x)
    p, q = margin[:, :-1], margin[:, 1:]
    both = both_ones(p, q, ratio)
    after_one, after_zero = both / p, (q - both) / (1 - p)
    y = rng.random(x.shape)
    y[:, 0] = y[:, 0] < margin[:, 0]
    for t in range(1, x.shape[1]):
        y[:, t] = y[:, t] < np.where(y[:, t - 1], after_one[:, t - 1], after_zero[:, t - 1])
    return y


def loglik(theta: Floats, x: Floats, y: Floats) -> Floats:
    """Return (4.1): the log probabilities of all neighbouring pairs, less those of the steps that two pairs share."""
    margin = expit(theta[:, :1] + theta[:, 1:2] * x)
    p, q = margin[:, :-1], margin[:, 1:]
    both = both_ones(p, q, np.exp(theta[:, 2:]))
    pairs = np.choose(_pair_kinds(y), [1 + both - p - q, q - both, p - both, both])
    return np.log(pairs).sum(axis=1) - np.log(np.where(y, margin, 1 - margin))[:, 1:-1].sum(axis=1)


def _pair_kinds(y: Floats) -> NDArray[np.int64]:
    return (2 * y[:, :-1] + y[:, 1:]).astype(np.int64)


def scoring_step(theta: Floats, x: Floats, y: Floats, free: list[int]) -> Floats:
    """Return Fisher scoring's step for the `free` columns of theta, from the information of (4.2) to (4.4)."""
    margin, ratio = expit(theta[:, :1] + theta[:, 1:2] * x), np.exp(theta[:, 2:])
    design = np.array([np.ones_like(x), x, np.zeros_like(x)])[free]  # derivatives have a first axis of parameters
    d_margin = margin * (1 - margin) * design
    p, q, d_p, d_q = margin[:, :-1], margin[:, 1:], d_margin[..., :-1], d_margin[..., 1:]
    both = both_ones(p, q, ratio)
    d_both = d_p * (ratio * q - (ratio - 1) * both) + d_q * (ratio * p - (ratio - 1) * both)
    d_both[np.isin(free, DEPENDENCE)] = ratio * (p - both) * (q - both)
    d_both /= 1 - (ratio - 1) * (2 * both - p - q)

    score = -((y - margin) * design)[..., 1:-1].sum(axis=2).T
    information = -np.einsum("irt,jrt->rij", d_margin[..., 1:-1], design[..., 1:-1])
    kinds = _pair_kinds(y)
    cells = (1 + both - p - q, d_both - d_p - d_q), (q - both, d_q - d_both), (p - both, d_p - d_both), (both, d_both)
    for kind, (cell, d_cell) in enumerate(cells):
        d_log = d_cell / cell
        score += np.einsum("irt,rt->ri", d_log, kinds == kind)
        information += np.einsum("irt,jrt->rij", d_log, d_cell)

    step = np.zeros_like(theta)
    solvable = np.linalg.det(information) > 0
    step[np.ix_(solvable, free)] = np.linalg.solve(information[solvable], score[solvable, :, None])[..., 0]
    return step


@np.errstate(all="ignore")  # a trial step may leave the range in which the cells are positive
def maximize(theta: Floats, x: Floats, y: Floats, free: list[int]) -> Floats:
    """Climb from `theta` by Fisher scoring, with steps of at most 1 that are halved until the likelihood rises."""
    theta, value, active = theta.copy(), loglik(theta, x, y), np.arange(len(x))
    for _ in range(_ITERATIONS):
        step = scoring_step(theta[active], x[active], y[active], free)
        length = np.abs(step).max(axis=1)
        moving = (length > _SETTLED) & (np.abs(theta[active, 2]) <= INFINITE)
        active, step = active[moving], (step / np.maximum(length, 1)[:, None])[moving]
        waiting = active
        for _ in range(_HALVINGS):
            if not len(waiting):
                break
            trial = loglik(theta[waiting] + step, x[waiting], y[waiting])
            rises = trial > value[waiting]
            theta[waiting[rises]] += step[rises]
            value[waiting[rises]] = trial[rises]
            waiting, step = waiting[~rises], step[~rises] / 2
        if not len(active := np.setdiff1d(active, waiting)):
            break
    return theta


@np.errstate(all="ignore")
def _or_perfect_association(theta: Floats, x: Floats, y: Floats) -> Floats:
    """Replace a maximum that is only local, where the likelihood dips and then rises higher as log ψ goes to ±∞."""
    strong = np.flatnonzero(np.abs(theta[:, 2]) > _STRONG)
    edge, theta = theta[strong], theta.copy()
    for distance in (INFINITE / 2, INFINITE):
        edge[:, 2] = np.sign(edge[:, 2]) * distance
        edge = maximize(edge, x[strong], y[strong], COEFFICIENTS)
    is_higher = loglik(edge, x[strong], y[strong]) > loglik(theta, x, y)[strong]
    theta[strong[is_higher]] = edge[is_higher]
    return theta


@np.errstate(all="ignore")
def plain_scoring(theta: Floats, x: Floats, y: Floats) -> Floats:
    """Take whole steps of Fisher scoring, whether or not the likelihood rises.

    Section 4.3 names only the method. This one stops after `PLAIN_ITERATIONS`, or where log ψ passes `INFINITE`.
    """
    theta, active = theta.copy(), np.arange(len(x))
    for _ in range(PLAIN_ITERATIONS):
        step = scoring_step(theta[active], x[active], y[active], EVERYTHING)
        theta[active] += step
        active = active[(np.abs(step).max(axis=1) > _SETTLED) & (np.abs(theta[active, 2]) < INFINITE)]
    return theta


def estimates(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return theta by one step from the ordinary regression, by restricted ML, by full ML, and by plain scoring."""
    ordinary = maximize(np.zeros((len(x), 3)), x, y, COEFFICIENTS)
    return (
        ordinary + scoring_step(ordinary, x, y, DEPENDENCE),
        maximize(ordinary, x, y, DEPENDENCE),
        _or_perfect_association(maximize(ordinary, x, y, EVERYTHING), x, y),
        plain_scoring(ordinary, x, y),
    )
