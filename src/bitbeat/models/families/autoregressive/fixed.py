"""The autoregressive model with a free intercept for each subject."""

from dataclasses import replace

import numpy as np

from bitbeat.errors import listing
from bitbeat.formulas import INTERCEPT
from bitbeat.models.effects.fixed import FixedEffectsFit
from bitbeat.models.estimate import Estimate
from bitbeat.models.families.autoregressive.model import AutoregressiveModel
from bitbeat.models.families.fixed_effects import FixedEffectsModel
from bitbeat.models.family import Fit


class FixedEffectsAutoregression(FixedEffectsModel):
    pooled_type = AutoregressiveModel
    pooled: AutoregressiveModel

    def estimate(self, fit: Fit) -> Estimate:
        columns = self.pooled.columns(fit.order)
        # Without an intercept no subject is typical, and an absorbed trait would seem to have no effect.
        predictor = columns.predictor(fit, fit.order) if INTERCEPT in fit.terms and not self.panel.traits else None
        return replace(super().estimate(fit), fixed=columns.fixed_terms(), predictor=predictor)

    def _why_too_constant(self, varying: list[int]) -> str:
        return (
            "" if varying else f"{self.pooled.response} never varies within a subject, so nothing is left to explain."
        )

    def _why_unidentified(self, solution: FixedEffectsFit) -> str:
        (found,) = solution.equations
        lags = len(self.pooled.x.terms) + len(self.pooled.w.terms) * np.arange(found.layout.order)
        lost = [column for column in lags.tolist() if found.free[column] and not found.layout.kept[column]]
        faults = [f"{found.layout.terms[column]} {found.why_dropped(column)}" for column in lost]
        return f"The lags cannot be told from the subjects' own intercepts: {listing(faults, 3)}." if lost else ""
