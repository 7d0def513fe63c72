"""The conditional linear model (Qaqish, 2003; Tagore, 2006, 2.14): P(1 | past) = q + ψ (y - p).

p and q are the marginal probabilities of the last step and this one. Only some ψ keep that between 0 and 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.blocks import Blocks
from bitbeat.models.estimate import Estimate
from bitbeat.models.families.serial.chain import Transitions, TwoStateChain
from bitbeat.models.families.serial.likelihood import Held, Likelihood
from bitbeat.models.families.serial.model import SerialModel
from bitbeat.models.family import Fit
from bitbeat.models.glm.optimize import Evaluation, Optimum, best_optimum, maximize, undefined
from bitbeat.tables import AnalysisRow, NoteRow, QuantityRow

_SHARP = 4  # of the smooth minimum
_NEAR = 1e-5  # of ψ to the end of its range


class LinearChain(TwoStateChain):
    edge = 1 - 1e-6
    why_forecasts_stop = "psi is outside its admissible range at the covariates ahead."

    @staticmethod
    def moves(before: tuple[Array, Array], now: tuple[Array, Array], d: Array) -> Transitions:
        deviation = np.stack([-before[0], before[1]])
        ones = np.ones_like(deviation)
        return Transitions(now[0] + d * deviation, now[1] - d * deviation, ones, -d * ones, deviation)

    def natural(self, d: Array) -> Array:
        return np.clip(d, -1, 1)

    def limits(self, logs: Array, side: float) -> Array:
        """From log F and log(1 - F) at each row, the logs of the limits on |ψ| that each step sets on this side.

        They are linear in their argument, so its derivatives give theirs.
        """
        follows = np.flatnonzero(~self.opens)
        return np.concatenate(logs[:, follows] - logs[:: int(side), follows - 1])

    def admissible(self, eta: Array) -> tuple[float, float]:
        """The range of ψ in which every probability, after either value, lies between 0 and 1."""
        logs = np.stack(self.link.logs(eta))
        low, high = (side * float(np.exp(self.limits(logs, side).min(initial=0))) for side in (-1, 1))
        return low, high

    def chances(self, eta: Array, d: Array) -> Array:
        """Across a gap the margins may jump further than ψ admits. There it is as large as they allow."""
        limits, size = self.limits(np.stack(self.link.logs(eta)), np.copysign(1, d[0])), np.zeros(len(eta))
        size[~self.opens] = np.minimum(abs(d[0]), np.exp(limits.reshape(2, -1).min(axis=0)))
        return super().chances(eta, np.copysign(size, d[0]))

    def why_impossible(self, eta: Array, natural: Array) -> str:
        low, high = self.admissible(eta)
        if low - _NEAR <= natural[0] <= high + _NEAR:
            return ""
        return f"with these, psi must lie between {low:.4g} and {high:.4g}. Change it."


@dataclass(frozen=True)
class BoundedLikelihood(Likelihood):
    """If the plain search meets the end of the range, a logarithmic barrier guides it, and fades.

    The range can be minute, and changes fast with γ. So the barrier's search is in (γ, t), where a free ψ is t times
    a smooth minimum of the limits on one side of 0.
    """

    can_diverge = False
    dependence: LinearChain

    def maximize(self, start: Array, free: Mask, tolerance: float = 1e-12) -> Optimum:
        theta = self._well_inside(start, free)
        if not (theta[-1] or free[-1]):
            return super().maximize(theta, free, tolerance)
        found = maximize(self._guarded, theta, free, tolerance, limit=30, halvings=1)
        if (found.converged and not self.on_boundary(found.theta)) or not np.isfinite(found.value):
            return found
        if not free[-1]:
            return self._along_barrier(np.append(theta[:-1], abs(theta[-1])), free, np.sign(theta[-1]), tolerance)
        side, theta = np.copysign(1, self(np.append(theta[:-1], 0)).score[-1]), np.append(theta[:-1], 0.5)
        found = self._along_barrier(theta, free, side, tolerance)
        if found.settled and self(found.theta).score[-1] * side > -1e-2:
            return found
        return best_optimum([found, self._along_barrier(theta, free, -side, tolerance)])

    def maximum(self, held: Held, lower: Array | None = None) -> Optimum:
        """Find the highest peak of the likelihood.

        At the end of the range there can be a second peak, where flatter margins make room for a larger ψ.
        """
        found = super().maximum(held, lower)
        if None not in held or (found.settled and not self.on_boundary(found.theta)):
            return found
        free = np.ones(len(found.theta), dtype=bool)
        starts = product((0.5, 0), (-1.0, 1.0))
        others = [
            self._along_barrier(np.append(share * found.theta[:-1], 0.5), free, side, 1e-12) for share, side in starts
        ]
        return best_optimum([found, *others])

    def admissible(self, theta: Array) -> tuple[float, float]:
        """The range of ψ that every step admits."""
        lows, highs = zip(*(part.dependence.admissible(part.eta(theta)) for part in self.parts), strict=True)
        return max(lows), min(highs)

    def on_boundary(self, theta: Array) -> bool:
        low, high = self.admissible(theta)
        return bool(theta[-1]) and not low + _NEAR < theta[-1] < high - _NEAR

    def _guarded(self, theta: Array) -> Evaluation:
        low, high = self.admissible(theta)
        return self(theta) if low <= theta[-1] <= high else undefined(len(theta))

    def _along_barrier(self, start: Array, free: Mask, side: float, tolerance: float) -> Optimum:
        """Each round gains about 99 times what is then left to gain."""
        at, best = start, Optimum(start, -np.inf, settled=False, converged=False)
        for weight in 100.0 ** -np.arange(1, 8):
            barred = partial(self.barred, side=side, scaled=free[-1], weight=weight)
            found = maximize(barred, at, free, max(tolerance, weight / 100), limit=80)
            if not np.isfinite(found.value):
                break
            at = found.theta
            theta = np.append(at[:-1], side * at[-1] * np.exp(self._unit(self._limits(at, side), free[-1])[0]))
            value = self(theta).value
            close = bool(found.settled and weight < 1e-5 and value - best.value < (1e-5 if tolerance < 1e-10 else 1e-3))
            best = Optimum(theta, value, settled=close, converged=close)
            if close:
                break
        return best

    def barred(self, at: Array, side: float, scaled: bool, weight: float) -> Evaluation:
        """The objective at (γ, t), plus `weight` times the logs of t and of the room that each limit leaves."""
        parts = self._limits(at, side)
        scale, scale_slope = self._unit(parts, scaled)
        t, psi = at[-1], side * at[-1] * np.exp(scale)
        if t <= 0:
            return undefined(len(at))
        last = np.eye(len(at))[-1] / t
        barrier = Evaluation(float(np.log(t)), last, np.outer(last, last))
        for limits, slopes in parts:
            if (filled := t * np.exp(scale - limits)).max(initial=0) >= 1:
                return undefined(len(at))
            rows = np.column_stack([scale_slope - slopes, np.full(len(limits), 1 / t)])  # derivatives of log(filled)
            odds = filled / (1 - filled)
            barrier += Evaluation(np.log1p(-filled).sum(), -odds @ rows, rows.T @ ((odds * (1 + odds))[:, None] * rows))
        inward = np.eye(len(at))
        inward[-1] = np.append(psi * scale_slope, psi / t)
        plain = self(np.append(at[:-1], psi))
        return Evaluation(
            plain.value + weight * barrier.value,
            plain.score @ inward + weight * barrier.score,
            inward.T @ plain.curvature @ inward + weight * barrier.curvature,
        )

    def _limits(self, at: Array, side: float) -> Blocks[tuple[Array, Array]]:
        """The logs of the limits that each part's steps set, and their derivatives in γ."""

        def limits(part: BoundedLikelihood) -> tuple[Array, Array]:
            eta, chain = part.eta(at), part.dependence
            up, down = chain.link.ratios(eta)
            logs, slopes = np.stack(chain.link.logs(eta)), np.stack([up, -down])[..., None] * part.u
            return chain.limits(logs, side), chain.limits(slopes, side)

        return self.parts.map(limits)

    def _unit(self, parts: Blocks[tuple[Array, Array]], scaled: bool) -> tuple[float, Array]:
        """The log of the unit of t, which if `scaled` is a smooth minimum of the limits; and its derivatives in γ."""
        if not scaled:
            return 0.0, np.zeros(self.split)
        least, total, pull = np.inf, 0.0, np.zeros(self.split)
        for limits, slopes in (part for part in parts if len(part[0])):
            earlier = np.exp(_SHARP * ((lower := min(least, limits.min())) - least))
            least, weights = lower, np.exp(_SHARP * (lower - limits))
            total, pull = earlier * total + weights.sum(), earlier * pull + weights @ slopes
        return least - np.log(total) / _SHARP, pull / total

    def _well_inside(self, start: Array, free: Mask) -> Array:
        """Move ψ towards 0 if it is free, or else the margins towards one half, which admits the most."""
        moved = np.arange(len(free)) == len(free) - 1 if free[-1] else free
        goal = np.append(self.ordinary.nearest(self.ordinary.link.quantile(np.array(0.5))), 0)
        candidates = [np.where(moved, goal + share * (start - goal), start) for share in (1, 0.9, 0.7, 0.5, 0.25, 0)]
        for room in (0.99, 1):
            for theta in candidates:
                low, high = self.admissible(theta)
                if room * low < theta[-1] < room * high:
                    return theta
        return candidates[-1]


