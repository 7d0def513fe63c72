"""Draw studies from a scenario, and fit them in batches by the rules of a run."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from bitbeat.analyses import FIXED, SubjectEffects
from bitbeat.arrays import Array, Counts, Index, Mask
from bitbeat.models.batch.counts import CellCounts
from bitbeat.models.batch.fit import BatchFit, fit_equations
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.data.grouping import Grouping
from bitbeat.models.data.packing import pack_responses
from bitbeat.models.data.panel import Panel
from bitbeat.models.inference.covariance import batch_robust
from bitbeat.models.markov.simulation import simulate_chain
from bitbeat.models.markov.states import binomial_probabilities, decode
from bitbeat.models.markov.stretches import Stretches
from bitbeat.planning.scenario import Scenario, StudySize


@dataclass(frozen=True)
class ReplicateFits:
    """One analysis of a batch. Masks are (replicates). Arrays are (replicates, terms), and NaN without an estimate."""

    estimable: Mask
    separated: Mask
    estimates: Array
    chi2_at_zero: Array  # the χ² statistic of the test that a run would print
    chi2_at_truth: Array  # the same test of the true value, which says whether the interval covers it


def draw(scenario: Scenario, size: StudySize, replicates: int, rng: np.random.Generator) -> Counts:
    """Simulate studies without gaps: (replicates, subjects · steps, series).

    Unlike the samples of a bootstrap, each study has new subject intercepts and new first values.
    """
    shape, nodes, states, order = (
        (replicates, size.subjects),
        len(scenario.subject_intercepts),
        scenario.states,
        scenario.order,
    )
    kind = _groups(scenario, size) * nodes + rng.choice(nodes, shape, p=scenario.intercept_weights)
    bounds = scenario.state_probabilities.reshape(-1, states).cumsum(axis=1)[:, :-1]
    start, outcomes = (rng.random((*shape, 1)) >= bounds[kind]).sum(axis=2), 2**scenario.series
    tables, first = scenario.success_by_series.reshape(scenario.series, -1), kind * states

    def step(_: slice, state: Index) -> Counts:
        """Draw one step of every subject, with a bit for each series. The series are independent, given the past."""
        cell = first + state.T
        bits = ((rng.random(shape) < table.take(cell)).view(np.uint8) for table in tables[::-1])
        return reduce(lambda high, low: 2 * high + low, bits).T

    # The replicates are last in memory, so that each step is stored in one piece.
    stored = np.empty((size.subjects, size.steps, replicates), dtype=np.uint8)
    stored[:, :order] = decode(start, order, outcomes)[..., ::-1].transpose(1, 2, 0)
    y, subject = stored.reshape(-1, replicates).T, np.arange(size.subjects).repeat(size.steps)
    stretches = Stretches(np.flatnonzero(np.arange(len(subject)) % size.steps >= order), subject)
    simulate_chain(stretches, start.T, outcomes, order, lambda _: step, len(subject), y)
    y = np.ascontiguousarray(y)
    return np.stack([y >> series & 1 for series in range(scenario.series)], axis=-1)


@dataclass(frozen=True)
class StudyFitter:
    """Fits simulated studies of one size that share a pattern of gaps."""

    scenario: Scenario
    size: StudySize
    gaps: Mask  # (subjects · steps): whether each step is missing

    def of(self, y: Counts, effects: SubjectEffects) -> ReplicateFits:
        """Fit the studies `y` (replicates, subjects · steps, series) with these subject effects."""
        layout = self._fixed if effects is FIXED else self._pooled
        wanted, none = self.scenario.analyses[effects], np.zeros(len(y), dtype=bool)
        estimates, chi2_at_zero, chi2_at_truth = np.full((3, len(y), len(wanted)), np.nan)
        if not len(layout.rows) or not layout.kept[wanted].all():
            return ReplicateFits(none, none, estimates, chi2_at_zero, chi2_at_truth)
        cell_counts = CellCounts.of(layout, y)
        fits, *_ = fit_equations([(cell_counts, series) for series in layout.series])
        errors, columns = fits.errors(self._covariance(fits)), np.flatnonzero(layout.kept)
        for place in np.flatnonzero(wanted[columns]):
            term, tested = columns[place], np.arange(len(columns)) == place
            estimates[:, term] = fits.estimates[:, place]
            for statistics, value in ((chi2_at_zero, 0.0), (chi2_at_truth, self.scenario.theta[term])):
                with np.errstate(all="ignore"):
                    wald = ((estimates[:, term] - value) / errors[:, place]) ** 2
                statistics[:, term] = np.where(fits.separated, fits.ratio(tested, value, fits.separated), wald)
        return ReplicateFits(fits.estimable, fits.separated, estimates, chi2_at_zero, chi2_at_truth)

    @cached_property
    def _pooled(self) -> BatchLayout:
        scenario, size = self.scenario, self.size
        grouping = Grouping.of([str(one) for one in range(size.subjects)], np.full(size.subjects, size.steps))
        group, series = _groups(scenario, size).repeat(size.steps), tuple(range(scenario.series))
        responses = pack_responses(np.where(self.gaps[:, None], np.nan, np.zeros(scenario.series)), 1)
        covariates, first_step = pd.DataFrame(index=range(len(scenario.x))), np.zeros(size.subjects, dtype=np.int64)
        panel = Panel(
            grouping, first_step, tuple(map(str, series)), *responses, covariates, group.astype(np.uint32), {}
        )
        rows, terms = panel.usable(scenario.order), np.array(scenario.terms)
        return BatchLayout(
            panel, rows, scenario.x[group], scenario.w[group], scenario.order, scenario.link, terms, series
        )

    @cached_property
    def _by_subject(self) -> BatchLayout:
        return replace(self._pooled, by_subject=True)

    @cached_property
    def _fixed(self) -> BatchLayout:
        return replace(self._pooled, own_intercepts=True)

    def _covariance(self, fits: BatchFit) -> Array:
        """Return the covariance that a run would use: empirical with fixed effects, else robust or exact."""
        if fits.cell_counts.layout.own_intercepts:
            return fits.empirical
        if self.scenario.subject_sd:
            return batch_robust(fits.on(CellCounts.of(self._by_subject, fits.cell_counts.y), 0))
        return fits.exact(
            fits.cell_counts.expected_steps(binomial_probabilities(self.scenario.link.probability(fits.eta), 1))
        )


def _groups(scenario: Scenario, size: StudySize) -> Index:
    """Return the group of each subject."""
    return np.repeat(np.arange(len(scenario.x)), scenario.group_sizes(size.subjects))
