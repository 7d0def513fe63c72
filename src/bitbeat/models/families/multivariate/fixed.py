"""The multivariate model with a free intercept for each subject and series, fitted equation by equation."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import listing
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.data.design import lag_names
from bitbeat.models.data.panel import Panel
from bitbeat.models.effects.fixed import FixedEffectsFit, SecondStep
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.effects.shrinkage import shrink
from bitbeat.models.effects.within import fit_within, identifiable
from bitbeat.models.estimate import Estimate
from bitbeat.models.families.fixed_effects import FixedEffectsModel
from bitbeat.models.families.multivariate.association import associations
from bitbeat.models.families.multivariate.model import MultivariateModel
from bitbeat.models.family import Fit
from bitbeat.models.inference.granger import GrangerEquations, Restriction
from bitbeat.tables import HypothesisRow


class FixedEffectsMultivariate(FixedEffectsModel):
    pooled_type = MultivariateModel

    def granger(self, fit: Fit) -> GrangerEquations:
        return WithinSubjectEquations(self._solution(fit), fit, self.panel)

    def _why_too_constant(self, varying: list[int]) -> str:
        return " ".join([*self._constant(varying), "The model needs two series that do."]) if len(varying) < 2 else ""

    def _remarks(self, varying: list[int]) -> list[str]:
        names, constant = listing(self.panel.responses[place] for place in varying), self._constant(varying)
        return [*constant, f"So the model is of {names} alone."] if constant else []

    def _second_step(self, solution: FixedEffectsFit) -> SecondStep | None:
        return associations(solution.equations)

    def _constant(self, varying: list[int]) -> list[str]:
        names = enumerate(self.panel.responses)
        return [f"{name} never varies within a subject." for place, name in names if place not in varying]


class WithinSubjectEquations(GrangerEquations):
    """A hypothesis about one equation is tested in that equation alone, on the subjects who vary in it."""

    def __init__(self, solution: FixedEffectsFit, fit: Fit, panel: Panel) -> None:
        self.solution, self.fit, self.panel = solution, fit, panel

    def restriction(self, hypothesis: HypothesisRow) -> Restriction | str:
        fit, cause, effect, every = self.fit, hypothesis.cause, hypothesis.effect, self.panel.responses
        if absent := [name for name in (cause, effect) if name and name not in fit.responses]:
            return f"{absent[0]} never varies within a subject"
        if hypothesis.test == "association":
            tested = np.array(fit.responses) == f"{cause}+{effect}"
            return Restriction(tested, self._estimate) if tested.any() else "no subject varies in both series"
        lags = lag_names([cause], fit.order) if cause else lag_names(every, fit.order)[-len(every) :]
        found = self._in_equation(effect, lags) if effect else Restriction(np.isin(fit.terms, lags), self._estimate)
        return found if found.tested.any() else "within subjects, the tested lags never vary or are collinear"

    def with_slopes(self, layout: BatchLayout, series: int, slopes: Array) -> Fit:
        intercepts, own = SubjectIntercepts.of(self.fit, self.panel), shrink(layout, series, slopes)
        estimate, value, error = self.fit.estimate.copy(), intercepts.value.copy(), intercepts.error.copy()
        estimate[np.array(self.fit.responses) == self.panel.responses[series]] = own.estimate
        value[:, series], error[:, series] = own.value, own.error
        return replace(intercepts, value=value, error=error).stored_in(replace(self.fit, estimate=estimate))

    @cached_property
    def _estimate(self) -> Estimate:
        return self.solution.estimate(self.fit)

    def _in_equation(self, effect: str, lags: list[str]) -> Restriction:
        (equation,) = (one for one in self.solution.equations if one.name == effect)
        whole, series = replace(equation.layout, wanted=equation.free), equation.fits.series
        last = np.isin(whole.terms, lags)
        if not np.array_equal(identifiable(whole, series, last).kept, equation.layout.kept):
            (equation,) = fit_within(whole, [series], last)  # other lags can stand in for some of the tested ones
        tested = np.isin(equation.terms, lags)
        if equation.fits.separated[0] or not tested.any():
            return Restriction(tested, None, lambda: float(equation.fits.ratio(tested)[0]))
        return Restriction(tested, FixedEffectsFit([equation]).slope_estimate())
