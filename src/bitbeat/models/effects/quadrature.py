"""The posterior distribution of each subject's normal intercept, given binomial counts, by adaptive quadrature.

Nodes are placed round each subject's mode, as by Liu and Pierce (1994), but the rule is the trapezoid's and not
Gauss-Hermite. For a subject who never varies, the integrand is a normal density cut off by a steep edge (a "cliff"),
which no polynomial follows. Equal steps, narrower than both the cliff and the peak, converge geometrically on either.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.glm.links import LINKS, Link

_LOG_DROP = 23.0  # of the log of the integrand, from its peak to the outermost nodes
_PEAK_STEP, _CLIFF_STEP = 0.8, 0.6  # in widths of each; the error in a subject's log-likelihood is below 1e-6
_MOST_NODES = 4000
_BLOCK = 2**15  # rows times nodes held at once, which stays in the cache


@dataclass(frozen=True)
class Posterior:
    """The posterior distributions of a block of consecutive subjects' intercepts, in units of their SD."""

    rows: slice
    subjects: slice
    starts: Index  # each subject's first row, counted from the block's first
    subject: Index  # each row's subject, likewise
    nodes: Array  # (subjects, nodes)
    weights: Array  # (subjects, nodes), adding to 1
    loglik: Array  # (subjects,): the marginal log-likelihood
    score: Array  # (rows, nodes): the derivative of a row's log-likelihood in its linear predictor
    curvature: Array  # (rows, nodes): minus the second derivative

    def total(self, values: Array) -> Array:
        """Sum values (rows, ...) within subjects."""
        return np.add.reduceat(values, self.starts)

    def mean(self, values: Array) -> Array:
        """Return each subject's posterior mean of values (subjects, nodes)."""
        return np.einsum("sq,sq->s", self.weights, values)

    def by_row(self, values: Array, factor: Array | float = 1.0) -> Array:
        """Return each row's posterior mean of `values` (rows, nodes) times `factor` (subjects, nodes)."""
        return np.einsum("rq,rq->r", (self.weights * factor)[self.subject], values)


