"""Draw studies from a scenario, and fit them in batches by the rules of a run."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Counts, Index, Mask
from bitbeat.models.batch.counts import BatchCounts
from bitbeat.models.batch.design import BatchDesign
from bitbeat.models.batch.fit import BatchFit, fit_equations
from bitbeat.models.data.packing import packed
from bitbeat.models.data.panel import Panel
from bitbeat.models.markov.states import openings
from bitbeat.planning.scenario import Effects, Scenario, Size, transitions


@dataclass(frozen=True)
class Outcomes:
    """One analysis of a batch. The arrays are (replicates, terms), and NaN where there is no estimate."""

    estimable: Mask
    separated: Mask
    estimates: Array
    against_zero: Array  # the χ² statistic of the test that a run would print
    against_truth: Array  # the same at the true value, which says whether the interval holds that


def draw(scenario: Scenario, size: Size, replicates: int, rng: np.random.Generator) -> Counts:
    """Complete series, as `Model.draws` lays them out. Unlike there, levels and first values are drawn too."""
    shape, levels, states = (replicates, size.subjects), len(scenario.levels), scenario.states
    kind = _groups(scenario, size) * levels + rng.choice(levels, shape, p=scenario.level_chances)
    bounds = scenario.laws.reshape(-1, states).cumsum(axis=1)[:, :-1]
    state = (rng.random((*shape, 1)) >= bounds[kind]).sum(axis=2)
    y = np.empty((scenario.series, size.steps, *shape), dtype=np.uint8)
    for bit in range(scenario.order * scenario.series):
        back, series = divmod(bit, scenario.series)
        y[series, scenario.order - 1 - back] = state >> bit & 1
    tables, first = scenario.chances.reshape(scenario.series, -1), kind * states
    for step in range(scenario.order, size.steps):
        cell = first + state
        for series in reversed(range(scenario.series)):
            y[series, step] = rng.random(shape) < tables[series][cell]
            state = (2 * state + y[series, step]) & (states - 1)
    return y.transpose(2, 3, 1, 0).reshape(replicates, -1, scenario.series)


@dataclass(frozen=True)
class StudyFitter:
    scenario: Scenario
    size: Size
    gaps: Mask  # whether each subject's each step is missing, end to end

    def of(self, y: Counts, effects: Effects) -> Outcomes:
        layout = self._fixed if effects == "fixed" else self._pooled
        wanted, none = self.scenario.analyses[effects], np.zeros(len(y), dtype=bool)
        estimates, against_zero, against_truth = np.full((3, len(y), len(wanted)), np.nan)
        if not len(layout.rows) or not layout.kept[wanted].all():
            return Outcomes(none, none, estimates, against_zero, against_truth)
        tally = BatchCounts.of(layout, y)
        fits, *_ = fit_equations([(tally, series) for series in layout.series])
        errors, columns = fits.errors(self._covariance(fits)), np.flatnonzero(layout.kept)
        for place in np.flatnonzero(wanted[columns]):
            term, tested = columns[place], np.arange(len(columns)) == place
            estimates[:, term] = fits.estimates[:, place]
            for statistics, value in ((against_zero, 0.0), (against_truth, self.scenario.theta[term])):
                with np.errstate(all="ignore"):
                    wald = ((estimates[:, term] - value) / errors[:, place]) ** 2
                statistics[:, term] = np.where(fits.separated, fits.ratio(tested, value, fits.separated), wald)
        return Outcomes(fits.estimable, fits.separated, estimates, against_zero, against_truth)

    @cached_property
    def _pooled(self) -> BatchDesign:
        scenario, size = self.scenario, self.size
        edges, group = size.steps * np.arange(size.subjects + 1), _groups(scenario, size).repeat(size.steps)
        names, series = tuple(map(str, range(size.subjects))), tuple(range(scenario.series))
        y = np.where(self.gaps[:, None], np.nan, np.zeros(scenario.series))
        cases, case = pd.DataFrame(index=range(len(scenario.x))), group.astype(np.uint32)
        panel = Panel(names, edges, 0 * edges[1:], tuple(map(str, series)), *packed(y, 1), cases, case, {})
        rows, terms = panel.usable(scenario.order), np.array(scenario.terms)
        return BatchDesign(
            panel, rows, scenario.x[group], scenario.w[group], scenario.order, scenario.link, terms, series
        )

    @cached_property
    def _by_subject(self) -> BatchDesign:
        return replace(self._pooled, by_subject=True)

    @cached_property
    def _fixed(self) -> BatchDesign:
        return replace(self._pooled, own_intercepts=True)

    def _covariance(self, fits: BatchFit) -> Array:
        if fits.tally.layout.own_intercepts:
            return fits.empirical
        if self.scenario.subject_sd:
            return fits.on(BatchCounts.of(self._by_subject, fits.tally.y), 0).robust()
        return fits.exact(self._visits(fits))

    def _visits(self, fits: BatchFit) -> Array:
        """As `BatchDesign.expected_steps`, but each replicate's stretches start from its own first values."""
        layout, cell, states = self._pooled, fits.tally.cell, self.scenario.states
        assert cell is not None
        opens = np.flatnonzero(openings(layout.rows, layout.panel.subject))
        lengths = np.diff(opens, append=len(layout.rows))
        # This takes a law, and the visits so far, one step on.
        block = np.tile(np.eye(2 * states) + np.eye(2 * states, k=states), (len(cell), layout.cells // states, 1, 1))
        block[..., :states, :states] = transitions(layout.link.probability(fits.eta).reshape(len(cell), -1, states))
        carried, longest_first = np.zeros_like(block[..., :1, :]), np.unique(lengths)[::-1]
        for length, until_next in zip(longest_first, -np.diff(longest_first, append=0), strict=True):
            starts = np.arange(len(cell))[:, None] * layout.cells + cell[:, opens[lengths == length]]
            joining = np.bincount(starts.ravel(), minlength=len(cell) * layout.cells)
            carried[..., :states] += joining.reshape(len(cell), -1, 1, states)
            carried = carried @ np.linalg.matrix_power(block, until_next)
        return carried[..., states:].reshape(len(cell), -1)


def _groups(scenario: Scenario, size: Size) -> Index:
    return np.repeat(np.arange(len(scenario.x)), scenario.members(size.subjects))
