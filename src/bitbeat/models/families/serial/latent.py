"""The latent process model (Keenan, 1982; Tagore, 2006, 2.3 and 2.4): y = 1 where x'β + z > 0.

z is a stationary normal AR(1) with variance 1 and correlation ρ. It runs on through any gap.
"""

import numpy as np

from bitbeat.arrays import Array, Counts, Index, Mask
from bitbeat.errors import BitbeatError
from bitbeat.models.algebra import linear_recurrence
from bitbeat.models.data.panel import Panel
from bitbeat.models.families.serial import filtering
from bitbeat.models.families.serial.dependence import Dependence, Predictions
from bitbeat.models.families.serial.model import SerialModel
from bitbeat.models.family import Fit, Interval
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.moments import Moments


class LatentDependence(Dependence):
    """d is the logit of (1 + ρ) / 2."""

    edge = float(2 * np.arctanh(filtering.MAX_RHO)) - 1e-9

    def __init__(self, panel: Panel, link: Link) -> None:
        super().__init__(panel, link)
        self.rows = panel.usable(0)
        self.y = panel.y[self.rows, 0]
        self.apart = np.diff(self.rows, prepend=0) * (np.diff(panel.subject[self.rows], prepend=-1) == 0)

    def natural(self, d: Array) -> Array:
        return np.tanh(d / 2)

    def working(self, natural: Array) -> Array:
        return 2 * np.arctanh(np.clip(natural, -filtering.MAX_RHO, filtering.MAX_RHO))

    def stretch(self, d: float) -> float:
        return float(0.5 / np.cosh(d / 2) ** 2)

    def predictions(self, eta: Array, tangents: Array, d: float) -> Predictions:
        success, failure, slope = filtering.predictions(eta, self.y, self.apart, np.tanh(d / 2), tangents)
        slope[:, -1] *= self.stretch(d)
        return Predictions(success, failure, slope)

    def forecast(self, eta: Array, d: float, origins: Index, ahead: Array) -> Array:
        return filtering.filtered_forecast(
            eta, self.y, self.apart, np.tanh(d / 2), np.searchsorted(self.rows, origins), ahead
        )

    def draws(self, eta: Array, d: float, replicates: int, rng: np.random.Generator) -> Mask:
        carried = np.where(self.apart > 0, np.tanh(d / 2) ** self.apart, 0)
        noise = rng.normal(size=(replicates, len(eta))) * np.sqrt(1 - carried**2)
        return eta + linear_recurrence(noise.T, carried).T > 0

    def moments(self, eta: Array, d: float, lags: int) -> Moments:
        """Tagore's (2.9) to (2.12)."""
        found = Moments.blank(len(self.panel.y), self.rows, self.apart == 0, lags)
        one, zero, _ = self.link.margins(eta)
        found.mean[self.rows], found.variance[self.rows] = one, one * zero
        for lag in range(1, lags + 1):
            first = np.flatnonzero(found.has_pair(self.rows, lag))
            second = np.searchsorted(self.rows, self.rows[first] + lag)
            found.add(self.rows[first], lag, filtering.pair_covariance(eta[first], eta[second], np.tanh(d / 2) ** lag))
        return found


class LatentModel(SerialModel):
    default_interval = "empirical"
    slowness = 25
    process_type = LatentDependence

    def perfect_association(self, side: float) -> str:
        return f"{super().perfect_association(side)} The search ends at {side * filtering.MAX_RHO}."

    def draws(self, fit: Fit, replicates: int, rng: np.random.Generator) -> Counts:
        if self.name in fit.terms and abs(fit.estimate[-1]) > filtering.MAX_RHO:
            raise BitbeatError(f"coefficients: rho must lie between -{filtering.MAX_RHO} and {filtering.MAX_RHO}.")
        return super().draws(fit, replicates, rng)

    def wald_limits(self, fit: Fit, errors: Array) -> list[Interval]:
        """For ρ they are on Fisher's scale, so that they stay between -1 and 1."""
        limits = super().wald_limits(fit, errors)
        if self.name in fit.terms:
            d = self.dependence(fit)
            found = Interval.wald(d, errors[-1] / self.process.stretch(d))
            limits[-1] = Interval(np.tanh(found.low / 2), np.tanh(found.high / 2), found.p_value)
        return limits
