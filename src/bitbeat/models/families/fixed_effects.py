"""What the models with fixed effects share. A family adds its own obstacles, and any further coefficients."""

from abc import abstractmethod
from functools import cached_property
from math import nan

from bitbeat.arrays import Array, Index
from bitbeat.models.batch.model import batch_design
from bitbeat.models.effects.fixed import FixedEffectsFit, SecondStep
from bitbeat.models.effects.within import fit_within, varying
from bitbeat.models.family import Fit, Interval, Model, Supremum

_NO_TERM = "No term is left beside the subjects' own intercepts."


class FixedEffectsModel(Model):
    default_interval = "empirical"

    @abstractmethod
    def why_too_constant(self, live: list[int]) -> str:
        """Why there can be no fit, if there cannot, where only these series vary within a subject."""

    def why_unidentified(self, cohort: FixedEffectsFit) -> str:
        return ""

    def further(self, cohort: FixedEffectsFit) -> SecondStep | None:
        return None

    def remarks(self, live: list[int]) -> list[str]:
        return []

    def supremum(self, order: int, rows: Index) -> Supremum:
        """That of order 0, plus half the corrected test statistic of each further lag.

        The plain maximum would rise with the bias of every lag, and the more so the more subjects there are.
        """
        if reason := self.why_too_constant(live := self._live(order, rows)):
            return Supremum(reason=reason)
        cohort = self._cohort(order, rows, live)
        if reason := self.why_unidentified(cohort):
            return Supremum(reason=reason)
        self._gains[order, len(rows)] = cohort.gain()
        for lower in range(order):
            if (lower, len(rows)) not in self._gains:
                self._gains[lower, len(rows)] = self._cohort(lower, rows, live).gain()
        loglik = sum(self._gains[lower, len(rows)] for lower in range(order + 1))
        return Supremum(loglik if cohort.is_found else nan, cohort.parameters)

    def estimate(self, order: int, rows: Index) -> Fit:
        if reason := self.why_too_constant(live := self._live(order, rows)):
            return self.failure("not_estimable", reason, order, rows)
        cohort = self._cohort(order, rows, live)
        if reason := self.why_unidentified(cohort):
            return self.failure("not_estimable", reason, order, rows)
        if not cohort.is_found:
            return self.failure("not_converged", "The likelihood's maximum was not found.", order, rows)
        if not all(shrunk.terms for shrunk in cohort.shrunk):
            return self.failure("not_estimable", _NO_TERM, order, rows)
        self._solved[order] = cohort, self.further(cohort)
        return cohort.fit(self._solved[order][1], self.remarks(live))

    def roots(self, fit: Fit) -> dict[str, Array]:
        cohort, further = self.parts(fit)
        return cohort.roots(further)

    def units(self, fit: Fit) -> int:
        return self.parts(fit)[0].units

    def profiles(self, fit: Fit) -> list[Interval]:
        return self.parts(fit)[0].profiles(fit, self.roots(fit)["empirical"])

    def parts(self, fit: Fit) -> tuple[FixedEffectsFit, SecondStep | None]:
        if fit.order not in self._solved:
            self.estimate(fit.order, self.usable(fit.order))
        return self._solved[fit.order]

    def _live(self, order: int, rows: Index) -> list[int]:
        panel, groups = self.panel, self.panel.groups(rows, order)
        return [series for series in range(len(panel.responses)) if varying(groups, series, panel.trials).any()]

    def _cohort(self, order: int, rows: Index, live: list[int]) -> FixedEffectsFit:
        return FixedEffectsFit(fit_within(batch_design(self, order, rows, live), live))

    @cached_property
    def _solved(self) -> dict[int, tuple[FixedEffectsFit, SecondStep | None]]:
        return {}

    @cached_property
    def _gains(self) -> dict[tuple[int, int], float]:
        """By order, and by the number of rows, which tells them apart since the sets of usable rows are nested."""
        return {}
