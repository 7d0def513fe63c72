"""The fixed-effects ("within") regression of one series: an intercept for each subject, with the bias corrected.

The data are fitted as a batch of one, so a calibration repeats exactly what the fit does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.errors import counted, listing
from bitbeat.formulas import INTERCEPT
from bitbeat.models.algebra import aliased_columns, independent_columns, inverse_factor
from bitbeat.models.batch.counts import CellCounts
from bitbeat.models.batch.fit import BatchFit, fit_equations
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.data.patterns import Patterns
from bitbeat.models.glm.messages import describe_collinearity

_ABSORBED = "is constant within each subject, so the subjects' own intercepts absorb it"


@dataclass(frozen=True)
class WithinEquation:
    """One response's fixed-effects fit. Arrays by pattern follow `layout.patterns`."""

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
        """Whether each pattern's subject varies in this series. The other subjects have no finite intercept."""
        return varies_within_subject(self.layout.patterns, self.fits.series, self.layout.panel.trials)

    @property
    def subjects(self) -> int:
        """The number of subjects who vary in this series."""
        return self.layout.panel.grouping.count_subjects(self.layout.patterns.rows[self.varies])

    @cached_property
    def eta(self) -> Array:
        """The linear predictor of each pattern."""
        return self.fits.cell_counts.at_patterns(self.fits.eta[0])

    @cached_property
    def factor(self) -> Array:
        """A factor L of the slopes' covariance L L', from the empirical information."""
        return self.layout.basis @ self._gamma_factor

    @cached_property
    def centred(self) -> Array:
        """The design (patterns, slopes) less each subject's weighted mean, in the basis of `factor`."""
        regression = self.fits.regression
        u = regression.centred(regression.trials * self.fits.unit_weights)[0][0]
        return self.fits.cell_counts.at_patterns(u) @ self._gamma_factor * self.varies[:, None]

    @property
    def scores(self) -> Array:
        """The score of one step of each pattern (patterns, slopes), in the basis of `factor`."""
        layout = self.layout
        y, (up, down) = layout.patterns.y[:, self.fits.series], layout.link.ratios(self.eta)
        return self.centred * (y * up - (layout.panel.trials - y) * down)[:, None]

    @property
    def weights(self) -> Array:
        """The information of each pattern's steps about their linear predictor."""
        return self.layout.patterns.steps * self.layout.panel.trials * self.layout.link.weight(self.eta)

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
        z = _within_differences(self.layout, self.fits.series)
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
        rest = self.varies & ~separated
        z, subject = self.layout.observed_design()[rest][:, self.layout.kept], self.layout.patterns.subject[rest]
        return (
            f"{self.name} is predicted without error at some steps. Maximum likelihood has no finite estimate of "
            f"{listing(self.terms[aliased_columns(z - z[np.searchsorted(subject, subject)])])}."
        )

    @cached_property
    def _gamma_factor(self) -> Array:
        regression = self.fits.regression
        information = regression.information(regression.trials * self.fits.unit_weights)[0]
        return inverse_factor(information) if self.fits.estimable[0] else information * nan


def varies_within_subject(patterns: Patterns, series: int, trials: int) -> Mask:
    """Mark the patterns whose subject has both outcomes in one response."""
    successes, failures = patterns.outcomes(patterns.subject, series, trials)
    return ((successes > 0) & (failures > 0))[patterns.subject]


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
    wanted[order] = independent_columns(_within_differences(layout, series, layout.patterns.sqrt_steps)[:, order])
    return replace(layout, wanted=wanted, own_intercepts=True)


def fit_within(layout: BatchLayout, series: Sequence[int], last: Mask | None = None) -> list[WithinEquation]:
    """Fit the equation of each of `series`, which must each vary in some subject. `last` is as in `identifiable`."""
    assert layout.wanted is not None
    layouts = [identifiable(layout, one, last) for one in series]
    alike = {np.asarray(one.wanted).tobytes(): one for one in layouts}
    count_cells = {wanted: CellCounts.of(one, layout.panel.counts[None]) for wanted, one in alike.items()}
    every = fit_equations(
        [(count_cells[np.asarray(own.wanted).tobytes()], one) for own, one in zip(layouts, series, strict=True)]
    )
    return [WithinEquation(fits, layout.wanted) for fits in every]
