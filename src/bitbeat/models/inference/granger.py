"""Granger, association and order tests of several series (Fried et al., 2006, section 3.2).

A family says which coefficients a hypothesis restricts. Where they have an ordinary estimate, they get a Wald test,
the same with each cluster-robust covariance, and a likelihood ratio if the family has one. Under separation they get
Firth's penalised likelihood ratio. Wald's test is primary, but in a cohort `interval: auto` or `cr2` makes the CR2 test
primary where its p-value is larger.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from typing import Protocol, runtime_checkable

import numpy as np

from bitbeat.arrays import Array, Mask
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.estimate import Estimate
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.covariance import Covariance, covariances
from bitbeat.models.inference.cr2 import all_covariances
from bitbeat.models.inference.wald import ChiSquare, result_row, wald_test, with_holm, with_larger_p_primary
from bitbeat.tables import AnalysisRow, HypothesisRow, NoteRow

_PENALISED = "penalised_likelihood_ratio"
_WALD_METHODS = {"empirical": "wald", "robust": "wald_robust", "cr2": "wald_cr2"}  # by covariance


@dataclass(frozen=True)
class Restriction:
    """The null hypothesis that some coefficients are all 0."""

    tested: Mask
    estimate: Estimate | None  # whose coefficients `tested` marks; None where Wald's test would mislead
    likelihood_ratio: Callable[[], float] | None = (
        None  # computes the statistic, which is penalised if `estimate` is None
    )
    remark: str = ""


class GrangerEquations(ABC):
    """The equations of a fit of several series, as the tests need them."""

    notes: Sequence[str] = ()  # what a reader of the tests should know

    @abstractmethod
    def restriction(self, hypothesis: HypothesisRow) -> Restriction | str:
        """Return what the row's `test`, `cause` and `effect` restrict, or the reason why they cannot be tested.

        An order test has no cause. It is of the highest lags, in the effect's equation or, with no effect, in all.
        """

    @abstractmethod
    def with_slopes(self, layout: BatchLayout, series: int, slopes: Array) -> Fit:
        """Return the fit with other coefficients for the layout's columns in one equation, to simulate a null."""


@runtime_checkable
class HasGrangerTests(Protocol):
    """A `Model` of several series gets Granger tests by having this method."""

    def granger(self, fit: Fit) -> GrangerEquations: ...


def granger_tests(model: Model, fit: Fit) -> list[AnalysisRow]:
    """Test every pair of responses, and the highest lag. A family of one series gets no rows.

    Args:
        model: The model that was fitted.
        fit: Its fit. One of order 0 is made again at order 1, and one without an estimate gets rows that say why.
    """
    if not isinstance(model, HasGrangerTests):
        return []
    notes = []
    if fit.order == 0:
        if fit.has_estimate:
            notes.append("The fitted order is 0, which has no lags to test, so the Granger tests use order 1.")
        fit = model.fit(1)
    blanks = hypotheses(model.panel.responses, fit)
    if fit.has_estimate:
        rows = tested_rows(equations := model.granger(fit), blanks)
        notes += equations.notes
    else:
        rows = [replace(blank, reason=f"Not estimable. {fit.reason}") for blank in blanks]
    rows = with_holm(rows)
    if model.analysis.interval in ("auto", "cr2"):
        rows = with_larger_p_primary(rows)
    return [*rows, *(NoteRow(note=note, bears_on="tables") for note in notes)]


def hypotheses(responses: tuple[str, ...], fit: Fit) -> list[HypothesisRow]:
    """Return a row without numbers for each hypothesis, under its primary method."""
    names = [("granger", cause, effect) for effect, cause in permutations(responses, 2)]
    names += [("association", *pair) for pair in combinations(responses, 2)]
    # Penalised ratios of different equations are correlated, so they are not added into one order test.
    equations = [name for name in responses if name in fit.responses] if fit.penalised else [""]
    names += [("order", "", effect) for effect in equations]
    method = _PENALISED if fit.penalised else "wald"
    return [
        HypothesisRow(test=test, method=method, cause=cause, effect=effect, primary=True, order=fit.order)
        for test, cause, effect in names
    ]


def tested_rows(
    equations: GrangerEquations, blanks: Iterable[HypothesisRow], primary_only: bool = False
) -> list[HypothesisRow]:
    """Test some `hypotheses`, with a row for each method. The p-values are not yet adjusted."""
    rows, latest, every = [], None, dict[str, Covariance]()
    for blank in blanks:
        if isinstance(null := equations.restriction(blank), str):
            rows.append(replace(blank, reason=f"Not estimable: {null}."))
            continue
        found = {}
        if null.estimate:
            if null.estimate is not latest:  # most hypotheses are about one estimate
                latest, every = null.estimate, (covariances if primary_only else all_covariances)(null.estimate)
            contrast = np.eye(len(null.tested))[null.tested]
            found = {_WALD_METHODS[name]: wald_test(contrast, null.estimate.values, one) for name, one in every.items()}
        if null.likelihood_ratio and not (found and primary_only):
            found["likelihood_ratio" if found else _PENALISED] = ChiSquare(
                null.likelihood_ratio(), int(null.tested.sum())
            )
        named = replace(blank, reason=null.remark)
        rows += [result_row(named, method, one, method in ("wald", _PENALISED)) for method, one in found.items()]
    return [row for row in rows if row.primary or not primary_only]