class LinearModel(SerialModel):
    dependence_types, likelihood_type = (LinearChain,), BoundedLikelihood
    dependence: LinearChain
    likelihood: BoundedLikelihood

    def _solve(self, order: int, rows: Index) -> Fit:
        fit = super()._solve(order, rows)
        if fit.status == "not_converged" and any(self._held(order)):
            return replace(fit, reason=f"{fit.reason} The fixed psi may not be admissible. Move it towards 0.")
        return fit

    def needs_profile(self, fit: Fit, estimate: Estimate) -> bool:
        return self._at_the_end(fit) or super().needs_profile(fit, estimate)

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[AnalysisRow]:
        yield from super().details(fit, estimate, method)
        low, high = self.likelihood.admissible(self._point(fit)[0])
        yield from (QuantityRow(quantity="psi_min", estimate=low), QuantityRow(quantity="psi_max", estimate=high))
        if self._at_the_end(fit):
            yield NoteRow(
                note=f"psi is at the end of its admissible range, {low:.3g} to {high:.3g}, where the model calls some "
                "move impossible. The range then bends the coefficients too, standard errors do not hold, and the "
                "profile intervals are rough. `model: marginal` has no such range."
            )

    def _at_the_end(self, fit: Fit) -> bool:
        return self.likelihood.on_boundary(self._point(fit)[0])
