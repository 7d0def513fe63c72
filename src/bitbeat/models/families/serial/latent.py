"""The latent process model (Keenan, 1982; Tagore, 2006, 2.3 and 2.4): y = 1 where x'β + z > 0.

z is a stationary normal AR(1) with variance 1 and correlation ρ. It runs on through any gap.
"""

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.algebra import linear_recurrence
from bitbeat.models.data.panel import Panel
from bitbeat.models.families.serial import filtering
from bitbeat.models.families.serial.dependence import Dependence, Predictions
from bitbeat.models.families.serial.model import SerialModel
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.moments import Moments


class LatentDependence(Dependence):
    """d is the logit of (1 + ρ) / 2."""

    edge = float(2 * np.arctanh(filtering.MAX_RHO)) - 1e-9

    def __init__(self, panel: Panel, link: Link) -> None:
        super().__init__(panel, link)
        self.rows = panel.usable(0)
        self.y = panel.y[self.rows, 0]
        self.apart = np.diff(self.rows, prepend=0) * (np.diff(panel.grouping.session[self.rows], prepend=-1) == 0)

    def natural(self, d: Array) -> Array:
        return np.tanh(d / 2)

    def working(self, natural: Array) -> Array:
        return 2 * np.arctanh(np.clip(natural, -filtering.MAX_RHO, filtering.MAX_RHO))

    def natural_slope(self, d: Array) -> Array:
        return 0.5 / np.cosh(d / 2) ** 2

    def why_impossible(self, eta: Array, natural: Array) -> str:
        limit = filtering.MAX_RHO
        return f"rho must lie between -{limit} and {limit}." if abs(natural[0]) > limit else ""

    def predictions(self, eta: Array, tangents: Array, d: Array) -> Predictions:
        success, failure, slope = filtering.predictions(eta, self.y, self.apart, np.tanh(d[0] / 2), tangents)
        slope[:, -1] *= self.natural_slope(d)
        return Predictions(success, failure, slope)

    def forecast(self, eta: Array, d: Array, origins: Index, ahead: Array) -> Array:
        return filtering.filtered_forecast(
            eta, self.y, self.apart, np.tanh(d[0] / 2), np.searchsorted(self.rows, origins), ahead
        )

    def simulate(self, eta: Array, d: Array, replicates: int, rng: np.random.Generator) -> Mask:
        carried = np.where(self.apart > 0, np.tanh(d[0] / 2) ** self.apart, 0)
        noise = rng.normal(size=(replicates, len(eta))) * np.sqrt(1 - carried**2)
        return eta + linear_recurrence(noise.T, carried).T > 0

    def moments(self, eta: Array, d: Array, lags: int) -> Moments:
        """Tagore's (2.9) to (2.12)."""
        found = Moments.blank(len(self.panel.y), self.rows, self.apart == 0, lags)
        one, zero, _ = self.link.margins(eta)
        found.mean[self.rows], found.variance[self.rows] = one, one * zero
        for lag in range(1, lags + 1):
            first = np.flatnonzero(found.has_pair(self.rows, lag))
            second = np.searchsorted(self.rows, self.rows[first] + lag)
            found.add(
                self.rows[first], lag, filtering.pair_covariance(eta[first], eta[second], np.tanh(d[0] / 2) ** lag)
            )
        return found


class LatentModel(SerialModel):
    relative_cost = 25
    dependence_types = (LatentDependence,)

    def _perfect_association(self, name: str, side: float) -> str:
        return f"{super()._perfect_association(name, side)} The search ends at {side * filtering.MAX_RHO}."
