"""The autoregressive model with an intercept for each subject."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.errors import listing
from bitbeat.formulas import INTERCEPT
from bitbeat.models.autoregressive.levelled import LevelledModel
from bitbeat.models.batch.equations import layout_of
from bitbeat.models.effects.cohort import Cohort
from bitbeat.models.effects.within import fit_within, varying
from bitbeat.models.family import Fit, Limits, Supremum
from bitbeat.tables import AnalysisRow, NoteRow


class FixedModel(LevelledModel):
    default_interval = "empirical"

    def supremum(self, order: int, rows: Index) -> Supremum:
        found = self._solve(order, rows)
        return Supremum(reason=found) if isinstance(found, str) else found.supremum(self.analysis.highest_order)

    def estimate(self, order: int, rows: Index) -> Fit:
        found = self._solve(order, rows)
        if isinstance(found, str):
            return self.failure("not_estimable", found, order, rows)
        if not found.is_found:
            return self.failure("not_converged", "The likelihood's maximum was not found.", order, rows)
        self._cohorts[order] = found
        return found.fit()

    def roots(self, fit: Fit) -> dict[str, Array]:
        return self._cohort(fit).roots()

    def units(self, fit: Fit) -> int:
        return self._cohort(fit).units

    def profiles(self, fit: Fit) -> list[Limits]:
        return self._cohort(fit).profiles(fit, self.roots(fit)["empirical"])

    def details(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterator[AnalysisRow]:
        yield from super().details(fit, roots, method)
        yield from self._cohort(fit).quantities()
        first = self.x.values[np.searchsorted(self.panel.subject, self.panel.subject)]
        constant = ((self.x.values == first) | np.isnan(self.x.values + first)).all(axis=0)
        if absorbed := [term for term in np.array(self.x.terms)[constant] if term not in fit.terms]:
            yield NoteRow(
                note=f"The subjects' own intercepts absorb {listing(absorbed)}. To estimate what differs only between "
                "subjects, use `subject_effects: random`."
            )

    def typical(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterator[AnalysisRow]:
        """Without an intercept among the terms, a level of 0 is no subject's."""
        if INTERCEPT in fit.terms:
            yield from super().typical(fit, roots, method)

    def _solve(self, order: int, rows: Index) -> Cohort | str:
        """Or why there can be no fit."""
        if not varying(self.panel, rows, 0).any():
            return f"{self.response} never varies within a subject, so the subjects' own intercepts leave nothing."
        (found,) = fit_within(layout_of(self, order, rows, [0]), [0])
        lags = len(self.x.terms) + len(self.w.terms) * np.arange(order)
        lost = [column for column in lags.tolist() if found.free[column] and not found.layout.kept[column]]
        if lost:
            faults = (f"{found.layout.terms[column]} {found.fault(column)}" for column in lost)
            return f"The lags cannot be told from the subjects' own intercepts: {listing(faults, 3)}."
        if not len(found.terms) and INTERCEPT not in self.x.terms:
            return "No term is left beside the subjects' own intercepts."
        return Cohort([found])

    def _cohort(self, fit: Fit) -> Cohort:
        if fit.order not in self._cohorts:
            self.estimate(fit.order, self.usable(fit.order))
        return self._cohorts[fit.order]

    @cached_property
    def _cohorts(self) -> dict[int, Cohort]:
        return {}
