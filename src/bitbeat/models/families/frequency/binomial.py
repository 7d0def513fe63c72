"""Binomial regression by maximum likelihood, (8), with lags as in the autoregressive model."""

from collections.abc import Iterator

import numpy as np

from bitbeat.models.estimate import Estimate
from bitbeat.models.families.autoregressive.model import AutoregressiveModel
from bitbeat.models.families.one_series import RegressionSteps
from bitbeat.models.family import Fit
from bitbeat.models.inference.wald import ChiSquare
from bitbeat.tables import AnalysisRow, NoteRow, QuantityRow

# Counts are called overdispersed if their variance is this many times the binomial, at this level.
_TOO_WIDE, _LEVEL = 1.2, 0.01


class BinomialModel(AutoregressiveModel):
    _informations = ("exact",)

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[AnalysisRow]:
        trials, df, rows = self.panel.trials, fit.n - len(fit.estimate), self.usable(fit.order)
        if trials == 1 or df < 1:
            return
        theta = self.columns(fit.order).coefficients(fit)

        def squares(part: RegressionSteps) -> float:
            one, zero, _ = self.link.margins((part.z @ theta)[part.row])
            residuals = part.patterns.y[:, 0] - trials * one
            return float(part.patterns.steps @ (residuals**2 / np.maximum(trials * one * zero, 1e-100)))

        pearson = self._problem(fit.order, rows).parts.total(squares)
        yield QuantityRow(quantity="dispersion", estimate=pearson / df)
        if pearson > _TOO_WIDE * df and ChiSquare(pearson, df).p_value < _LEVEL:
            is_cohort = fit.subjects > 1
            remedy = "errors by subject, which are the default, allow" if is_cohort else "`interval: robust` allows"
            yield NoteRow(
                bears_on="tables" if is_cohort else "",
                note=f"The counts vary {pearson / df:.3g} times as much as binomial ones would: the trials of a step "
                f"are not independent, or the model misses something. Only {remedy} for that; other "
                "intervals are too narrow, and their tests reject too often.",
            )
