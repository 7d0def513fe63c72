"""Each subject's shrunken departure from a cohort's intercept, for any family with subject effects."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.data.panel import Panel
from bitbeat.models.data.patterns import Patterns
from bitbeat.tables import EffectRow


@dataclass(frozen=True)
class SubjectIntercepts:
    """They are finite for every subject of the panel, and 0 for one who has no usable step."""

    value: Array  # (subjects, responses)
    error: Array  # the standard deviation of each, given the subject's data and the coefficients
    slope: Array  # (subjects, coefficients): how the level of a coefficient's own response moves with it
    owner: Array  # (coefficients, responses): 1 where a coefficient is of that response

    @classmethod
    def unpacked(cls, packed: Array, responses: tuple[str, ...], panel: Panel) -> Self:
        """`responses` are those of the fit's coefficients."""
        count = len(panel.responses)
        value, error, slope = np.split(packed.reshape(len(panel.subjects), -1), [count, 2 * count], axis=1)
        return cls(value, error, slope, (np.array(responses)[:, None] == np.array(panel.responses)).astype(float))

    @staticmethod
    def packed(value: Array, error: Array, slope: Array) -> Array:
        """As one vector, which can be stored with a fit."""
        return np.hstack([value, error, slope]).ravel()

    def moved(self, shifts: Array) -> Array:
        """The levels (batch, subjects, responses) that go with shifts (batch, coefficients) of the estimate."""
        return self.value + self.slope @ (shifts[:, :, None] * self.owner)

    def spread_out(self) -> Array:
        """Levels that vary as much as the subjects' true ones do, which shrunken levels do not (Louis, 1984)."""
        centre, variance = self.value.mean(axis=0), self.value.var(axis=0)
        hidden = np.divide((self.error**2).mean(axis=0), variance, out=np.zeros_like(variance), where=variance > 0)
        return centre + (self.value - centre) * np.sqrt(1 + hidden)

    def rows(self, panel: Panel, groups: Patterns) -> Iterator[EffectRow]:
        """`groups` are those of the usable steps."""
        steps = groups.add(groups.subject, count=len(panel.subjects))
        for series in np.flatnonzero(self.owner.any(axis=0)):
            ones = groups.add(groups.subject, groups.y[:, series], len(panel.subjects))
            for one, name in enumerate(panel.subjects):
                yield EffectRow(
                    subject=name,
                    response=panel.responses[series],
                    estimate=self.value[one, series],
                    se=self.error[one, series],
                    n=int(steps[one]),
                    varies=bool(0 < ones[one] < steps[one] * panel.trials),
                )
