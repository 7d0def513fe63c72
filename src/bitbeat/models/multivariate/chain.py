"""The multivariate model as a Markov chain on its past: forecasts and simulation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from bitbeat.arrays import Array, Index
from bitbeat.models.multivariate.cells import cell_probabilities
from bitbeat.models.states import Stretches, bits, encode

MAX_TRANSITIONS = 2**18


@dataclass(frozen=True)
class Chain:
    y: Array  # (n, series)
    subject: Index
    order: int
    columns: Index  # of (1, the bits of the state), that the equations use

    @property
    def series(self) -> int:
        return self.y.shape[1]

    def state_before(self, rows: Index) -> Index:
        return encode(self.y[rows[:, None] - np.arange(1, self.order + 1)].reshape(len(rows), -1))

    def following(self, states: Index, cells: Index) -> Index:
        return ((states << self.series) | cells) % 2 ** (self.series * self.order)

    def logits(self, theta: Array, states: Index) -> Array:
        x = np.column_stack([np.ones(len(states)), bits(states, self.series * self.order)])[:, self.columns]
        return x @ theta[: self.series * len(self.columns)].reshape(self.series, -1).T

    def table(self, theta: Array, states: Index) -> Array:
        with np.errstate(all="ignore"):
            return cell_probabilities(self.logits(theta, states), theta[self.series * len(self.columns) :])

    def forecast(self, thetas: Array, origins: Index, horizon: int) -> Array:
        """P(m = 1) at each step after each origin, with shape (batch, origins, horizon, series).

        The expectation is carried backwards over the states that the origins can reach, so all origins
        share the work. Horizons that would need more than MAX_TRANSITIONS are NaN.
        """
        start, cells = self.state_before(origins + 1), np.arange(2**self.series)
        states, inner, reach = np.unique(start), np.empty(0, dtype=np.int64), 1
        while reach < horizon and len(states) * len(cells) <= MAX_TRANSITIONS:
            inner, states = states, np.union1d(states, self.following(states[:, None], cells))
            reach = horizon if len(inner) == len(states) else reach + 1
        successors = np.searchsorted(states, self.following(inner[:, None], cells))
        at_inner, at_start = np.searchsorted(states, inner), np.searchsorted(states, start)
        result = np.full((len(thetas), len(origins), horizon, self.series), np.nan)
        for theta, forecasts in zip(thetas, result, strict=True):
            expected, table = expit(self.logits(theta, states)), self.table(theta, inner)
            for ahead in range(reach):
                forecasts[:, ahead] = expected[at_start]
                # The outer states go stale here, but lie too far from an origin to be read again.
                expected[at_inner] = np.einsum("sc,scv->sv", table, expected[successors])
        return result

    def simulate(self, theta: Array, rows: Index, rng: np.random.Generator) -> Array:
        stretches = Stretches(rows, self.subject)
        y = self.y.copy()
        state = self.state_before(stretches.first)
        cumulative: dict[int, Array] = {}
        for wave in stretches.waves():
            now, stretch = stretches.rows[wave], stretches.stretch[wave]
            current = state[stretch].tolist()
            if new := sorted(set(current).difference(cumulative)):
                cumulative.update(zip(new, self.table(theta, np.array(new)).cumsum(axis=1)[:, :-1], strict=True))
            cell = (rng.random((len(now), 1)) >= np.array([cumulative[one] for one in current])).sum(axis=1)
            y[now], state[stretch] = bits(cell, self.series), self.following(state[stretch], cell)
        return y
