"""Each subject's shrunken departure from a cohort's intercept, for any family with subject effects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.algebra import sum_by
from bitbeat.models.data.panel import Panel
from bitbeat.models.family import Fit
from bitbeat.tables import EffectRow


@dataclass(frozen=True)
class SubjectIntercepts:
    """Posterior means, which are finite for every subject of the panel, and 0 for one who has no usable step."""

    value: Array  # (subjects, responses)
    error: Array  # the standard deviation of each, given the subject's data and the coefficients
    slope: Array  # (subjects, coefficients): the derivative in each coefficient of the intercept of its response

    @classmethod
    def of(cls, fit: Fit, panel: Panel) -> Self:
        """Read them from a fit that has subject effects."""
        stored = fit.intercepts, fit.intercept_errors, fit.intercept_slopes
        return cls(*(one.reshape(len(panel.subjects), -1) for one in stored))

    def stored_in(self, fit: Fit) -> Fit:
        """Return the fit with these as its subject effects."""
        value, error, slope = self.value.ravel(), self.error.ravel(), self.slope.ravel()
        return replace(fit, intercepts=value, intercept_errors=error, intercept_slopes=slope)

    def at(self, estimates: Array, fit: Fit, panel: Panel) -> Array:
        """Return the intercepts (batch, subjects, responses) that go with other estimates (batch, coefficients)."""
        is_own = np.array(fit.responses)[:, None] == np.array(panel.responses)
        return self.value + self.slope @ ((estimates - fit.estimate)[:, :, None] * is_own)

    def unshrunk(self) -> Array:
        """Return intercepts that vary as much as the true ones do, which posterior means do not (Louis, 1984)."""
        centre, variance = self.value.mean(axis=0), self.value.var(axis=0)
        hidden = np.divide((self.error**2).mean(axis=0), variance, out=np.zeros_like(variance), where=variance > 0)
        return centre + (self.value - centre) * np.sqrt(1 + hidden)


def effect_rows(fit: Fit, panel: Panel) -> Iterator[EffectRow]:
    """Yield the rows of the table `effects`, for a fit that has subject effects."""
    found, count = SubjectIntercepts.of(fit, panel), len(panel.subjects)
    steps, totals = np.zeros(count), np.zeros((count, len(panel.responses)))
    for block, rows, _ in panel.blocks_of(panel.usable(fit.order)):
        steps += block.grouping.steps_by_subject(rows)
        totals += sum_by(block.grouping.subject[rows], block.counts[rows].astype(float), count)
    for series in np.flatnonzero(np.isin(panel.responses, fit.responses)):
        ones = totals[:, series]
        for one, name in enumerate(panel.subjects):
            yield EffectRow(
                subject=name,
                response=panel.responses[series],
                estimate=found.value[one, series],
                se=found.error[one, series],
                n=int(steps[one]),
                varies=bool(0 < ones[one] < steps[one] * panel.trials),
            )
