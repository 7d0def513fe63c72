"""The equations of a fit with fixed subject effects, put together as one `Fit` and one `Estimate`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from bitbeat.arrays import Array, Index
from bitbeat.models.algebra import qr_triangle, whitener
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.effects.shrinkage import ShrunkenEquation, shrink
from bitbeat.models.effects.within import WithinEquation
from bitbeat.models.estimate import Derived, Estimate, Scores, cross_products
from bitbeat.models.family import Fit
from bitbeat.tables import QuantityRow

_PART = 2**14  # patterns worked on at once


@dataclass(frozen=True)
class SecondStep:
    """Coefficients that are estimated given the equations' fitted means. They stand after those of the equations."""

    responses: tuple[str, ...]
    terms: tuple[str, ...]
    estimate: Array
    factor: Array  # of their covariance
    scores: Array  # (patterns, coefficients): of one step of each pattern, as in `Scores` with `factor` as the bread
    # From each pattern's cluster, numbered from 0, and the number of clusters, to each cluster's information.
    information: Callable[[Index, int], Array]


@dataclass(frozen=True)
class FixedEffectsFit:
    """One equation for each response, all on the same steps."""

    equations: Sequence[WithinEquation]
    second_step: SecondStep | None = None

    @property
    def is_found(self) -> bool:
        """Whether every equation has an estimate and a covariance."""
        return all(one.fits.estimable[0] and np.isfinite(one.factor).all() for one in self.equations)

    @property
    def penalised(self) -> bool:
        return bool(self.equations[0].fits.separated[0])

    @property
    def parameters(self) -> int:
        """The number of slopes and finite intercepts."""
        return sum(len(one.slopes) + one.subjects for one in self.equations)

    @cached_property
    def shrunken(self) -> list[ShrunkenEquation]:
        """Each equation with a mean intercept, and finite intercepts for all subjects."""
        return [shrink(one.layout, one.fits.series, one.slopes) for one in self.equations]

    def fit(self, remarks: Sequence[str] = ()) -> Fit:
        """Return the row of the table `fits`, with the family's own `remarks` in its reason."""
        layout, panel = self._layout, self._layout.panel
        reasons = [one.separation() for one in self.equations] if self.penalised else []
        reasons += [*remarks, *(remark for one in self.equations for remark in one.remarks())]
        reasons += [note for design in panel.designs.values() for note in design.notes]
        names = [one.name for one, own in zip(self.equations, self.shrunken, strict=True) for _ in own.terms]
        parts: list[ShrunkenEquation | SecondStep] = [*self.shrunken, *filter(None, [self.second_step])]
        fit = Fit(
            status="separated" if self.penalised else "ok",
            reason=" ".join(dict.fromkeys(filter(None, reasons))),
            estimator="firth" if self.penalised else "corrected",
            order=layout.order,
            n=len(layout.rows),
            loglik=sum(float(one.fits.supremum[0]) for one in self.equations),
            subjects=panel.grouping.count_subjects(layout.rows),
            responses=(*names, *(self.second_step.responses if self.second_step else ())),
            terms=tuple(term for part in parts for term in part.terms),
            estimate=np.concatenate([part.estimate for part in parts]),
            loglik_is_maximum=False,
        )
        value, error = np.zeros((2, len(panel.subjects), len(panel.responses)))
        for one, own in zip(self.equations, self.shrunken, strict=True):
            value[:, one.fits.series], error[:, one.fits.series] = own.value, own.error
        slope = np.pad(np.hstack([own.slope for own in self.shrunken]), [(0, 0), (0, len(fit.terms) - len(names))])
        return SubjectIntercepts(value, error, slope).stored_in(fit)

    def estimate(self, fit: Fit) -> Estimate:
        """Return the estimate with the mean intercepts, whose own error counts as independent of the slopes'."""
        second = np.eye(len(self.second_step.estimate) if self.second_step else 0)
        jacobian = block_diag(*(one.spread for one in self.shrunken), second)
        own_error = block_diag(*(one.own_error for one in self.shrunken), second[:, :0])
        return replace(self.slope_estimate(), values=fit.estimate, derived=Derived(jacobian, own_error))

    def slope_estimate(self) -> Estimate:
        """Return the estimate of the slopes and of the second step, without the mean intercepts."""
        patterns, second = self._layout.patterns, [self.second_step] if self.second_step else []
        parts: list[WithinEquation | SecondStep] = [*self.equations, *second]
        scores, bread = np.hstack([part.scores for part in parts]), block_diag(*(part.factor for part in parts))
        correlation = _correlation_factor(scores, patterns.sqrt_steps, [len(part.factor) for part in parts])
        cluster = self._layout.panel.grouping.subject_cluster[patterns.subject]
        return Estimate(
            np.concatenate([*(one.slopes for one in self.equations), *(one.estimate for one in second)]),
            {"empirical": bread @ correlation},
            min(len(np.unique(cluster[one.varies])) for one in self.equations),
            None if self.penalised else self._scores(bread, scores, cluster),
        )

    def quantities(self) -> Iterator[QuantityRow]:
        """Yield, for each equation, how many subjects vary in it and the SD of their intercepts."""
        for one, own in zip(self.equations, self.shrunken, strict=True):
            given = f"response={one.name}" if len(self._layout.panel.responses) > 1 else ""
            yield QuantityRow(quantity="subjects_varying", given=given, estimate=one.subjects)
            yield QuantityRow(quantity="level_sd", given=given, estimate=own.sd)

    @property
    def _layout(self) -> BatchLayout:
        return self.equations[0].layout

    def _scores(self, bread: Array, scores: Array, cluster: Index) -> Scores:
        """Leave out the subjects who vary in no equation, so that they do not count as clusters."""
        patterns, counts = self._layout.patterns, np.any([one.varies for one in self.equations], axis=0)

        def information() -> Array:
            present, place = np.unique(cluster[counts], return_inverse=True)
            centred = [(one.centred[counts], one.weights[counts, None]) for one in self.equations]
            blocks = [cross_products(place, z * weights, z) for z, weights in centred]
            if self.second_step:
                label = np.zeros(len(cluster), dtype=np.int64)
                label[counts] = place
                blocks.append(self.second_step.information(label, len(present)))
            total, edges = np.zeros((len(present), *bread.shape)), np.cumsum([0, *(one.shape[1] for one in blocks)])
            for block, (start, stop) in zip(blocks, pairwise(edges), strict=True):
                total[:, start:stop, start:stop] = block
            return total

        designs = [
            (np.linalg.solve(one.factor.T, (one.centred * patterns.sqrt_steps)[one.varies].T).T, cluster[one.varies])
            for one in self.equations
            if len(one.slopes)
        ]
        return Scores(bread, scores[counts], cluster[counts], information, designs, patterns.steps[counts, None])


def _correlation_factor(scores: Array, sqrt_steps: Array, widths: list[int]) -> Array:
    """Return a factor of the correlation between the parts of an estimate, which have `widths` coefficients each.

    Series that are associated within a step have correlated estimates. Each part keeps its own covariance.
    """
    if len(widths) == 1:
        return np.eye(widths[0])
    # A triangle has the cross-products of its rows, and spares copies of them all.
    parts = (slice(at, at + _PART) for at in range(0, len(scores), _PART))
    triangles = [qr_triangle(scores[part] * sqrt_steps[part]) for part in parts]
    # A little independent noise keeps each part, and the whole, of full rank.
    columns = np.split(np.vstack([*triangles, 1e-3 * np.eye(sum(widths))]), np.cumsum(widths)[:-1], axis=1)
    return qr_triangle(np.hstack([part @ whitener(part) for part in columns])).T
