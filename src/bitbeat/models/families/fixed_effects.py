"""What the models with a free intercept for each subject share."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import nan
from typing import ClassVar

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Index, Mask
from bitbeat.models.batch.model import batch_layout
from bitbeat.models.data.panel import Panel
from bitbeat.models.effects.fixed import FixedEffectsFit, SecondStep
from bitbeat.models.effects.within import WithinEquation, fit_within, varying_subjects
from bitbeat.models.estimate import Estimate, Interval
from bitbeat.models.family import Fit, Model, Process, Supremum
from bitbeat.models.glm.optimize import Optimum, undefined
from bitbeat.models.inference.profile import Profile
from bitbeat.tables import AnalysisRow

_NO_TERM = "No term is left beside the subjects' own intercepts."


class FixedEffectsModel(Model):
    """A family's pooled model, fitted equation by equation with the subjects' intercepts eliminated.

    A subclass names the `pooled_type`, whose terms and process it keeps, and says when there can be no fit.
    """

    pooled_type: ClassVar[type[Model]]
    refits_in_batches = True

    def __init__(self, panel: Panel, analysis: Analysis, seed: int) -> None:
        super().__init__(panel, analysis, seed)
        self.pooled = self.pooled_type(panel, analysis, seed)
        self.link = self.pooled.link
        self._solutions: dict[int, FixedEffectsFit] = {}  # by order
        # By order and by the number of rows, which tells sets of usable rows apart since they are nested.
        self._gains: dict[tuple[int, int], float] = {}

    def n_coefficients(self, order: int) -> int:
        return self.pooled.n_coefficients(order)

    def supremum(self, order: int, rows: Index) -> Supremum:
        """Return the supremum at order 0, plus half the bias-corrected test statistic of each further lag.

        The plain maximum would rise with the bias of every lag, and the more so the more subjects there are.
        """
        if reason := self._why_too_constant(varying := self._varying(order, rows)):
            return Supremum(reason=reason)
        solution = self._solve(order, rows, varying)
        if reason := self._why_unidentified(solution):
            return Supremum(reason=reason)
        for lower in range(order + 1):
            if lower == order or (lower, len(rows)) not in self._gains:
                own = solution if lower == order else self._solve(lower, rows, varying)
                self._gains[lower, len(rows)] = sum(one.gain() for one in own.equations)
        loglik = sum(self._gains[lower, len(rows)] for lower in range(order + 1))
        return Supremum(loglik if solution.is_found else nan, solution.parameters)

    def estimate(self, fit: Fit) -> Estimate:
        return self._solution(fit).estimate(fit)

    def profiles(self, fit: Fit, which: Sequence[int]) -> list[Interval | None]:
        """Only the slopes have a profile. The other coefficients come from a second step."""
        slopes = {
            (one.name, term): (one, place)
            for one in self._solution(fit).equations
            for place, term in enumerate(one.terms)
        }
        chosen = (slopes.get((fit.responses[index], fit.terms[index])) for index in which)
        return [_slope_interval(*slope) if slope else None for slope in chosen]

    def process(self, fit: Fit) -> Process:
        return self.pooled.process(fit)

    def details(self, fit: Fit, estimate: Estimate, method: str) -> Iterator[AnalysisRow]:
        return self._solution(fit).quantities()

    @abstractmethod
    def _why_too_constant(self, varying: list[int]) -> str:
        """Say why there can be no fit, if there cannot, when only these responses vary within some subject."""

    def _why_unidentified(self, solution: FixedEffectsFit) -> str:
        """Say why the terms that were kept make no fit, if they do not."""
        return ""

    def _second_step(self, solution: FixedEffectsFit) -> SecondStep | None:
        """Estimate any further coefficients, given the equations."""
        return None

    def _remarks(self, varying: list[int]) -> list[str]:
        """Return sentences for the fit's reason, when only these responses vary within some subject."""
        return []

    def _fit(self, order: int, rows: Index) -> Fit:
        if reason := self._why_too_constant(varying := self._varying(order, rows)):
            return self._failure("not_estimable", reason, order, rows)
        solution = self._solve(order, rows, varying)
        if reason := self._why_unidentified(solution):
            return self._failure("not_estimable", reason, order, rows)
        if not solution.is_found:
            return self._failure("not_converged", "The likelihood's maximum was not found.", order, rows)
        solution = replace(solution, second_step=self._second_step(solution))
        if not all(one.terms for one in solution.shrunken):
            return self._failure("not_estimable", _NO_TERM, order, rows)
        self._solutions[order] = solution
        return solution.fit(self._remarks(varying))

    def _solution(self, fit: Fit) -> FixedEffectsFit:
        """Return the equations behind a fit, which are solved again if another process made it."""
        if fit.order not in self._solutions:
            self._fit(fit.order, self.usable(fit.order))
        return self._solutions[fit.order]

    def _varying(self, order: int, rows: Index) -> list[int]:
        return np.flatnonzero(varying_subjects(self.panel, rows, order).any(axis=0)).tolist()

    def _solve(self, order: int, rows: Index, varying: list[int]) -> FixedEffectsFit:
        return FixedEffectsFit(fit_within(batch_layout(self, order, rows, varying), varying))


def _slope_interval(equation: WithinEquation, index: int) -> Interval:
    """Return the interval from the profile of the likelihood, moved by the estimate's bias."""

    def maximize(start: Array, free: Mask, tolerance: float) -> Optimum:
        ratio = float(equation.fits.ratio(~free, start[~free])[0])
        return Optimum(start, -ratio / 2, settled=not np.isnan(ratio), converged=True)

    profile = Profile(lambda theta: undefined(len(theta)), equation.slopes, maximize=maximize, top=0.0, tolerance=1e-8)
    return profile.interval(index, float(np.linalg.norm(equation.factor[index])))
