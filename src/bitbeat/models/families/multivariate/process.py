"""A fit's equations applied to a panel.

They are read from the fit's labels, since a backtest applies a fit to steps that it has not seen.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, compress, pairwise

import numpy as np

from bitbeat.arrays import Array, Counts, Index, Mask, distinct
from bitbeat.models.data.design import lag_names
from bitbeat.models.data.future import Future
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.families.multivariate.chain import HELD, JointChain, simulate_joint
from bitbeat.models.families.multivariate.forecasts import MIN_TRANSITIONS, forecast_joint
from bitbeat.models.family import Process
from bitbeat.models.markov.states import encode, joint_outcome
from bitbeat.models.markov.stretches import Stretches, lagged_values

ASSOCIATION = "association"
_FEWEST_SUBJECTS = 256  # that are simulated together


@dataclass(frozen=True)
class JointProcess(Process):
    """A term that the fit lacks counts as 0, and a series with no coefficient is not modelled."""

    @property
    def why_forecasts_stop(self) -> str:
        return "the model has too many states. Lower its order."

    @cached_property
    def _modelled(self) -> Mask:
        return np.isin(self.panel.responses, self.fit.responses)

    @property
    def _works_in_blocks(self) -> bool:
        """Whether the chain is small enough to forecast each block of subjects by itself.

        With more transitions the subjects share a limit on the work, which decides how far each is forecast.
        """
        return bool(2 ** (len(self.panel.responses) * (self.fit.order + 1)) <= MIN_TRANSITIONS)

    def _chain(self, estimate: Array, x: Array, intercepts: Array | float) -> JointChain:
        """Return the chain with a kind for each row of the covariates `x`. The `intercepts` join its logits."""
        names = list(compress(self.panel.responses, self._modelled))
        given = dict(zip(zip(self.fit.responses, self.fit.terms, strict=True), estimate, strict=True))
        terms = [*self.panel.designs["covariates"].terms, *lag_names(names, self.fit.order)]
        means = np.array([[given.get((name, term), 0.0) for name in names] for term in terms])
        association = np.array([given.get(("+".join(pair), ASSOCIATION), 0.0) for pair in combinations(names, 2)])
        return JointChain(x @ means[: x.shape[1]] + intercepts, means[x.shape[1] :], association)

    def predict(self, estimates: Array, origins: Index, future: Future) -> Array:
        fit, panel = self.fit, self.panel
        intercepts = SubjectIntercepts.of(fit, panel).at(estimates, fit, panel) if fit.has_subject_effects else None
        result = np.full((len(estimates), *future.rows.shape, len(self._modelled)), np.nan)
        if not result.size:
            return result
        design, rows, subject = future.designs["covariates"], future.rows, self.panel.grouping.subject[origins]
        alike = distinct(design)[1][rows]
        own = subject.astype(np.int64) * (intercepts is not None)
        first, route = distinct((own[:, None] * len(design) + alike).reshape(-1, 1))
        route, origin = route.reshape(rows.shape), first // rows.shape[1]
        x = design[rows.ravel()[first]]
        unknown = np.isnan(x.sum(axis=1))
        x[unknown] = 0
        chains = [
            self._chain(
                estimate, x, 0.0 if intercepts is None else intercepts[index, subject[origin]][:, self._modelled]
            )
            for index, estimate in enumerate(estimates)
        ]
        result[..., self._modelled] = forecast_joint(chains, self._state(origins, 0), route)
        if unknown.any():
            lost = np.logical_or.accumulate(unknown[route], axis=1) if self.fit.order else unknown[route]
            result[:, lost] = np.nan
        return result

    def simulate(self, replicates: int, rng: np.random.Generator) -> Counts:
        panel, rows, estimate = self.panel, self.panel.usable(self.fit.order), self.fit.estimate
        intercepts = SubjectIntercepts.of(self.fit, panel).unshrunk() if self.fit.has_subject_effects else None
        y = np.tile(panel.counts, (replicates, 1, 1))
        if not (len(rows) and replicates):
            return y
        patterns, modelled = panel.patterns(rows, self.fit.order), np.flatnonzero(self._modelled).tolist()
        cells = joint_outcome(y, modelled, 2, np.min_scalar_type(2 ** len(modelled) - 1))
        x, owner = panel.designs["covariates"][patterns.rows], patterns.subject * (intercepts is not None)
        # Subjects with intercepts of their own go in sets, each with no more tables than can be kept.
        size = max(_FEWEST_SUBJECTS, HELD >> (len(modelled) * (self.fit.order + 1)))
        edges = np.flatnonzero(np.diff(owner // size, prepend=-1, append=-1))
        places, kind = np.append(patterns.first, len(rows))[edges], np.zeros(len(panel), dtype=np.uint32)
        for (low, high), (start, stop) in zip(pairwise(edges), pairwise(places), strict=True):
            first, own = distinct(np.column_stack([x[low:high], owner[low:high]]))
            if len(first) > 1:  # with one kind, the zeros are right
                kind[rows[start:stop]] = np.pad(own, (int(low), 0)).astype(kind.dtype)[patterns.index[start:stop]]
            shifts = 0.0 if intercepts is None else intercepts[owner[low + first]][:, self._modelled]
            chain, stretches = (
                self._chain(estimate, x[low + first], shifts),
                Stretches(rows[start:stop], panel.grouping.session),
            )
            simulate_joint(chain, kind, stretches, self._state(stretches.first, 1), cells, rng)
        for series in modelled:
            np.bitwise_and(cells, 1, out=y[..., series], casting="unsafe")
            cells >>= 1
        return y

    def _state(self, rows: Index, nearest: int) -> Index:
        """Where lag 1 is `nearest` steps before each row."""
        values = lagged_values(
            self.panel.counts, self.panel.grouping.session_start(rows), rows, nearest + np.arange(self.fit.order)
        )
        return encode(values[..., self._modelled].reshape(len(rows), -1))
