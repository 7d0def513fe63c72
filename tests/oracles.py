"""Slow, plain answers that share no code with bitbeat."""

from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.optimize import fsolve
from scipy.special import expit
from scipy.stats import cauchy, norm

# The inverse link and its derivative.
LINKS = {
    "logit": (expit, lambda eta: expit(eta) * expit(-eta)),
    "probit": (norm.cdf, norm.pdf),
    "cloglog": (lambda eta: -np.expm1(-np.exp(eta)), lambda eta: np.exp(eta - np.exp(eta))),
    "cauchit": (cauchy.cdf, cauchy.pdf),
}


def series(text):
    """'0 1 . 1' as a DataFrame with one column, y. A dot is missing."""
    return pd.DataFrame({"y": [np.nan if cell == "." else float(cell) for cell in text.split()]})


def simulate(seed, steps, subjects=1, lags=(1.0,), intercept=-0.5, slope=0.7, gaps=0.0):
    """A long table of a logistic autoregression with a covariate x, and a 0/1 covariate w that does nothing."""
    rng = np.random.default_rng(seed)
    frames = []
    for subject in range(subjects):
        x, y = rng.normal(size=steps), [0] * len(lags)
        for noise, value in zip(rng.logistic(size=steps), x, strict=True):
            y.append(int(noise < intercept + slope * value + sum(b * y[-k] for k, b in enumerate(lags, 1))))
        y = np.where(rng.random(steps) < gaps, np.nan, y[len(lags) :])
        w = rng.integers(2, size=steps)
        frames.append(pd.DataFrame({"id": f"s{subject}", "t": range(steps), "x": x, "w": w, "y": y}))
    return pd.concat(frames, ignore_index=True)


def with_lags(data, order, names=("y",)):
    """The complete rows of a long table, with lag1, ... (or a.lag1, ...) beside them."""
    lagged = data.copy()
    for lag, name in product(range(1, order + 1), names):
        lagged[f"lag{lag}" if len(names) == 1 else f"{name}.lag{lag}"] = data.groupby("id")[name].shift(lag)
    return lagged.dropna()


def paths(x, w, start, theta, link):
    """Every path after the lags `start` (latest first): its probability, outcomes and regressors."""
    for path in product((0, 1), repeat=len(x)):
        past, rows = list(start), []
        for x_t, w_t, outcome in zip(x, w, path, strict=True):
            rows.append(np.concatenate([x_t, *(lag * w_t for lag in past[: len(start)])]))
            past.insert(0, outcome)
        z, y = np.array(rows), np.array(path)
        p = LINKS[link][0](z @ theta)
        yield np.prod(np.where(y == 1, p, 1 - p)), y, z


def enumerated_information(x, w, y, subject, order, theta, link):
    """The variance of the score over all paths of each stretch."""
    stretches = []
    for t in range(order, len(y)):
        if np.isfinite([*y[t - order : t + 1], *x[t], *w[t]]).all() and subject[t - order] == subject[t]:
            if not stretches or stretches[-1][-1] != t - 1 or subject[t - 1] != subject[t]:
                stretches.append([])
            stretches[-1].append(t)
    total = np.zeros((len(theta), len(theta)))
    for rows in stretches:
        for chance, path, z in paths(x[rows], w[rows], y[rows[0] - order : rows[0]][::-1], theta, link):
            p, f = (function(z @ theta) for function in LINKS[link])
            score = z.T @ ((path - p) * f / (p * (1 - p)))
            total += chance * np.outer(score, score)
    return total, [t for rows in stretches for t in rows]


def joint_table(logits, associations):
    """The chance of each tuple of outcomes that has these marginal logits and conditional log odds ratios."""
    cells = np.array(list(product((0, 1), repeat=len(logits))))
    pairs = np.column_stack([cells[:, a] * cells[:, b] for a, b in combinations(range(len(logits)), 2)])

    def table(main):
        weights = np.exp(cells @ main + pairs @ associations)
        return weights / weights.sum()

    main = fsolve(lambda main: table(main) @ cells - expit(logits), logits, xtol=1e-13, full_output=True)[0]
    return dict(zip(map(tuple, cells), table(main), strict=True))


def joint_tables(theta, count, order):
    """`joint_table` after each past. A past is the outcomes one step back, then two steps back, and so on."""
    beta = theta[: count * (1 + count * order)].reshape(count, -1)
    return {past: joint_table(beta @ [1, *past], theta[beta.size :]) for past in product((0, 1), repeat=count * order)}


