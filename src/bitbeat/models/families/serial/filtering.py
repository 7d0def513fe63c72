"""The forward filter of a thresholded Gaussian AR(1) (Keenan 1982; Tagore 2006, 2.3 to 2.6).

y = 1 if eta + z > 0, where z is stationary with variance 1. A row's z has correlation rho**apart with that of the
row before, and apart = 0 starts an independent series.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, roots_legendre

from bitbeat.arrays import Array, Index, distinct
from bitbeat.models.families.serial.quadrature import Grid

MAX_RHO = 0.9999
CERTAIN = 100.0  # a larger |eta| changes no probability, and its square could overflow
SMALLEST = 1e-290  # a smaller probability has lost digits to underflow, and counts as 0
BLOCK_ROWS = 256
BLOCK_FLOATS = 2**19

# The columns of a law: each node's probability times 1, z and z², then its derivatives in gamma and rho.
MOMENTS, DERIVATIVES, GAMMA, RHO = slice(0, 3), slice(3, None), slice(3, -1), -1


@dataclass(frozen=True)
class Block:
    """Consecutive rows, filtered. Rows of one kind agree in `apart` and in their own and the previous eta and y."""

    rows: slice
    examples: Index  # a row of each kind
    kinds: Index  # (rows,) positions in `examples`
    laws: Array  # (rows + 1, nodes, columns) before the first row, then after each


def predictions(eta: Array, y: Array, apart: Index, rho: float, tangents: Array) -> tuple[Array, Array, Array]:
    """P(y = 1) and P(y = 0) given the earlier rows of the series, and the slope of the first.

    `tangents` (n, k) is d eta / d gamma. The slope (n, k + 1) is in gamma and then rho. Where a probability
    underflows, it and the slope are 0.
    """
    eta = np.clip(eta, -CERTAIN, CERTAIN)
    grid = Grid.covering(eta, y, apart, rho, np.abs(eta).max(initial=0))
    rate = _carried_slope(apart, rho)
    chances, slope = np.empty((2, len(eta))), np.empty((len(eta), tangents.shape[1] + 1))
    for block in _filter(grid, eta, apart, rate, tangents):
        rows, examples = block.rows, block.examples
        z, r, noise = grid.nodes(examples - 1), grid.carried[examples, None], grid.noise[examples, None]
        x = (eta[examples, None] + r * z) / noise
        density = np.exp(-(x**2) / 2) / (np.sqrt(2 * np.pi) * noise)
        given_z = np.stack([ndtr(x), ndtr(-x), density, density * (z + r * x / noise)], axis=1)
        one, zero, by_eta, by_carried = (given_z[block.kinds] @ block.laws[:-1]).swapaxes(0, 1)
        chances[:, rows] = one[:, 0], zero[:, 0]
        # The quotient rule for one / (one + zero), which keeps its digits in both tails.
        slope[rows] = one[:, DERIVATIVES] * zero[:, :1] - zero[:, DERIVATIVES] * one[:, :1]
        slope[rows] += np.column_stack([by_eta[:, :1] * tangents[rows], by_carried[:, 0] * rate[rows]])
    chances[chances < SMALLEST] = 0
    slope[~chances.all(axis=0)] = 0
    success, failure = chances / chances.sum(axis=0)
    return success, failure, slope


def filtered_forecast(eta: Array, y: Array, apart: Index, rho: float, origins: Index, eta_ahead: Array) -> Array:
    """P(y = 1) at 1, 2, ... steps after each of the sorted `origins`, given its series up to and including it.

    `eta_ahead` and the result have shape (origins, horizon), and NaN in the same places.
    """
    known = slice(np.max(origins, initial=-1) + 1)
    eta, y, apart = np.clip(eta[known], -CERTAIN, CERTAIN), y[known], apart[known]
    eta_ahead = np.clip(eta_ahead, -CERTAIN, CERTAIN)
    grid = Grid.covering(eta, y, apart, rho, max(np.nanmax(np.abs(each), initial=0) for each in (eta, eta_ahead)))
    carried = rho ** np.arange(1, eta_ahead.shape[1] + 1)[:, None]
    noise = np.sqrt((1 - carried) * (1 + carried))
    stride = BLOCK_FLOATS // len(grid.offsets)
    result = np.empty(eta_ahead.shape)
    for block in _filter(grid, eta, apart, np.zeros(len(eta)), np.empty((len(eta), 0))):
        alike = defaultdict(list)
        for i in range(*np.searchsorted(origins, [block.rows.start, block.rows.stop])):
            alike[eta[origins[i]], y[origins[i]], eta_ahead[i].tobytes()].append(i)
        for group in alike.values():
            z, laws = grid.nodes(origins[group[:1]]), block.laws[origins[group] - block.rows.start + 1, :, 0]
            for start in range(0, len(carried), stride):
                h = slice(start, start + stride)
                result[group, h] = laws @ ndtr((eta_ahead[group[0], h, None] + carried[h] * z) / noise[h]).T
    return np.minimum(result, 1, out=result)


def pair_covariance(first: Array, second: Array, correlation: float) -> Array:
    """The covariance of two outcomes with these values of eta and this correlation of z (Tagore 2006, 2.12).

    It is the integral of the bivariate normal density over the correlation, so nothing cancels in the tails.
    The integrand is smooth in Fisher's z, however near the correlation is to ±1.
    """
    first, second = np.clip(first, -CERTAIN, CERTAIN), np.clip(second, -CERTAIN, CERTAIN)
    across, along = (first - second) ** 2 / 8, (first + second) ** 2 / 8
    end = np.arctanh(np.clip(correlation, -1 + 1e-16, 1 - 1e-16))
    nodes, weights = roots_legendre(20 + int(14 * abs(end)))
    total = np.zeros(across.shape)
    for x, weight in zip(end * (nodes + 1) / 2, weights, strict=True):
        total += weight / np.cosh(x) * np.exp(across * (-1 - np.exp(2 * x)) - along * (1 + np.exp(-2 * x)))
    return total * end / (4 * np.pi)


def _carried_slope(apart: Index, rho: float) -> Array:
    return apart * float(rho) ** np.maximum(apart - 1, 0)


def _filter(grid: Grid, eta: Array, apart: Index, rate: Array, tangents: Array) -> Iterator[Block]:
    """The law of each row's z given its series so far. `rate` is d carried / d rho.

    The derivatives are those of the joint probability of z and the outcomes, over the probability of the outcomes.
    """
    shape = len(grid.offsets), tangents.shape[1] + 4
    on_threshold, flat = np.zeros(shape), np.zeros(shape)
    on_threshold[0, 0] = flat[:, 0] = 1
    weights = np.repeat(grid.weights[:, None], shape[1], axis=1)
    # Moving a threshold adds or removes probability just there, which is what the node of no weight is for.
    pushes = tangents * (grid.side * (grid.threshold == -eta))[:, None]
    law = on_threshold
    for rows, examples, kinds, width in _blocks(grid, eta, apart):
        kernels, windows = grid.kernels(examples, width)
        slopes = grid.kernel_slopes(examples) * rate[examples, None, None]
        z = grid.nodes(examples)
        squares = z**2
        laws = np.empty((len(kinds) + 1, *shape))
        laws[0] = law
        for kind, steps, push, after in zip(kinds.tolist(), apart[rows].tolist(), pushes[rows], laws[1:], strict=True):
            density = (kernels[kind] @ (law if steps else flat).take(windows[kind], axis=0)).reshape(shape)
            density[:, RHO] += np.vecdot(density[:, MOMENTS], slopes[kind])
            chance = grid.weights.dot(density[:, 0])
            if chance > SMALLEST:
                density /= chance
                np.multiply(density, weights, out=after)
                after[0, GAMMA] = density[0, 0] * push
            else:
                after[:] = on_threshold  # the limit of ever greater surprises
            after[:, 1], after[:, 2] = after[:, 0] * z[kind], after[:, 0] * squares[kind]
            law = after
        yield Block(rows, examples, kinds, laws)
        # The derivatives add up to the score so far, which would grow until it cost digits.
        law[:, DERIVATIVES] -= law[:, :1] * law[:, DERIVATIVES].sum(axis=0)


def _blocks(grid: Grid, eta: Array, apart: Index) -> Iterator[tuple[slice, Index, Index, int]]:
    """Runs of rows whose distinct kernels fit in BLOCK_FLOATS: the rows, examples and kinds, and the kernels' width."""
    own = distinct(np.column_stack([eta, grid.side]))[1]
    pattern = distinct(np.column_stack([own, np.roll(own, 1), apart]))[1]
    widths, start = grid.widths(), 0
    while start < len(eta):
        first, kinds = distinct(pattern[start : start + BLOCK_ROWS, None])
        widest = np.maximum.accumulate(widths[start + first])
        floats = np.arange(1, len(first) + 1) * widest * len(grid.offsets)
        count = max(1, int(np.sum(floats <= BLOCK_FLOATS)))
        length = np.append(first, len(kinds))[count]
        yield slice(start, start + length), start + first[:count], kinds[:length], widest[count - 1]
        start += length
