"""Simulate from a fit and fit again: the parametric bootstrap, for any family."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from math import inf
from typing import Self

import numpy as np
from scipy.special import stdtrit

from bitbeat.arrays import Array, Counts, Mask
from bitbeat.models.batch.fit import BatchFit
from bitbeat.models.batch.model import BatchModel
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.covariance import batch_robust, covariances
from bitbeat.models.inference.cr2 import all_covariances, batch_cr2
from bitbeat.models.inference.resampling import Sampler, n_replicates
from bitbeat.models.inference.wald import critical_value, wald_intervals
from bitbeat.models.markov.loglinear import cell_probabilities
from bitbeat.models.markov.states import binomial_probabilities
from bitbeat.tables import LEVEL

KINDS = ("exact", "empirical", "robust", "cr2", "profile")  # of interval, that batches have
# The work of one simulation: numbers that pass through a batched search, and steps in fits that are made one by one.
_BATCHED_WORK, _SINGLE_WORK = 6e7, 2e6
_OVERHEAD = 3000  # what setting up a single fit costs, in steps
_FEWEST = 39
_SEPARATED_WORK = 250  # separated refits, times the family's relative_cost
_MOST_TRANSITIONS = 2**27  # for one replicate's exact information
_MOST_FOLLOWED = 2**23  # steps that it follows one by one, at 40 bytes each


@dataclass(frozen=True)
class Refits:
    """The fits of simulated samples. Arrays have a row for each replicate, and NaN for what is missing."""

    estimable: Mask
    separated: Mask
    estimates: Array
    covered: dict[str, Array]  # by kind of interval: 1 if it holds the true value, and 0 if not

    @classmethod
    def blank(cls, replicates: int, fit: Fit, kinds: Collection[str]) -> Self:
        none, nothing = np.zeros(replicates, dtype=bool), np.full((replicates, len(fit.estimate)), np.nan)
        return cls(none, none.copy(), nothing, {kind: nothing.copy() for kind in kinds})

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(
            np.concatenate([part.estimable for part in parts]),
            np.concatenate([part.separated for part in parts]),
            np.concatenate([part.estimates for part in parts]),
            {kind: np.concatenate([part.covered[kind] for part in parts]) for kind in parts[0].covered},
        )


def refitter(model: Model, fit: Fit, kinds: Collection[str] = ()) -> "BatchRefitter | SingleRefitter":
    """Choose the quickest way to refit samples. `kinds` names the intervals whose coverage is wanted."""
    if model.refits_in_batches and set(kinds) <= set(KINDS):
        batched = BatchRefitter(model, fit, kinds)
        if "exact" not in kinds or "exact" in batched.possible or len(model.panel.responses) > 1:
            return batched
    return SingleRefitter(model, fit, kinds)


@dataclass(frozen=True)
class BatchRefitter:
    """Refits many samples at once, equation by equation. As in a real fit, a separated one has only profiles."""

    model: Model
    fit: Fit
    kinds: Collection[str] = ()

    @cached_property
    def batch(self) -> BatchModel:
        return BatchModel(self.model, self.fit)

    @cached_property
    def possible(self) -> list[str]:
        """The wanted kinds of interval that a batch can give."""
        has_exact = self._exact_work < _MOST_TRANSITIONS
        return [kind for kind in KINDS if kind in self.kinds and (kind != "exact" or has_exact)]

    @property
    def work(self) -> float:
        """The cost of one replicate, in the units of `_BATCHED_WORK`."""
        total = self._exact_work // 8 if "exact" in self.possible else 0
        for layout in self.batch.layouts:
            columns = int(layout.kept.sum())
            search = (layout.cells or len(layout.rows)) * (1 if layout.cells and not layout.own_intercepts else columns)
            total += len(layout.rows) + search * (1 + columns * ("profile" in self.kinds))
        return total

    def size(self, least: int, most: int) -> int:
        """Return the number of replicates to make."""
        return n_replicates(self.model, _BATCHED_WORK / self.work, least, most)

    def run(self, replicates: int, rng: np.random.Generator) -> Refits:
        return Refits.joined(list(Sampler.of(self.batch).bootstrap(self.of, replicates, rng)))

    def of(self, y: Counts) -> Refits:
        """Fit given replicates, taking the fit's estimate for the truth."""
        every, found = self.batch.fits(y), Refits.blank(len(y), self.fit, self.possible)
        found.estimable[:] = np.all([fits.estimable for fits in every], axis=0)
        found.separated[:] = np.any([fits.separated for fits in every], axis=0) & found.estimable
        for fits, places, errors in zip(every, self.batch.places, self.errors(every), strict=True):
            truth, among = self.fit.estimate[places], found.estimable if "profile" in self.kinds else found.separated
            found.estimates[:, places] = np.where(found.estimable[:, None], fits.estimates, np.nan)
            if not self.possible or not len(places):
                continue
            marks = np.eye(len(places), dtype=bool)
            ratios = np.column_stack([fits.ratio(tested, truth[tested], among) for tested in marks])
            with np.errstate(all="ignore"):
                squares = {kind: ((found.estimates[:, places] - truth) / one) ** 2 for kind, one in errors.items()}
            for kind, covered in found.covered.items():
                statistic = np.where(fits.separated[:, None], ratios, squares.get(kind, ratios))
                covered[:, places] = np.where(np.isnan(statistic), np.nan, statistic <= critical_value() ** 2)
        return found

    def errors(self, every: list[BatchFit]) -> Iterator[dict[str, Array]]:
        """Yield each equation's standard errors (replicates, coefficients), by kind of covariance.

        A CR2 error is stretched by Student's critical value over the normal one, so that all give limits alike.
        """
        expected = self._expected_steps(every) if "exact" in self.possible else None
        by_subject = (
            self._by_subject.count_cells(every[0].cell_counts.y) if {"robust", "cr2"} & set(self.possible) else None
        )
        for index, fits in enumerate(every):
            errors = {"empirical": fits.errors(fits.empirical)}
            if expected is not None:
                errors["exact"] = fits.errors(fits.exact(expected))
            if by_subject:
                cell_counts, series = by_subject[index]
                own = fits if cell_counts.layout is fits.cell_counts.layout else fits.on(cell_counts, series)
                errors["robust"] = fits.errors(batch_robust(own))
                if "cr2" in self.possible and fits.estimates.size:
                    error, df = batch_cr2(own)
                    errors["cr2"] = error * stdtrit(df, 1 - LEVEL / 2) / critical_value()
            yield errors

    @cached_property
    def _by_subject(self) -> BatchModel:
        alike = self.fit.has_subject_effects or self.fit.subjects == 1
        return self.batch if alike else replace(self.batch, by_subject=True)

    @cached_property
    def _exact_work(self) -> float:
        """The cost of one replicate's exact information, in transitions. A table of several series costs hundreds."""
        layout = self.batch.layouts[0]
        if layout.own_intercepts or (layout.order and not layout.cells):
            return inf
        if layout.order and len(layout.rows) > _MOST_FOLLOWED and not layout.has_only_traits:
            return inf
        tables = 200 * layout.cells * layout.outcomes * (len(layout.series) > 1)
        return tables + layout.step_kinds.cost * layout.outcomes ** (layout.order + 1) if layout.order else 0

    def _expected_steps(self, every: list[BatchFit]) -> Array:
        if not self.fit.order:
            return every[0].cell_counts.steps
        if len(every) == 1:
            return every[0].cell_counts.expected_steps(
                binomial_probabilities(self.model.link.margins(every[0].eta)[0], self.model.panel.trials)
            )
        given = dict(zip(self.fit.responses, self.fit.estimate, strict=True))
        names = [self.model.panel.responses[series] for series in self.batch.series]
        associations = np.array([given.get("+".join(pair), 0.0) for pair in combinations(names, 2)])
        logits = np.stack([fits.eta for fits in every], axis=-1).clip(-25, 25)
        with np.errstate(all="ignore"):
            chances = cell_probabilities(logits.reshape(-1, len(every)), associations)
        return every[0].cell_counts.expected_steps(chances.reshape(*logits.shape[:2], -1))


