"""A model's fit as regressions that can be repeated on simulated responses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Counts, Index
from bitbeat.formulas import lag_terms
from bitbeat.models.batch.counts import CellCounts
from bitbeat.models.batch.fit import BatchFit, fit_equations
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.data.design import lag_names
from bitbeat.models.family import Fit, Model
from bitbeat.models.glm.batch import BatchRegression

_NEAR = 0.01  # a gain in deviance at which a search stops, a tenth of a standard error from the maximum
_LONG = 1000  # steps, from which samples start their search at the data's estimate


def batch_layout(model: Model, order: int, rows: Index, series: Sequence[int]) -> BatchLayout:
    """Lay out a model's regression on the lags of `series`, with every term wanted that the analysis does not fix."""
    panel, x = model.panel, model.panel.designs["covariates"]
    w = panel.designs.get("lag_modifiers")
    lags = lag_names([panel.responses[one] for one in series], order)
    terms = np.array([*x.terms, *(lag_terms(w.terms, order) if w else lags)])
    fixed = getattr(model.analysis, "fixed", {})
    return BatchLayout(
        panel,
        rows,
        x,
        w or np.broadcast_to(1.0, (len(panel), 1)),
        order,
        model.link,
        terms,
        tuple(series),
        wanted=~np.isin(terms, list(fixed)),
        given=np.array([fixed.get(term, 0.0) for term in terms]) if fixed else None,
    )


@dataclass(frozen=True)
class UnpenalisedFit:
    """One response's regression at its maximum likelihood, with the linear predictor `eta` (replicates, cells)."""

    cell_counts: CellCounts
    series: int
    regression: BatchRegression
    eta: Array


@dataclass(frozen=True)
class BatchModel:
    """A regression for each response of a fit, on its terms, with subject intercepts if it has subject effects.

    A family with a serial dependence in place of lags gets lags up to its order, as far as most steps have them.
    That regression stands in for the model where only residuals matter.
    """

    model: Model
    fit: Fit
    by_subject: bool = False

    @cached_property
    def series(self) -> list[int]:
        """The positions in the panel of the responses that the fit has."""
        return [place for place, name in enumerate(self.model.panel.responses) if name in self.fit.responses]

    @cached_property
    def layouts(self) -> list[BatchLayout]:
        """The layout of each response's equation. Equations with the same terms share one object."""
        model, fit, panel = self.model, self.fit, self.model.panel
        order = fit.order
        while order and model.analysis.dependence and 2 * len(panel.usable(order)) <= fit.n:
            order -= 1
        whole = replace(
            batch_layout(model, order, panel.usable(order), self.series),
            own_intercepts=fit.has_subject_effects,
            by_subject=self.by_subject,
        )
        if model.analysis.dependence:
            return [whole]
        own = [tuple(np.isin(whole.terms, self._terms(series)).tolist()) for series in self.series]
        made = {wanted: replace(whole, wanted=np.array(wanted)) for wanted in own}
        return [made[wanted] for wanted in own]

    @cached_property
    def places(self) -> list[Index]:
        """The positions of each equation's coefficients in `fit.estimate`."""
        labels, names = list(zip(self.fit.responses, self.fit.terms, strict=True)), self.model.panel.responses
        return [
            np.array([labels.index((names[series], term)) for term in layout.terms[layout.kept]], dtype=int)
            for series, layout in zip(self.series, self.layouts, strict=True)
        ]

    @property
    def observed(self) -> Counts:
        """The data, as a batch of one."""
        return self.model.panel.counts[None]

    def count_cells(self, y: Counts) -> list[tuple[CellCounts, int]]:
        """Count responses (replicates, rows, responses) in each equation's cells, as `fit_equations` takes them."""
        made = {id(layout): CellCounts.of(layout, y) for layout in {id(one): one for one in self.layouts}.values()}
        return [(made[id(layout)], series) for layout, series in zip(self.layouts, self.series, strict=True)]

    def fits(self, y: Counts) -> list[BatchFit]:
        """Fit each equation to responses (replicates, rows, responses)."""
        return fit_equations(self.count_cells(y))

    def unpenalised(self, y: Counts) -> Iterator[UnpenalisedFit]:
        """Fit each equation by maximum likelihood, or until the likelihood stops rising. Residuals need no more."""
        for (cell_counts, series), start in zip(self.count_cells(y), self._starts, strict=True):
            regression = cell_counts.regression(series)
            gamma, alpha = regression.start()
            if start is None:
                optimum = regression.maximize(gamma, alpha)
            else:
                optimum = regression.maximize(np.broadcast_to(start, gamma.shape), alpha, stop=_NEAR)
            yield UnpenalisedFit(cell_counts, series, regression, regression.eta(optimum.gamma, optimum.alpha))

    @cached_property
    def _starts(self) -> list[Array | None]:
        """Each equation's starting γ, or None. For a long series the data's estimate is one Newton step away."""
        if self.fit.penalised or self.fit.has_subject_effects or self.fit.n < _LONG:
            return [None] * len(self.series)
        return [fits.optimum.gamma if fits.estimable[0] else None for fits in self.fits(self.observed)]

    def _terms(self, series: int) -> list[str]:
        name = self.model.panel.responses[series]
        return [term for response, term in zip(self.fit.responses, self.fit.terms, strict=True) if response == name]
