"""The conditional linear model (Qaqish, 2003; Tagore, 2006, 2.14): P(1 | past) = q + ψ (y - p).

p and q are the marginal probabilities of the last step and this one. Only some ψ keep that between 0 and 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.errors import BitbeatError
from bitbeat.models.algebra import shifted
from bitbeat.models.family import Fit
from bitbeat.models.scoring import Optimum, Point, maximise, undefined
from bitbeat.models.serial.chain import Moves, TwoStateChain
from bitbeat.models.serial.likelihood import Likelihood
from bitbeat.models.serial.model import SerialModel
from bitbeat.tables import AnalysisRow, NoteRow, QuantityRow

_TINY = 1e-300
_NEAR = 1e-5  # of ψ to the end of its range


class LinearChain(TwoStateChain):
    edge = 1 - 1e-6

    @staticmethod
    def moves(before: tuple[Array, Array], now: tuple[Array, Array], d: Array) -> Moves:
        deviation = np.stack([-before[0], before[1]])
        ones = np.ones_like(deviation)
        return Moves(now[0] + d * deviation, now[1] - d * deviation, ones, -d * ones, deviation)

    def natural(self, d: Array) -> Array:
        return np.clip(d, -1, 1)

    def admissible(self, eta: Array) -> tuple[float, float]:
        """The range of ψ in which every probability, after either value, lies between 0 and 1."""
        margins = np.maximum(self.link.margins(eta)[:2], _TINY)
        follows = np.flatnonzero(~self.opens)
        now, before = margins[:, follows], margins[:, follows - 1]
        return -float((now / before[::-1]).min(initial=1)), float((now / before).min(initial=1))

    def simulate(self, eta: Array, d: float, rng: np.random.Generator) -> Array:
        low, high = self.admissible(eta)
        if not low - _NEAR <= d <= high + _NEAR:
            raise BitbeatError(f"coefficients: with these, psi must lie between {low:.4g} and {high:.4g}. Change it.")
        return super().simulate(eta, d, rng)


@dataclass(frozen=True)
class BoundedLikelihood(Likelihood):
    """Maximised over the admissible range, by a logarithmic barrier that fades if the plain climb meets its end."""

    can_diverge = False
    process: LinearChain

    def climb(self, start: Array, free: Mask, tolerance: float = 1e-12) -> Optimum:
        theta = self._well_inside(start, free)
        found = maximise(partial(self._barred, 0), theta, free, tolerance, limit=30, halvings=1)
        if found.converged and not self.on_boundary(found.theta):
            return found
        for weight in (1e-2, 1e-4, 1e-6, 1e-8)[: 4 if tolerance < 1e-10 else 3]:
            found = maximise(partial(self._barred, weight), theta, free, max(tolerance, weight / 1000))
            theta = found.theta
        if not found.settled:
            return found
        return Optimum(theta, self(theta).value, settled=True, converged=True)

    def on_boundary(self, theta: Array) -> bool:
        low, high = self.process.admissible(self.eta(theta))
        return bool(theta[-1]) and not low + _NEAR < theta[-1] < high - _NEAR

    def _barred(self, weight: float, theta: Array) -> Point:
        """The objective plus `weight` times the log of every probability."""
        chain = self.process
        moves, density = chain.path(self.eta(theta), theta[-1])
        if min(moves.success.min(), moves.failure.min()) < 0:
            return undefined(len(theta))
        if not weight:
            return self(theta)
        margin, chances = density[:, None] * self.u, np.stack([moves.success, moves.failure]) + _TINY
        by_gamma = margin + moves.by_before[..., None] * shifted(margin)
        slopes = np.concatenate([by_gamma, (moves.by_dependence * ~chain.opens)[..., None]], axis=-1)
        rows = (np.stack([slopes, -slopes]) / chances[..., None]).reshape(-1, len(theta))
        return self(theta) + Point(weight * np.log(chances).sum(), weight * rows.sum(axis=0), weight * rows.T @ rows)

    def _well_inside(self, start: Array, free: Mask) -> Array:
        """Move ψ towards 0 if it is free, or else the coefficients, since even margins admit the most."""
        moved = np.arange(len(free)) == len(free) - 1 if free[-1] else free
        candidates = [np.where(moved, share * start, start) for share in (1, 0.9, 0.7, 0.5, 0.25, 0)]
        for room in (0.99, 1):
            for theta in candidates:
                low, high = self.process.admissible(self.eta(theta))
                if room * low < theta[-1] < room * high:
                    return theta
        return candidates[-1]


class LinearModel(SerialModel):
    default_interval = "exact"
    why_forecasts_stop = "psi is outside its admissible range at the covariates ahead."
    process_type, likelihood_type = LinearChain, BoundedLikelihood
    process: LinearChain

    def solve(self, order: int, rows: Index) -> Fit:
        fit = super().solve(order, rows)
        if fit.status == "not_converged" and self.held(order):
            return replace(fit, reason=f"{fit.reason} The fixed psi may not be admissible. Move it towards 0.")
        return fit

    def interval(self, fit: Fit) -> str:
        return "profile" if self._at_the_end(fit) else super().interval(fit)

    def details(self, fit: Fit, roots: dict[str, Array]) -> Iterator[AnalysisRow]:
        yield from super().details(fit, roots)
        low, high = self.process.admissible(self.eta(fit))
        yield from (QuantityRow(quantity="psi_min", estimate=low), QuantityRow(quantity="psi_max", estimate=high))
        if self._at_the_end(fit):
            yield NoteRow(
                note=f"psi is at the end of its admissible range, {low:.3g} to {high:.3g}, where the model calls some "
                "change impossible. The range then bends the coefficients too, standard errors do not hold, and the "
                "profile intervals are rough. `model: marginal` has no such range."
            )

    def _at_the_end(self, fit: Fit) -> bool:
        return self.likelihood.on_boundary(self.point(fit)[0])
