"""The autoregressive model with an intercept for each subject."""

from collections.abc import Iterator

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import listing
from bitbeat.formulas import INTERCEPT
from bitbeat.models.effects.fixed import FixedEffectsFit
from bitbeat.models.families.autoregressive.levelled import LevelledModel
from bitbeat.models.families.fixed_effects import FixedEffectsModel
from bitbeat.models.family import Fit
from bitbeat.tables import AnalysisRow, NoteRow


class FixedEffectsAutoregression(FixedEffectsModel, LevelledModel):
    def why_too_constant(self, live: list[int]) -> str:
        return "" if live else f"{self.response} never varies within a subject, so nothing is left to explain."

    def why_unidentified(self, cohort: FixedEffectsFit) -> str:
        (found,) = cohort.equations
        lags = len(self.x.terms) + len(self.w.terms) * np.arange(found.layout.order)
        lost = [column for column in lags.tolist() if found.free[column] and not found.layout.kept[column]]
        faults = [f"{found.layout.terms[column]} {found.fault(column)}" for column in lost]
        return f"The lags cannot be told from the subjects' own intercepts: {listing(faults, 3)}." * bool(lost)

    def details(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterator[AnalysisRow]:
        yield from super().details(fit, roots, method)
        yield from self.parts(fit)[0].quantities()
        if self.panel.traits:
            yield NoteRow(
                note=f"To estimate the effect of {listing(self.panel.traits)}, use `subject_effects: random`."
            )

    def typical(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterator[AnalysisRow]:
        """Without an intercept a level of 0 is no subject's, and an absorbed trait would seem to have no effect."""
        if INTERCEPT in fit.terms and not self.panel.traits:
            yield from super().typical(fit, roots, method)
