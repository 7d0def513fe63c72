"""The fits that answer an analysis's questions: one that compares subjects, and one that compares each with itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import nan

import numpy as np

from bitbeat.analyses import POOLED, Analysis, within_subjects
from bitbeat.arrays import Array
from bitbeat.models.data.design import build_design
from bitbeat.models.estimate import Interval
from bitbeat.models.family import build_model
from bitbeat.models.findings.steps import Steps
from bitbeat.models.inference.summary import Inference
from bitbeat.models.inference.wald import wald_interval, wider


@dataclass(frozen=True)
class Evidence:
    """What one fit says of some terms: their sum with its interval, and the p-value for all of them being 0."""

    value: float
    limits: Interval
    has_cr2: bool  # whether an error by subject went into them


@dataclass(frozen=True)
class Fits:
    """An analysis's own fit, and the others at its order. Those have `interval: auto`, whatever it asks for."""

    own: Inference
    _within: dict[int, Inference] = field(default_factory=dict)

    @property
    def is_cohort(self) -> bool:
        return self.own.fit.subjects > 1

    @cached_property
    def steps(self) -> Steps:
        return Steps.of(self.own.model.panel)

    @cached_property
    def widened(self) -> Inference:
        """The own fit, with the default intervals."""
        model, fit = self.own.model, self.own.fit
        if model.analysis.interval == "auto":
            return self.own
        return Inference(
            build_model(model.panel, model.analysis.model_copy(update={"interval": "auto"}), model.seed), fit
        )

    @cached_property
    def between(self) -> Inference:
        """The fit in which subjects' traits have coefficients."""
        analysis = self.widened.model.analysis
        if not analysis.effects.absorbs_traits:
            return self.widened
        return self._fitted(analysis.with_subject_effects(POOLED), self.own.fit.order)

    def within(self, order: int) -> Inference:
        """Return the fit of this order with an intercept for each subject."""
        if self.own.model.analysis.effects.absorbs_traits and order == self.own.fit.order:
            return self.widened
        if order not in self._within:
            self._within[order] = self._fitted(within_subjects(self.own.model.analysis, order), order)
        return self._within[order]

    def _fitted(self, analysis: Analysis, order: int) -> Inference:
        panel = self.own.model.panel
        lacking = {key: formula for key, formula in analysis.formulas.items() if key not in panel.designs}
        if designs := {key: build_design(one, panel.covariates, panel.covariate_index) for key, one in lacking.items()}:
            panel = replace(panel, designs={**panel.designs, **designs})
        model = build_model(panel, analysis, self.own.model.seed)
        return Inference(model, model.fit(order))


def positions(inference: Inference, response: str, terms: Sequence[str]) -> list[int]:
    """Return where a fit's estimate holds those of a response's `terms` that it has."""
    labels = zip(inference.fit.responses, inference.fit.terms, strict=True)
    return [place for place, label in enumerate(labels) if label[0] == response and label[1] in terms]


def evidence(inference: Inference, response: str, terms: Sequence[str]) -> Evidence | None:
    """Return what a fit says of some terms, or None if it has none of them."""
    if not inference.fit.has_estimate or not (places := positions(inference, response, terms)):
        return None
    rows = [inference.coefficient_rows[place] for place in places]
    value, has_cr2 = sum(row.estimate for row in rows), not any(np.isnan(row.se_cr2) for row in rows)
    if len(rows) == 1:
        return Evidence(value, Interval(rows[0].ci_low, rows[0].ci_high, rows[0].p_value), has_cr2)
    if inference.fit.penalised:  # Wald's test would mislead, so Bonferroni's bound joins the profiles
        return Evidence(value, Interval(nan, nan, min(1, len(rows) * min(row.p_value for row in rows))), False)
    found = inference.coefficients
    contrast: Array = np.eye(len(found.rows))[places]
    own, *others = (
        wald_interval(
            value, float(np.linalg.norm(one.factor[places].sum(axis=0))), float(one.df_of(contrast.sum(axis=0)[None]))
        )
        for one in found.compared
    )
    limits = wider(own, others[0]) if others else own
    tests = found.tests(contrast)
    p_value = float(np.fmax.reduce([one.p_value for one in tests]))
    return Evidence(value, replace(limits, p_value=p_value), len(tests) > 1 and not np.isnan(tests[1].p_value))
