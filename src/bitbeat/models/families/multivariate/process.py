"""A fit's equations applied to a panel.

They are read from the fit's labels, since a backtest applies a fit to steps that it has not seen.
"""

from collections.abc import Collection
from itertools import combinations, pairwise

import numpy as np

from bitbeat.arrays import Array, Counts, Index, distinct
from bitbeat.models.data.panel import Future, Panel
from bitbeat.models.families.multivariate.chain import HELD, JointChain, simulate_joint
from bitbeat.models.families.multivariate.forecasts import forecast_joint
from bitbeat.models.family import Fit
from bitbeat.models.markov.states import Stretches, earlier, encode, joint_outcome

ASSOCIATION = "association"
_FEWEST_SUBJECTS = 256  # that are simulated together


def lag_names(names: Collection[str], order: int) -> list[str]:
    return [f"{name}.lag{lag}" for lag in range(1, order + 1) for name in names]


class JointProcess:
    """A term that the fit lacks counts as 0, and a series with no coefficient is not modelled."""

    def __init__(self, panel: Panel, fit: Fit) -> None:
        self.panel, self.order = panel, fit.order
        self.live = np.isin(panel.responses, fit.responses)
        names = [name for name in panel.responses if name in fit.responses]
        terms = list(panel.designs["covariates"].terms)
        self.width = len(terms)
        terms += lag_names(names, fit.order)
        labels = [(name, term) for term in terms for name in names]
        labels += [("+".join(pair), ASSOCIATION) for pair in combinations(names, 2)]
        place = {label: index for index, label in enumerate(labels)}
        self.places = [place[label] for label in zip(fit.responses, fit.terms, strict=True)]
        self.series, self.means, self.size = len(names), len(names) * len(terms), len(labels)

    def chain(self, estimate: Array, x: Array, levels: Array | float = 0.0) -> JointChain:
        """With a kind for each row of the covariates `x`."""
        theta = np.zeros(self.size)
        theta[self.places] = estimate
        means = theta[: self.means].reshape(-1, self.series)
        return JointChain(x @ means[: self.width] + levels, means[self.width :], theta[self.means :])

    def predict(self, estimates: Array, levels: Array | None, origins: Index, future: Future) -> Array:
        """As `Model.predict`. `levels` (batch, subjects, responses) go with the estimates."""
        result = np.full((len(estimates), *future.rows.shape, len(self.live)), np.nan)
        if not result.size:
            return result
        design, rows, subject = future.designs["covariates"], future.rows, self.panel.subject[origins]
        alike = distinct(design)[1][rows]
        own = subject.astype(np.int64) * (levels is not None)
        first, route = distinct((own[:, None] * len(design) + alike).reshape(-1, 1))
        route, origin = route.reshape(rows.shape), first // rows.shape[1]
        x = design[rows.ravel()[first]]
        unknown = np.isnan(x.sum(axis=1))
        x[unknown] = 0
        chains = [
            self.chain(estimate, x, 0.0 if levels is None else levels[index, subject[origin]][:, self.live])
            for index, estimate in enumerate(estimates)
        ]
        result[..., self.live] = forecast_joint(chains, self._state(origins, 0), route)
        if unknown.any():
            lost = np.logical_or.accumulate(unknown[route], axis=1) if self.order else unknown[route]
            result[:, lost] = np.nan
        return result

    def draws(
        self, estimate: Array, levels: Array | None, rows: Index, replicates: int, rng: np.random.Generator
    ) -> Counts:
        """As `Model.draws`, new at `rows`. `levels` is (subjects, responses)."""
        panel = self.panel
        y = np.tile(panel.counts, (replicates, 1, 1))
        if not (len(rows) and replicates):
            return y
        groups, live = panel.groups(rows, self.order), np.flatnonzero(self.live).tolist()
        cells = joint_outcome(y, live, 2, np.min_scalar_type(2**self.series - 1))
        x, owner = panel.designs["covariates"][groups.rows], groups.subject * (levels is not None)
        # Subjects with levels of their own go in sets, each with no more tables than can be kept.
        size = max(_FEWEST_SUBJECTS, HELD >> (self.series * (self.order + 1)))
        edges = np.flatnonzero(np.diff(owner // size, prepend=-1, append=-1))
        places, kind = np.append(groups.places, len(rows))[edges], np.zeros(len(panel), dtype=np.uint32)
        for (low, high), (start, stop) in zip(pairwise(edges), pairwise(places), strict=True):
            first, own = distinct(np.column_stack([x[low:high], owner[low:high]]))
            if len(first) > 1:  # with one kind, the zeros are right
                kind[rows[start:stop]] = np.pad(own, (int(low), 0)).astype(kind.dtype)[groups.number[start:stop]]
            shifts = 0.0 if levels is None else levels[owner[low + first]][:, self.live]
            chain, stretches = self.chain(estimate, x[low + first], shifts), Stretches(rows[start:stop], panel.subject)
            simulate_joint(chain, kind, stretches, self._state(stretches.first, 1), cells, rng)
        for series in live:
            np.bitwise_and(cells, 1, out=y[..., series], casting="unsafe")
            cells >>= 1
        return y

    def _state(self, rows: Index, nearest: int) -> Index:
        """Where lag 1 is `nearest` steps before each row."""
        values = earlier(self.panel.counts, self.panel.subject, rows, nearest + np.arange(self.order))
        return encode(values[..., self.live].reshape(len(rows), -1))
