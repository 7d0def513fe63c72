"""The multivariate model with an intercept for each subject and series, fitted equation by equation."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import listing
from bitbeat.models.batch.design import BatchDesign
from bitbeat.models.effects.fixed import FixedEffectsFit, SecondStep
from bitbeat.models.effects.intercepts import SubjectIntercepts
from bitbeat.models.effects.shrinkage import shrink
from bitbeat.models.effects.within import fit_within, identifiable
from bitbeat.models.families.fixed_effects import FixedEffectsModel
from bitbeat.models.families.multivariate.association import associations
from bitbeat.models.families.multivariate.granger import PENALISED, Tester
from bitbeat.models.families.multivariate.model import MultivariateModel
from bitbeat.models.families.multivariate.process import lag_names
from bitbeat.models.family import Fit
from bitbeat.models.inference.wald import ChiSquare, wald
from bitbeat.tables import AnalysisRow, HypothesisRow


class FixedEffectsMultivariate(FixedEffectsModel, MultivariateModel):
    def why_too_constant(self, live: list[int]) -> str:
        return " ".join([*self._constant(live), "The model needs two series that do."]) * (len(live) < 2)

    def remarks(self, live: list[int]) -> list[str]:
        names, constant = listing(self.panel.responses[place] for place in live), self._constant(live)
        return [*constant, f"So the model is of {names} alone."] if constant else []

    def further(self, cohort: FixedEffectsFit) -> SecondStep | None:
        return associations(cohort.equations)

    def details(self, fit: Fit, roots: dict[str, Array], method: str) -> Iterator[AnalysisRow]:
        yield from self.parts(fit)[0].quantities()
        if levels := self.levels(fit):
            yield from levels.rows(self.panel, self.panel.groups(self.usable(fit.order), fit.order))

    def tester(self, fit: Fit) -> Tester:
        return partial(self._rows, fit, self.roots(fit))

    def test_notes(self, fit: Fit) -> list[str]:
        return []

    def with_slopes(self, fit: Fit, layout: BatchDesign, series: int, slopes: Array) -> Fit:
        levels, shrunk = self.levels(fit), shrink(layout, series, slopes)
        assert levels is not None
        estimate, value, error = fit.estimate.copy(), levels.value.copy(), levels.error.copy()
        estimate[np.array(fit.responses) == self.panel.responses[series]] = shrunk.estimate
        value[:, series], error[:, series] = shrunk.value, shrunk.error
        return replace(fit, estimate=estimate, levels=SubjectIntercepts.packed(value, error, levels.slope))

    def _rows(self, fit: Fit, roots: dict[str, Array], blank: HypothesisRow) -> Iterable[HypothesisRow]:
        if absent := [name for name in (blank.cause, blank.effect) if name and name not in fit.responses]:
            return [replace(blank, reason=f"Not estimable: {absent[0]} never varies within a subject.")]
        if blank.test == "association":
            tested = np.array(fit.responses) == f"{blank.cause}+{blank.effect}"
            found, why = _walds(fit.estimate, roots, tested), "no subject varies in both series"
        else:
            found, why = (
                self._lag_tests(fit, roots, blank),
                "within subjects, the tested lags never vary or are collinear",
            )
        return [
            replace(
                blank,
                method=method,
                statistic=result.statistic,
                df=result.df,
                p_value=result.p_value,
                primary=method != "wald_robust",
                reason="The statistic could not be computed." * bool(np.isnan(result.statistic)),
            )
            for method, result in found.items()
        ] or [replace(blank, reason=f"Not estimable: {why}.")]

    def _lag_tests(self, fit: Fit, roots: dict[str, Array], blank: HypothesisRow) -> dict[str, ChiSquare]:
        """Of the cause's lags, or with no cause of the highest lag, in the effect's equation or in all."""
        every = self.panel.responses
        names = lag_names([blank.cause], fit.order) if blank.cause else lag_names(every, fit.order)[-len(every) :]
        if not blank.effect:
            return _walds(fit.estimate, roots, np.isin(fit.terms, names))
        (equation,) = (one for one in self.parts(fit)[0].equations if one.name == blank.effect)
        whole, series = replace(equation.layout, wanted=equation.free), equation.fits.series
        last = np.isin(whole.terms, names)
        if not np.array_equal(identifiable(whole, series, last).kept, equation.layout.kept):
            (equation,) = fit_within(whole, [series], last)  # other lags can stand in for some of the tested ones
        if not (tested := np.isin(equation.terms, names)).any():
            return {}
        if equation.fits.separated[0]:
            return {PENALISED: equation.ratio(tested)}
        return _walds(equation.slopes, FixedEffectsFit([equation]).slope_roots(), tested)

    def _constant(self, live: list[int]) -> list[str]:
        names = enumerate(self.panel.responses)
        return [f"{name} never varies within a subject." for place, name in names if place not in live]


def _walds(estimate: Array, roots: dict[str, Array], tested: np.ndarray) -> dict[str, ChiSquare]:
    methods = {"empirical": "wald", "robust": "wald_robust"}
    contrast = np.eye(len(estimate))[tested]
    return {methods[name]: wald(contrast, estimate, root) for name, root in roots.items() if tested.any()}
