"""Nodes for a Gaussian AR(1) that is known to lie on one side of a threshold, and its transitions between them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j1, jn_zeros

from bitbeat.arrays import Array, Index

SPACING = 0.9  # of the nodes, in standard deviations of the narrowest integrand; the error is exp(-2π² / SPACING²)
CROWDING = 12.0  # about how many nodes are added near the threshold, where a surprise piles the law up
TILE = 16  # nodes that share one window of a banded kernel
UNDERFLOW = 38.0  # the standard deviations at which a normal density leaves the range of a float


def half_line(count: int) -> tuple[Array, Array]:
    """Nodes and weights for an integral over (0, ∞), crowded at 0 and tending to a spacing of 1.

    Near an end, Gauss-Legendre rules tend to a rule for ∫ f(t) t dt at the zeros of the Bessel function J0.
    Putting u = √(t² + c²) - c keeps its accuracy at the end and gives it the trapezoid rule's economy further on.
    The first node is 0 itself, with no weight.
    """
    zeros = jn_zeros(0, count - 1)
    radius = np.hypot(zeros / np.pi, CROWDING)
    return np.append(0, radius - CROWDING), np.append(0, 2 / (np.pi * j1(zeros)) ** 2 / radius)


@dataclass(frozen=True)
class Grid:
    """Nodes for each row, running from its threshold into the side that was observed.

    Row t is reached by z = carried[t] * z[t - 1] + noise[t] * N(0, 1). Row 0 carries nothing, so it may follow row -1.
    """

    offsets: Array  # (nodes,) distances from the threshold
    weights: Array  # (nodes,)
    threshold: Array  # (n,)
    side: Array  # (n,) 1 above the threshold, -1 below
    carried: Array  # (n,)
    noise: Array  # (n,)
    band: Array  # (n,) how far z[t - 1] can be from carried[t] * z[t] on a path that matters

    @classmethod
    def covering(cls, eta: Array, y: Array, apart: Index, rho: float, extreme: float) -> "Grid":
        """A grid for these outcomes, and for predicting others whose |eta| is at most `extreme`."""
        side = np.where(y == 1, 1.0, -1.0)
        carried = np.where(apart > 0, rho**apart, 0.0)
        noise = np.sqrt((1 - carried) * (1 + carried))

        # z goes as far as an outcome forces it, unless that makes the likelihood 0 anyway. An outcome that did not
        # happen is followed only to 12 standard deviations, or 1e-33, so that well separated data stay cheap.
        forced = np.max(-side * eta, initial=0)
        reach = max(7 + forced if forced < UNDERFLOW else 0, np.hypot(7, min(extreme, 12)))
        threshold = np.clip(-eta, -reach, reach)

        spacing = SPACING * np.sqrt((1 - rho**2) / (1 + rho**2))
        length = (reach + np.max(-side * threshold, initial=0)) / spacing
        offsets, weights = half_line(TILE * int(np.ceil((np.sqrt(length * (length + 2 * CROWDING)) + 1) / TILE)))

        # The likeliest path between thresholds is a taut string, which moves no faster than they do.
        moves = np.abs(threshold - np.sign(carried) * np.roll(threshold, 1))
        speed = np.max(moves[apart > 0] / apart[apart > 0], initial=0)
        band = np.minimum(8 * noise + reach * noise**2 + speed * apart, UNDERFLOW * noise)
        return cls(spacing * offsets, spacing * weights, threshold, side, carried, noise, np.where(apart > 0, band, 0))

    def nodes(self, rows: Index) -> Array:
        return self.threshold[rows, None] + self.side[rows, None] * self.offsets

    def widths(self) -> Index:
        """How many nodes of the previous row a tile of each row draws on. Most are needed where the nodes crowd."""
        span = TILE * (self.offsets[-1] - self.offsets[-2]) + 2 * self.band
        return np.searchsorted(self.offsets, span)

    def kernels(self, rows: Index, width: int) -> tuple[Array, Index]:
        """The transition densities into these rows, as banded matrices.

        Returns densities (rows, tiles, TILE, width) and the previous row's nodes they start from (rows, tiles, width).
        """
        carried, noise, threshold, side = (
            values[:, None, None]
            for values in (self.carried[rows], self.noise[rows], self.threshold[rows - 1], self.side[rows - 1])
        )
        ends = self.nodes(rows).reshape(len(rows), -1, TILE)
        nearest = (side * (carried * ends[..., [0, -1]] - threshold)).min(axis=-1) - self.band[rows, None]
        first = np.minimum(np.searchsorted(self.offsets, nearest), len(self.offsets) - width)
        windows = first[..., None] + np.arange(width)
        starts = threshold + side * self.offsets[windows]

        # In place, because these few lines take most of the filter's time.
        scale = np.sqrt(0.5) / noise
        exponent = (scale * ends)[..., None] - (scale * carried * starts)[..., None, :]
        np.square(exponent, out=exponent)
        np.subtract(np.log(scale / np.sqrt(np.pi))[..., None], exponent, out=exponent)
        np.exp(exponent, out=exponent, where=exponent > -700)  # exp is several times slower when it underflows
        return np.maximum(exponent, 0, out=exponent), windows

    def kernel_slopes(self, rows: Index) -> Array:
        """The derivative of a log transition density in `carried`, a quadratic in z[t - 1]: (rows, nodes, 3)."""
        r, variance, z = self.carried[rows, None], self.noise[rows, None] ** 2, self.nodes(rows)
        terms = np.broadcast_arrays(r * (variance - z**2), (1 + r**2) * z, -r)
        return np.stack(terms, axis=-1) / variance[..., None] ** 2