@dataclass(frozen=True)
class SingleRefitter:
    """Refits one sample at a time by the family's own fit. Profiles are slow, so a separated one has no interval."""

    model: Model
    fit: Fit
    kinds: Collection[str] = ()

    def size(self, least: int, most: int) -> int:
        """Return the number of replicates to make, or 0 if even the fewest would take several times the usual work."""
        affordable = _SINGLE_WORK / (self.model.relative_cost * (len(self.model.panel) + _OVERHEAD))
        if not self.model.analysis.replicates and 4 * affordable < _FEWEST:
            return 0
        return n_replicates(self.model, affordable, least if least <= 4 * affordable else _FEWEST, min(most, 499))

    def run(self, replicates: int, rng: np.random.Generator) -> Refits:
        model = self.model
        # A calibration of the default size ends early if the slowest kind of refit keeps coming.
        left = _SEPARATED_WORK / model.relative_cost if self.kinds and not model.analysis.replicates else inf
        parts = []
        for part in Sampler(model.process(self.fit).simulate, 1, 1).bootstrap(self._refit, replicates, rng):
            parts.append(part)
            if (left := left - part.separated.sum()) <= 0:
                break
        return Refits.joined(parts)

    def _refit(self, y: Counts) -> Refits:
        """Fit a batch of one sample, taking the fit's estimate for the truth."""
        model, truth = self.model, self.fit
        found = Refits.blank(1, truth, [kind for kind in self.kinds if kind != "profile"])
        again = type(model)(model.panel.with_y(model.panel.with_gaps(y[0])), model.analysis, model.seed)
        refit = again.fit(truth.order)
        if not refit.has_estimate or refit.terms != truth.terms:
            return found
        found.estimable[0], found.separated[0], found.estimates[0] = True, refit.penalised, refit.estimate
        if found.covered and not refit.penalised:
            estimate = again.estimate(refit)
            for kind, covariance in (all_covariances if "cr2" in found.covered else covariances)(estimate).items():
                if kind in found.covered:
                    low, high = np.array([(one.low, one.high) for one in wald_intervals(estimate, covariance)]).T
                    inside = (low <= truth.estimate) & (truth.estimate <= high)
                    found.covered[kind][0] = np.where(np.isnan(low) | np.isnan(high), np.nan, inside)
        return found
