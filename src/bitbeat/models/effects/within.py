"""The fixed-effects ("within") regression of one series: an intercept for each subject, with the bias corrected.

The data are fitted as a batch of one, so a calibration repeats exactly what the fit does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import nan

import numpy as np

from bitbeat.arrays import Array, Index, Mask
from bitbeat.errors import counted, listing
from bitbeat.formulas import INTERCEPT
from bitbeat.models.algebra import aliased_columns, independent_columns, inverse_factor, qr_triangle, sum_by
from bitbeat.models.batch.counts import BlockedCounts, CellCounts
from bitbeat.models.batch.fit import BatchFit, fit_by_likelihood, fit_equations
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.blocks import Blocks, spanning
from bitbeat.models.data.panel import Panel
from bitbeat.models.data.patterns import Patterns
from bitbeat.models.glm.batch import BatchOptimum, BatchRegression
from bitbeat.models.glm.messages import describe_collinearity

_ABSORBED = "is constant within each subject, so the subjects' own intercepts absorb it"


@dataclass(frozen=True)
class WithinPatterns:
    """One response's fixed-effects fit, at the patterns of a block of subjects. Arrays follow `layout.patterns`."""

    cell_counts: CellCounts
    regression: BatchRegression
    optimum: BatchOptimum
    series: int
    gamma_factor: Array  # of the covariance of the whitened slopes

    @property
    def layout(self) -> BatchLayout:
        return self.cell_counts.layout

    @cached_property
    def varies(self) -> Mask:
        """Whether each pattern's subject varies in this series. The other subjects have no finite intercept."""
        return varies_within_subject(self.layout.patterns, self.series, self.layout.panel.trials)

    @cached_property
    def eta(self) -> Array:
        """The linear predictor of each pattern."""
        return self.cell_counts.at_patterns(self._cell_eta[0])

    @cached_property
    def centred(self) -> Array:
        """The design (patterns, slopes) less each subject's weighted mean, in the basis of the equation's `factor`."""
        regression = self.regression
        u = regression.centred(regression.trials * regression.link.weight(self._cell_eta))[0][0]
        return self.cell_counts.at_patterns(u) @ self.gamma_factor * self.varies[:, None]

    @property
    def scores(self) -> Array:
        """The score of one step of each pattern (patterns, slopes), in the same basis."""
        layout = self.layout
        y, (up, down) = layout.patterns.y[:, self.series], layout.link.ratios(self.eta)
        return self.centred * (y * up - (layout.panel.trials - y) * down)[:, None]

    @property
    def weights(self) -> Array:
        """The information of each pattern's steps about their linear predictor."""
        return self.layout.patterns.steps * self.layout.panel.trials * self.layout.link.weight(self.eta)

    @cached_property
    def _cell_eta(self) -> Array:
        return self.regression.eta(self.optimum.gamma, self.optimum.alpha)


@dataclass(frozen=True)
class WithinEquation:
    """One response's fixed-effects fit."""

    fits: BatchFit  # with one replicate, the data
    free: Mask  # the columns that are not fixed

    @property
    def layout(self) -> BatchLayout:
        return self.fits.cell_counts.layout

    @property
    def name(self) -> str:
        return self.layout.panel.responses[self.fits.series]

    @property
    def terms(self) -> np.ndarray:
        return self.layout.terms[self.layout.kept]

    @property
    def slopes(self) -> Array:
        return self.fits.estimates[0]

    @cached_property
    def varies(self) -> Mask:
        """Whether each subject of the panel varies in this series."""
        return varying_subjects(self.layout.panel, self.layout.rows, self.layout.order)[:, self.fits.series]

    @property
    def subjects(self) -> int:
        """The number of subjects who vary in this series."""
        return int(np.count_nonzero(self.varies))

    @cached_property
    def factor(self) -> Array:
        """A factor L of the slopes' covariance L L', from the empirical information."""
        return self.layout.basis @ self._gamma_factor

    @cached_property
    def parts(self) -> Blocks[WithinPatterns]:
        series, factor = self.fits.series, self._gamma_factor
        return self.fits.parts_at(self.fits.corrected).map(lambda part: WithinPatterns(*part, series, factor))

    def gain(self) -> float:
        """Return half the primary test's statistic for the highest lags, or at order 0 the greatest log-likelihood."""
        layout = self.layout
        if not layout.order:
            return float(self.fits.supremum[0])
        highest = (np.arange(len(layout.terms), 0, -1) <= layout.w.shape[1] * len(layout.series))[layout.kept]
        return float(self.fits.statistic(highest)[0]) / 2 if highest.any() else 0.0

    def why_dropped(self, column: int) -> str:
        """Finish the sentence "this term ..." for a free column that is not kept."""
        if self.layout.terms[column] in self.layout.panel.traits:
            return _ABSORBED
        z = spanning(self.layout.parts.map(partial(_within_differences, series=self.fits.series)))
        if not z[:, column].any():
            return f"is constant in every subject who varies in {self.name}"
        return describe_collinearity(z[:, self.free], self.layout.terms[self.free], int(self.free[:column].sum()))

    def remarks(self) -> list[str]:
        """Return the notes on dropped terms, on subjects who never vary, and on a bias that is not corrected."""
        terms, several = self.layout.terms, len(self.layout.panel.responses) > 1
        where = f" of the equation of {self.name}" if several else ""
        dropped = np.flatnonzero(self.free & ~self.layout.kept & (terms != INTERCEPT)).tolist()
        faults = ((terms[column], self.why_dropped(column)) for column in dropped)
        remarks = [
            f"{term} is left out{'' if fault == _ABSORBED else where}, because it {fault}." for term, fault in faults
        ]
        if constant := (total := self.layout.panel.grouping.count_subjects(self.layout.rows)) - self.subjects:
            remarks.append(
                f"{self.name} never varies in {constant:,} of {counted(total, 'subject')}, so the slopes"
                f"{' of its equation' if several else ''} rest on the other {self.subjects:,}."
            )
        if self.fits.is_uncorrected[0]:
            remarks.append(
                f"{self.name} is predicted almost without error, where the correction of the slopes' bias breaks down. "
                "They are not corrected, and may be too large."
            )
        return remarks

    def separation(self) -> str:
        """Name the terms that have no maximum likelihood estimate, if there are any."""
        separated = self.fits.cell_counts.at_patterns(self.fits.regression.separated_cells(0))
        if not separated.any():
            return ""
        rest = self.varies[self.layout.patterns.subject] & ~separated
        z, subject = self.layout.observed_design()[rest][:, self.layout.kept], self.layout.patterns.subject[rest]
        return (
            f"{self.name} is predicted without error at some steps. Maximum likelihood has no finite estimate of "
            f"{listing(self.terms[aliased_columns(z - z[np.searchsorted(subject, subject)])])}."
        )

    @cached_property
    def _gamma_factor(self) -> Array:
        information = self.fits.information[0]
        return inverse_factor(information) if self.fits.estimable[0] else information * nan


