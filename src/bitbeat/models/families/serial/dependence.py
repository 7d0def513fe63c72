"""How steps with given marginal probabilities depend on each other. A model of this package has one such process."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.data.panel import Panel
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.moments import Moments


@dataclass(frozen=True)
class Predictions:
    """At each usable step, the chance of a 1 and of a 0 given the steps before."""

    success: Array
    failure: Array
    slope: Array  # (steps, parameters), of `success`

    def scores(self, y: Array) -> Array:
        return self.slope / np.where(y == 1, self.success, -self.failure)[:, None]

    def standardised(self) -> Array:
        """Rows whose outer products are each step's information, given the steps before."""
        return self.slope / np.sqrt(np.maximum(self.success * self.failure, 1e-300))[:, None]


class Dependence(ABC):
    """How a series' steps depend on each other, given their marginal probabilities.

    Its parameters d, an array of `size`, are 0 for independence, and on a scale that suits Newton's method.

    An `eta` is the linear predictor at each of `rows`.
    """

    size: ClassVar[int] = 1
    edge: ClassVar[float]  # a larger |d| is not told from this one
    why_forecasts_stop: ClassVar[str] = ""  # as in `Process`
    has_working_scale: ClassVar[bool] = True  # whether Wald intervals are made for d, and carried over by `natural`
    rows: Index  # of the panel: the usable steps, and any between them that the process passes through

    def __init__(self, panel: Panel, link: Link) -> None:
        self.panel, self.link = panel, link

    def natural(self, d: Array) -> Array:
        """The parameters as users see them."""
        return d

    def working(self, natural: Array) -> Array:
        return natural

    def natural_slope(self, d: Array) -> Array:
        """The derivative of `natural`."""
        return np.ones_like(d)

    def expected_information(self, eta: Array, tangents: Array, d: Array) -> Array | None:
        """Return the exact information, or None without a closed form. The arguments are those of `predictions`."""
        return None

    def why_impossible(self, eta: Array, natural: Array) -> str:
        """Say why no process has these margins and this dependence, if none does."""
        return ""

    def between_pieces(self, eta: Array, tangents: Array, d: Array) -> Array | None:
        """What the variance of the score has beyond the information, if the likelihood starts again in a session."""
        return None

    @abstractmethod
    def predictions(self, eta: Array, tangents: Array, d: Array) -> Predictions:
        """The slope is in the parameters of which `tangents` holds eta's derivatives, and then in d."""

    @abstractmethod
    def forecast(self, eta: Array, d: Array, origins: Index, ahead: Array) -> Array:
        """P(y = 1) after usable rows of the panel. `ahead` (origins, horizon) is the linear predictor there."""

    @abstractmethod
    def simulate(self, eta: Array, d: Array, replicates: int, rng: np.random.Generator) -> Mask:
        """Responses (replicates, rows)."""

    @abstractmethod
    def moments(self, eta: Array, d: Array, lags: int) -> Moments: ...
