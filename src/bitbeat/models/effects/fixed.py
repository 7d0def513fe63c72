"""The equations of a fit with fixed effects, put together: its row, its covariances and its intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from bitbeat.arrays import Array
from bitbeat.models.algebra import qr_triangle, whitener
from bitbeat.models.data.panel import Panel
from bitbeat.models.data.patterns import Patterns
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.effects.shrinkage import ShrunkenEquation, shrink
from bitbeat.models.effects.within import WithinEquation
from bitbeat.models.family import Fit, Interval
from bitbeat.models.inference.wald import rests_on_one_subject, sandwich_root, without_collapse
from bitbeat.tables import QuantityRow

_PART = 2**14  # groups worked on at once


@dataclass(frozen=True)
class SecondStep:
    """Coefficients that are estimated given the equations' means, and stand after them."""

    responses: tuple[str, ...]
    terms: tuple[str, ...]
    estimate: Array
    root: Array
    influence: Array  # (groups, coefficients): of each of a group's steps, in the basis of `root`


@dataclass(frozen=True)
class FixedEffectsFit:
    equations: Sequence[WithinEquation]

    @property
    def panel(self) -> Panel:
        return self.equations[0].layout.panel

    @property
    def groups(self) -> Patterns:
        return self.equations[0].layout.groups

    @property
    def is_found(self) -> bool:
        return all(one.fits.estimable[0] and np.isfinite(one.root).all() for one in self.equations)

    @cached_property
    def shrunk(self) -> list[ShrunkenEquation]:
        return [shrink(one.layout, one.fits.series, one.slopes) for one in self.equations]

    @property
    def units(self) -> int:
        """The fewest clusters that an equation's slopes rest on."""
        return min(len(np.unique(self.panel.cluster_of(self.groups.subject[one.varies]))) for one in self.equations)

    @property
    def parameters(self) -> int:
        return sum(len(one.slopes) + one.subjects for one in self.equations)

    def gain(self) -> float:
        return sum(one.gain() for one in self.equations)

    def fit(self, further: SecondStep | None = None, remarks: Sequence[str] = ()) -> Fit:
        layout, firth = self.equations[0].layout, bool(self.equations[0].fits.separated[0])
        reasons = [one.separation() for one in self.equations] if firth else []
        reasons += [*remarks, *(remark for one in self.equations for remark in one.remarks())]
        reasons += [note for design in self.panel.designs.values() for note in design.notes]
        names = [one.name for one, shrunk in zip(self.equations, self.shrunk, strict=True) for _ in shrunk.terms]
        parts: list[ShrunkenEquation | SecondStep] = [*self.shrunk, *filter(None, [further])]
        estimate = np.concatenate([part.estimate for part in parts])
        value, error = np.zeros((2, len(self.panel.subjects), len(self.panel.responses)))
        for one, shrunk in zip(self.equations, self.shrunk, strict=True):
            value[:, one.fits.series], error[:, one.fits.series] = shrunk.value, shrunk.error
        slope = np.pad(np.hstack([shrunk.slope for shrunk in self.shrunk]), [(0, 0), (0, len(estimate) - len(names))])
        return Fit(
            status="separated" if firth else "ok",
            reason=" ".join(dict.fromkeys(filter(None, reasons))),
            estimator="firth" if firth else "corrected",
            order=layout.order,
            n=len(layout.rows),
            loglik=sum(float(one.fits.supremum[0]) for one in self.equations),
            subjects=self.panel.count_subjects(layout.rows),
            responses=(*names, *(further.responses if further else ())),
            terms=tuple(term for part in parts for term in part.terms),
            estimate=estimate,
            maximal=False,
            levels=SubjectIntercepts.packed(value, error, slope),
        )

    def roots(self, further: SecondStep | None = None) -> dict[str, Array]:
        """A mean level's own error is taken as independent of all others, and is the same in both."""
        extra = np.eye(len(further.estimate) if further else 0)
        spread = block_diag(*(shrunk.spread for shrunk in self.shrunk), extra)
        own = block_diag(*(shrunk.own_error for shrunk in self.shrunk), extra[:, :0])
        return {name: np.hstack([_product(spread, root), own]) for name, root in self.slope_roots(further).items()}

    def slope_roots(self, further: SecondStep | None = None) -> dict[str, Array]:
        """Without the mean levels."""
        parts: list[WithinEquation | SecondStep] = [*self.equations, *filter(None, [further])]
        influence, bread = np.hstack([part.influence for part in parts]), block_diag(*(part.root for part in parts))
        widths = [len(part.root) for part in parts]
        roots = {"empirical": bread @ _correlation_root(influence, self.groups.roots, widths)}
        if not self.equations[0].fits.separated[0]:
            influence *= self.groups.sizes[:, None]
            roots["robust"] = self._robust(bread, influence)
        return roots

    def profiles(self, fit: Fit, root: Array) -> list[Interval]:
        """For the slopes. The other coefficients are of a second step, and keep Wald's limits."""
        found = {
            (one.name, term): own for one in self.equations for term, own in zip(one.terms, one.profiles(), strict=True)
        }
        labels = zip(fit.responses, fit.terms, strict=True)
        return [
            found.get(label) or Interval.wald(estimate, error, "empirical")
            for label, estimate, error in zip(labels, fit.estimate, np.linalg.norm(root, axis=1), strict=True)
        ]

    def quantities(self) -> Iterator[QuantityRow]:
        given = "response={}" * (len(self.panel.responses) > 1)
        for one, shrunk in zip(self.equations, self.shrunk, strict=True):
            yield QuantityRow(quantity="subjects_varying", given=given.format(one.name), estimate=one.subjects)
            yield QuantityRow(quantity="level_sd", given=given.format(one.name), estimate=shrunk.sd)

    def _robust(self, bread: Array, influence: Array) -> Array:
        """`influence` is that of each group's steps together."""
        if not bread.size or self.units < 2:
            return bread * np.nan
        groups, cluster = self.groups, self.panel.cluster_of(self.groups.subject)
        counts = np.any([one.varies for one in self.equations], axis=0)
        robust = bread @ sandwich_root(np.eye(len(bread)), influence[counts], cluster[counts])
        resting = [
            rests_on_one_subject(
                np.linalg.solve(one.root.T, (one.centred * groups.roots)[one.varies].T).T, cluster[one.varies]
            )
            for one in self.equations
            if len(one.slopes)
        ]
        robust[np.flatnonzero(np.concatenate([np.zeros(0, dtype=bool), *resting]))] = np.nan
        return without_collapse(robust, bread)


def _correlation_root(influence: Array, scale: Array, widths: list[int]) -> Array:
    """Series that are associated within a step have correlated estimates. Each part keeps its own covariance."""
    if len(widths) == 1:
        return np.eye(widths[0])
    # A triangle has the cross-products of its rows, and spares copies of them all.
    triangles = [qr_triangle(influence[at : at + _PART] * scale[at : at + _PART]) for at in range(0, len(scale), _PART)]
    # A little independent noise keeps each part, and the whole, of full rank.
    parts = np.split(np.vstack([*triangles, 1e-3 * np.eye(sum(widths))]), np.cumsum(widths)[:-1], axis=1)
    return qr_triangle(np.hstack([part @ whitener(part) for part in parts])).T


def _product(spread: Array, root: Array) -> Array:
    """A blank row of the root blanks only the coefficients that depend on it."""
    blank = np.isnan(root).any(axis=1)
    return np.where((spread[:, blank] != 0).any(axis=1)[:, None], np.nan, spread @ np.nan_to_num(root))