def varies_within_subject(patterns: Patterns, series: int, trials: int) -> Mask:
    """Mark the patterns whose subject has both outcomes in one response."""
    successes, failures = patterns.outcomes(patterns.subject, series, trials)
    return ((successes > 0) & (failures > 0))[patterns.subject]


def varying_subjects(panel: Panel, rows: Index, order: int) -> Mask:
    """Mark the subjects who have both outcomes at some usable rows: (subjects, responses)."""
    count = len(panel.subjects)
    ones: Array = np.zeros((count, len(panel.responses)))
    if panel.is_whole(order):
        patterns = panel.patterns(rows, order)
        ones = sum_by(patterns.subject, patterns.y * patterns.steps[:, None], count)
    else:
        for block, own, _ in panel.blocks_of(rows):
            ones += sum_by(block.grouping.subject[own], block.counts[own].astype(float), count)
    return (ones > 0) & (ones < panel.trials * panel.grouping.steps_by_subject(rows)[:, None])


def _within_differences(layout: BatchLayout, series: int, scale: Array | float = 1.0) -> Array:
    """Return all the columns less each subject's first row, at the patterns of the subjects who vary."""
    z, patterns = layout.observed_design(), layout.patterns
    z = (z - z[np.searchsorted(patterns.subject, patterns.subject)]) * scale
    return z[varies_within_subject(patterns, series, layout.panel.trials)]


def identifiable(layout: BatchLayout, series: int, last: Mask | None = None) -> BatchLayout:
    """Return the layout with subject intercepts, and only the columns that are identified within subjects.

    Of collinear columns the earlier is kept, but those marked in `last` are tried after all the others.
    """
    assert layout.wanted is not None
    order = np.argsort(np.zeros_like(layout.wanted) if last is None else last, kind="stable")
    order, wanted = order[layout.wanted[order]], np.zeros_like(layout.wanted)
    parts = layout.parts.map(lambda part: _within_differences(part, series, part.patterns.sqrt_steps)[:, order])
    z = parts.first if parts.is_whole else np.vstack([qr_triangle(part) if part.size else part[:0] for part in parts])
    wanted[order] = independent_columns(z)
    return replace(layout, wanted=wanted, own_intercepts=True)


def fit_within(layout: BatchLayout, series: Sequence[int], last: Mask | None = None) -> list[WithinEquation]:
    """Fit the equation of each of `series`, which must each vary in some subject. `last` is as in `identifiable`."""
    assert layout.wanted is not None
    layouts = [identifiable(layout, one, last) for one in series]
    if not layout.parts.is_whole:
        every = [fit_by_likelihood(BlockedCounts.observed(own), one) for own, one in zip(layouts, series, strict=True)]
        if all(fits.estimable[0] and not fits.separated[0] and np.isfinite(fits.optimum.gain[0]) for fits in every):
            return [WithinEquation(fits, layout.wanted) for fits in every]
        # The test of separation and the penalty need all the cells at once.
    alike = {np.asarray(one.wanted).tobytes(): one for one in layouts}
    count_cells = {wanted: CellCounts.of(one, layout.panel.counts[None]) for wanted, one in alike.items()}
    every = fit_equations(
        [(count_cells[np.asarray(own.wanted).tobytes()], one) for own, one in zip(layouts, series, strict=True)]
    )
    return [WithinEquation(fits, layout.wanted) for fits in every]
