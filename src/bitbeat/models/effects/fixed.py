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
from bitbeat.models.blocks import Blocks
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.effects.shrinkage import ShrunkenEquation, shrink
from bitbeat.models.effects.within import WithinEquation, WithinPatterns
from bitbeat.models.estimate import Derived, Estimate, Scores, cross_products, joined_scores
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
    # From a block's equations, to the score of one step of each pattern, as in `Scores` with `factor` as the bread.
    scores: Callable[[Sequence[WithinPatterns]], Array]
    # From those, each pattern's cluster, numbered from 0, and the number of clusters, to each cluster's information.
    information: Callable[[Sequence[WithinPatterns], Index, int], Array]


def side_by_side(equations: Sequence[WithinEquation]) -> Blocks[Sequence[WithinPatterns]]:
    """Return, for each block of subjects, the patterns of every equation."""
    return Blocks(lambda: zip(*(one.parts for one in equations), strict=True), equations[0].parts.is_whole)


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
        second = [self.second_step] if self.second_step else []
        factors = [*(one.factor for one in self.equations), *(one.factor for one in second)]
        bread, triangles = block_diag(*factors), list[Array]()

        def scores_of(part: Sequence[WithinPatterns]) -> Scores:
            """The pass that makes the scores collects their cross-products too."""
            values = np.hstack([*(one.scores for one in part), *(one.scores(part) for one in second)])
            pieces = (slice(at, at + _PART) for at in range(0, len(values) if len(factors) > 1 else 0, _PART))
            sqrt_steps = part[0].layout.patterns.sqrt_steps
            triangles.extend(qr_triangle(values[piece] * sqrt_steps[piece]) for piece in pieces)
            return self._scores(part, bread, values)

        scores, cluster = (
            joined_scores(side_by_side(self.equations).map(scores_of)),
            self._layout.panel.grouping.subject_cluster,
        )
        return Estimate(
            np.concatenate([*(one.slopes for one in self.equations), *(one.estimate for one in second)]),
            {"empirical": bread @ _correlation_factor(triangles, [len(factor) for factor in factors])},
            min(len(np.unique(cluster[one.varies])) for one in self.equations),
            None if self.penalised else scores,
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

    def _scores(self, part: Sequence[WithinPatterns], bread: Array, scores: Array) -> Scores:
        """Leave out the subjects who vary in no equation, so that they do not count as clusters."""
        patterns, counts = part[0].layout.patterns, np.any([one.varies for one in part], axis=0)
        cluster = self._layout.panel.grouping.subject_cluster[patterns.subject]

        def information() -> Array:
            present, place = np.unique(cluster[counts], return_inverse=True)
            centred = [(one.centred[counts], one.weights[counts, None]) for one in part]
            blocks = [cross_products(place, z * weights, z) for z, weights in centred]
            if self.second_step:
                label = np.zeros(len(cluster), dtype=np.int64)
                label[counts] = place
                blocks.append(self.second_step.information(part, label, len(present)))
            total, edges = np.zeros((len(present), *bread.shape)), np.cumsum([0, *(one.shape[1] for one in blocks)])
            for block, (start, stop) in zip(blocks, pairwise(edges), strict=True):
                total[:, start:stop, start:stop] = block
            return total

        designs = [
            (
                np.linalg.solve(equation.factor.T, (one.centred * patterns.sqrt_steps)[one.varies].T).T,
                cluster[one.varies],
            )
            for one, equation in zip(part, self.equations, strict=True)
            if len(equation.slopes)
        ]
        return Scores(bread, scores[counts], cluster[counts], information, designs, patterns.steps[counts, None])


def _correlation_factor(triangles: list[Array], widths: list[int]) -> Array:
    """Return a factor of the correlation between the parts of an estimate, which have `widths` coefficients each.

    Series that are associated within a step have correlated estimates. Each part keeps its own covariance.
    The `triangles` together have the cross-products of all steps' scores.
    """
    if len(widths) == 1:
        return np.eye(widths[0])
    # A little independent noise keeps each part, and the whole, of full rank.
    columns = np.split(np.vstack([*triangles, 1e-3 * np.eye(sum(widths))]), np.cumsum(widths)[:-1], axis=1)
    return qr_triangle(np.hstack([part @ whitener(part) for part in columns])).T