@dataclass(frozen=True)
class Quadrature:
    """Binomial counts whose subjects' intercepts are to be integrated out.

    The rows are sorted by `subject`, which numbers the subjects from 0 and skips none.
    """

    successes: Array
    failures: Array
    subject: Index
    link: Link

    @cached_property
    def starts(self) -> Index:
        """Each subject's first row."""
        return np.flatnonzero(np.diff(self.subject, prepend=-1))

    def posteriors(self, eta: Array, sd: float) -> Iterator[Posterior]:
        """Yield the posteriors, in blocks of subjects, for the linear predictors eta + sd · N(0, 1)."""
        mode, peak, peak_curvature = self._modes(eta, sd)
        low, high = self._ends(eta, sd, mode, peak, peak_curvature).T
        density = np.sqrt(peak_curvature / _PEAK_STEP**2 + (sd * self._steepness / _CLIFF_STEP) ** 2)
        needed = np.minimum(np.nan_to_num((high - low) * density) + 2, _MOST_NODES).astype(int)
        bounds = np.append(self.starts, len(eta))
        cuts = np.flatnonzero(np.diff(np.cumsum(needed * np.diff(bounds)) // _BLOCK, prepend=-1))
        for first, last in pairwise([*cuts.tolist(), len(mode)]):
            some, rows = slice(first, last), slice(bounds[first], bounds[last])
            starts, subject = self.starts[some] - rows.start, self.subject[rows] - first
            nodes = np.linspace(low[some], high[some], needed[some].max()).T.copy()
            value, score, curvature = self._terms(eta[rows, None] + (sd * nodes)[subject], rows)
            logs = np.add.reduceat(value, starts) - nodes**2 / 2
            top = logs.max(axis=1)
            weights = np.exp(logs - top[:, None])
            mass = weights.sum(axis=1)
            loglik = top + np.log(mass * (high - low)[some] / (nodes.shape[1] - 1) / np.sqrt(2 * np.pi))
            yield Posterior(rows, some, starts, subject, nodes, weights / mass[:, None], loglik, score, curvature)

    @cached_property
    def _steepness(self) -> Array:
        """One over the width of each subject's cliffs, which lie where one success or one failure is expected."""
        rare = 1 / (2 + np.add.reduceat(self.successes + self.failures, self.starts))
        up, down = self.link.ratios(self.link.quantile(rare))[0], self.link.ratios(self.link.quantile(1 - rare))[1]
        return np.maximum(np.maximum(up, down), 1.0 if self.link is LINKS["logit"] else 1.7)

    def _terms(self, eta: Array, rows: slice) -> tuple[Array, Array, Array]:
        """Return the log-likelihood of each row at each node, its derivative, and minus its second derivative."""
        successes, failures = self.successes[rows, None], self.failures[rows, None]
        if self.link is LINKS["logit"]:
            # The same with one exponential, since nearly all the time is spent here.
            trials, above, below = successes + failures, np.maximum(eta, 0), np.minimum(eta, 0)
            odds = np.exp(np.maximum(below - above, -700))
            larger = 1 / (1 + odds)
            value = successes * below - failures * above + trials * np.log(larger)
            score = (successes - failures) / 2 - trials * np.copysign(larger - 0.5, eta)
            return value, score, trials * odds * larger**2
        log_success, log_failure = self.link.logs(eta)
        up, down = self.link.ratios(eta)
        slope, _ = self.link.slopes(eta)
        curvature = successes * up * (up - slope) + failures * down * (down + slope)
        return successes * log_success + failures * log_failure, successes * up - failures * down, curvature

    def _at(self, eta: Array, sd: float, nodes: Array) -> tuple[Array, Array, Array]:
        """Return the log of the integrand at nodes (subjects, nodes), its derivative, and minus its second."""
        terms = self._terms(eta[:, None] + sd * nodes[self.subject], slice(None))
        value, score, curvature = (np.add.reduceat(term, self.starts) for term in terms)
        return value - nodes**2 / 2, sd * score - nodes, 1 + sd**2 * np.maximum(curvature, 0)

    def _modes(self, eta: Array, sd: float) -> tuple[Array, Array, Array]:
        """Return each subject's rough mode, and the log integrand and curvature there, by bracketed Newton steps."""
        mode = np.zeros((len(self.starts), 1))
        value, slope, curvature = self._at(eta, sd, mode)
        high = np.sqrt(2 * np.abs(value)) + 1  # further out the normal density alone is below the value at 0
        low, last = -high, 4 * high
        for _ in range(100):
            moving = slope**2 > 0.01 * curvature
            if not moving.any():
                break
            low, high = np.where(slope > 0, mode, low), np.where(slope > 0, high, mode)
            step = slope / curvature
            trusted = (low < mode + step) & (mode + step < high) & (np.abs(step) < 0.9 * np.abs(last))
            last = np.where(trusted, step, (low + high) / 2 - mode) * moving
            mode = mode + last
            value, slope, curvature = self._at(eta, sd, mode)
        return mode[:, 0], value[:, 0], curvature[:, 0]

    def _ends(self, eta: Array, sd: float, mode: Array, peak: Array, curvature: Array) -> Array:
        """Return the points (subjects, 2) on each side of the mode, beyond which the integrand is negligible."""
        sides, aim = np.array([-1.0, 1.0]), 1.1 * _LOG_DROP
        safe = np.sqrt(2 * aim) + np.abs(mode)[:, None] * np.ones(2)
        distance = np.sqrt(2 * aim / curvature)[:, None] * np.ones(2)
        for _ in range(2 if self.link is LINKS["logit"] else 5):
            value, slope, _ = self._at(eta, sd, mode[:, None] + sides * distance)
            fall = peak[:, None] - value
            safe = np.where(fall >= _LOG_DROP, np.minimum(safe, distance), safe)
            distance = np.clip(distance + (aim - fall) / np.maximum(-sides * slope, 1e-3), distance / 2, safe)
        # A concave function lies below its tangents, so their last crossing needs no check.
        return mode[:, None] + sides * (distance if self.link.concave else safe)
