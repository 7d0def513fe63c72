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
from bitbeat.models.findings.link_checks import LinkChecks
from bitbeat.models.findings.steps import Steps
from bitbeat.models.markov.simulation import simulate_chain
from bitbeat.models.markov.states import binomial_probabilities, decode
from bitbeat.models.markov.stretches import Stretches
from bitbeat.planning.p_values import EquationTests
from bitbeat.planning.scenario import Scenario, StudySize
from bitbeat.tables import LEVEL


@dataclass(frozen=True)
class ReplicateFits:
    """One analysis of a batch. Masks are (replicates). Arrays are (replicates, terms), and NaN without an estimate."""

    estimable: Mask
    separated: Mask
    estimates: Array
    half_widths: Array  # of the 95% intervals
    covers: Array  # 1 if the interval holds the true value, and else 0
    p_values: Array  # of the finding that tests the term, which is significant if this is below the level


def draw(scenario: Scenario, size: StudySize, replicates: int, rng: np.random.Generator) -> Counts:
    """Simulate studies without gaps: (replicates, subjects · steps, series).

    Unlike the samples of a bootstrap, each study has new subject effects and new first values.
    """
    shape, kinds = (replicates, size.subjects), len(scenario.kind_weights)
    states, order = scenario.states, scenario.order
    kind = _groups(scenario, size) * kinds + rng.choice(kinds, shape, p=scenario.kind_weights)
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
        estimates, half_widths, covers, p_values = np.full((4, len(y), len(wanted)), np.nan)
        if not len(layout.rows) or not layout.kept[wanted].all():
            return ReplicateFits(none, none, estimates, half_widths, covers, p_values)
        cell_counts = CellCounts.of(layout, y)
        equations = [self._tests(one) for one in fit_equations([(cell_counts, series) for series in layout.series])]
        tests, fits = equations[0], equations[0].fits
        estimates[:, wanted] = fits.estimates[:, wanted[layout.kept]]
        with np.errstate(all="ignore"):
            for term in np.flatnonzero(wanted).tolist():
                alone = np.arange(len(wanted)) == term
                at_truth = tests.p_value(alone, self.scenario.theta[term])
                covers[:, term] = np.where(np.isnan(at_truth), np.nan, at_truth >= LEVEL)
                half_widths[:, term], p_values[:, term] = tests.half_width(alone), self._p_value(equations, term)
        return ReplicateFits(fits.estimable, fits.separated, estimates, half_widths, covers, p_values)

    def passes_link_checks(self, y: Counts) -> bool:
        """Put the significant link of one study (subjects · steps, series) through the checks of a run."""
        panel, scenario = self._pooled.panel, self.scenario
        assert scenario.link_term is not None
        response, cause = panel.responses
        checks = LinkChecks.of(Steps.of(replace(panel, counts=y * ~panel.missing)), {}, cause, response, scenario.order)
        return all(p_value < scenario.alphas[scenario.link_term] for _, p_value in checks.p_values())

    def _p_value(self, equations: list[EquationTests], term: int) -> Array:
        """Return the p-value of a term's finding, after Holm's adjustment. It is NaN without an error by subject."""
        scenario, tests = self.scenario, equations[0]
        tested = scenario.tested_with(term)
        p_value, by_subject = tests.p_value(tested), tests.p_value_by_subject(tested)
        if term == scenario.link_term:  # a link's rival is its reverse
            return _holm(np.maximum(p_value, by_subject), equations[1].p_value(np.array(scenario.terms) == "lag1"))
        if (rival := scenario.rival(term)) is not None:
            p_value = _holm(p_value, tests.p_value(scenario.tested_with(rival)))
        return np.maximum(p_value, by_subject)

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

    def _tests(self, fits: BatchFit) -> EquationTests:
        """Give fits the model's own covariance, which is empirical with fixed effects and else exact."""
        cell_counts, is_cohort = fits.cell_counts, self.scenario.is_cohort
        if cell_counts.layout.own_intercepts:
            return EquationTests(fits, fits.empirical, is_cohort)
        exact = fits.exact(
            cell_counts.expected_steps(binomial_probabilities(self.scenario.link.probability(fits.eta), 1))
        )
        by_subject = fits.on(CellCounts.of(self._by_subject, cell_counts.y), 0) if is_cohort else fits
        return EquationTests(by_subject, exact, is_cohort)


def _holm(p_value: Array, rival: Array) -> Array:
    """Adjust p-values for one other test each, as `wald.holm` does a single pair."""
    return np.where(np.isnan(rival), p_value, np.maximum(p_value, 2 * np.minimum(p_value, rival)).clip(max=1))


def _groups(scenario: Scenario, size: StudySize) -> Index:
    """Return the group of each subject."""
    return np.repeat(np.arange(len(scenario.x)), scenario.group_sizes(size.subjects))