def simulate_joint(seed, steps, theta, names, order=1, subjects=1):
    rng, tables = np.random.default_rng(seed), joint_tables(np.asarray(theta, float), len(names), order)
    rows = []
    for subject in range(subjects):
        past = (0,) * (len(names) * order)
        for t in range(steps):
            cell = list(tables[past])[np.searchsorted(np.cumsum(list(tables[past].values())), rng.random())]
            past = (*cell, *past)[: len(past)]
            rows.append((f"s{subject}", t, *cell))
    return pd.DataFrame(rows, columns=["id", "t", *names])


def gradient(function, at, step=1e-5):
    return np.array(
        [(function(at + step * unit) - function(at - step * unit)) / (2 * step) for unit in np.eye(len(at))]
    )


def both_ones(p, q, odds_ratio):
    """P(1, 1) of a 2 × 2 table with these margins and this odds ratio, by bisection."""
    low, high = np.maximum(0, p + q - 1), np.minimum(p, q)
    for _ in range(60):
        middle = (low + high) / 2
        over = middle * (1 + middle - p - q) > odds_ratio * (p - middle) * (q - middle)
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return (low + high) / 2


def transition_matrices(margins, model, dependence):
    """From each step to the next, under `marginal` or `linear`."""
    p, q = margins[:-1], margins[1:]
    joint = both_ones(p, q, np.exp(dependence)) if model == "marginal" else p * (q + dependence * (1 - p))
    return np.array([[1 - (q - joint) / (1 - p), (q - joint) / (1 - p)], [1 - joint / p, joint / p]]).transpose(2, 0, 1)


def chain_loglik(data, theta, model, link="logit"):
    """Of y on an intercept and x. A missing x, or a new id, starts the chain again; a missing y is summed over."""
    total = 0.0
    for _, run in data[data.x.notna()].groupby(["id", data.x.isna().cumsum()]):
        margins = LINKS[link][0](theta[0] + theta[1] * run.x.to_numpy())
        law = np.array([1 - margins[0], margins[0]])
        for y, matrix in zip(run.y, [np.eye(2), *transition_matrices(margins, model, theta[2])], strict=True):
            law = law @ matrix
            if not np.isnan(y):
                total, law = total + np.log(law[int(y)]), np.eye(2)[int(y)]
    return total


def chain_paths(margins, model, dependence):
    """Every path of one chain, and its probability."""
    ys = np.array(list(product((0, 1), repeat=len(margins))))
    moves = transition_matrices(margins, model, dependence)[np.arange(len(margins) - 1), ys[:, :-1], ys[:, 1:]]
    return ys, np.where(ys[:, 0], margins[0], 1 - margins[0]) * moves.prod(axis=1)


def triples(margins, d):
    """The log-linear law of each triple (steps, 2, 2, 2), scaled until it has both of its pairs' tables."""
    pairs = np.column_stack([1 - margins, margins])[:-1, :, None] * transition_matrices(margins, "marginal", d[0])
    tables = np.ones((len(margins) - 2, 2, 2, 2))
    tables[:, 1, :, 1] = np.exp(d[1:])
    for _ in range(200):
        tables *= (pairs[:-1] / tables.sum(axis=3))[..., None]
        tables *= (pairs[1:] / tables.sum(axis=1))[:, None]
    return tables


def second_order_paths(margins, d):
    """As `chain_paths`, for the three log odds ratios of the second-order marginal model."""
    paths, tables = np.array(list(product((0, 1), repeat=len(margins)))), triples(margins, d)
    chances = tables[0].sum(axis=2)[paths[:, 0], paths[:, 1]]
    for t, table in enumerate(tables):
        chances = chances * (table / table.sum(axis=2, keepdims=True))[*paths[:, t : t + 3].T]
    return paths, chances


def simulate_cohort(seed, subjects, steps, mean=-1.0, sd=1.0, own=2.0, cross=0.0, slope=0.0, names="y"):
    """A long table of series that share each subject's normal level. With `cross`, the first drives the second.

    x changes at each step, `group` is a null 0/1 trait, and `level` is the truth.
    """
    rng = np.random.default_rng(seed)
    level, x = rng.normal(mean, sd, (subjects, 1)), rng.normal(size=(steps + 20, subjects, 1))
    y = [np.zeros((subjects, len(names)))]
    for now in x:
        eta = level + own * y[-1] + slope * now
        eta[:, 1:2] += cross * y[-1][:, :1]
        y.append((rng.logistic(size=eta.shape) < eta).astype(float))
    who = np.repeat(np.arange(subjects), steps)
    frame = pd.DataFrame(np.swapaxes(y[-steps:], 0, 1).reshape(-1, len(names)), columns=list(names))
    return frame.assign(
        id=[f"s{one}" for one in who],
        t=np.tile(np.arange(steps), subjects),
        x=x[-steps:, :, 0].T.ravel(),
        group=who % 2,
        level=level[who, 0],
    )
