"""Fitting a DataFrame from Python, in the study file's words and by the workflow's own code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError

from bitbeat import tables
from bitbeat.analyses import Analysis, parse_analysis
from bitbeat.arrays import Array
from bitbeat.errors import BitbeatError, counted, no_such
from bitbeat.formulas import check_name
from bitbeat.models.backtest import backtest
from bitbeat.models.family import Fit, Model, build_model
from bitbeat.models.forecasting import forecast
from bitbeat.models.inference import Inference, infer
from bitbeat.models.linear import independent
from bitbeat.models.panel import build_panel
from bitbeat.models.selection import Selection, select_order
from bitbeat.models.wald import ChiSquare, wald
from bitbeat.series.frames import split_frame
from bitbeat.settings import Mistake, explain


def fit(
    data: pd.DataFrame,
    *,
    response: str | Sequence[str],
    model: str = "autoregressive",
    subject: str | None = None,
    time: str | None = None,
    step: str | float | None = None,
    covariates: str | None = None,
    lag_modifiers: str | None = None,
    link: str | None = None,
    order: int | str | None = None,
    max_order: int | None = None,
    horizon: int | None = None,
    interval: str | None = None,
    subject_effects: str | None = None,
) -> "Result":
    """Fit one model to a table with a row for each step, pooling the subjects if `subject` names a column.

    `time` names a column of step numbers or of times; without it the index is the time. A step with no row
    is a gap. The other arguments, and their defaults, are the keys of an analysis in a study file.
    """
    given = {
        "covariates": covariates,
        "lag_modifiers": lag_modifiers,
        "link": link,
        "order": order,
        "max_order": max_order,
        "horizon": horizon,
        "interval": interval,
        "subject_effects": subject_effects,
    }
    responses = [response] if isinstance(response, str) else list(response)
    analysis = _analysis({"model": model, "response": responses} | {k: v for k, v in given.items() if v is not None})
    series = split_frame(data, analysis.response, analysis.predictors, subject, time, step)
    built = build_model(build_panel(series, analysis), analysis)
    selection = select_order(built)
    estimate = built.fit(selection.order)
    return Result(built, selection, estimate, infer(built, estimate))


def _analysis(settings: dict[str, object]) -> Analysis:
    try:
        analysis = parse_analysis(settings)
        for _, name in analysis.references:
            check_name(name, in_series=False)
    except ValidationError as error:
        raise BitbeatError("\n".join(explain(error))) from None
    except ValueError as error:
        raise BitbeatError(f"{error.key}: {error}" if isinstance(error, Mistake) else error) from None
    return analysis


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `fit` returns. Its tables have the columns of the workflow's result tables."""

    _model: Model
    _selection: Selection
    _fit: Fit
    _inference: Inference

    @property
    def status(self) -> tables.Status:
        return self._fit.status

    @property
    def reason(self) -> str:
        """Why the status is not `ok`, and which terms were left out."""
        return self._fit.reason

    @property
    def order(self) -> int:
        return self._fit.order

    @property
    def n(self) -> int:
        """The number of usable steps."""
        return self._fit.n

    @property
    def loglik(self) -> float:
        return self._fit.loglik

    @property
    def notes(self) -> list[str]:
        rows = (*self._selection.rows, *self._inference.rows, *self._tests)
        return [row.note for row in rows if isinstance(row, tables.NoteRow)]

    @property
    def orders(self) -> pd.DataFrame:
        return _frame(tables.OrderRow, self._selection.rows)

    @property
    def coefficients(self) -> pd.DataFrame:
        return _frame(tables.CoefficientRow, self._inference.rows)

    @property
    def transitions(self) -> pd.DataFrame:
        return _frame(tables.TransitionRow, self._inference.rows)

    @property
    def functionals(self) -> pd.DataFrame:
        return _frame(tables.FunctionalRow, self._inference.rows)

    @property
    def tests(self) -> pd.DataFrame:
        return _frame(tables.HypothesisRow, self._tests)

    def covariance(self, kind: str | None = None) -> pd.DataFrame:
        """The covariance in use, or the `exact`, `empirical`, `asymptotic` or `robust` one."""
        root = self._root(kind)
        labels = pd.MultiIndex.from_arrays([self._fit.responses, self._fit.terms], names=["response", "term"])
        return pd.DataFrame(root @ root.T, labels, labels)

    def wald(self, contrast: ArrayLike, value: ArrayLike = 0.0, covariance: str | None = None) -> ChiSquare:
        """Test C θ = value. C has a column for each row of `coefficients`."""
        root = self._root(covariance)
        try:
            matrix, null = np.atleast_2d(np.asarray(contrast, dtype=float)), np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise BitbeatError("The contrast and the value must hold only numbers, as in wald([0, 1]).") from None
        if self._fit.firth:
            raise BitbeatError("A Wald test misleads under separation. Use the p-values of `coefficients` and `tests`.")
        if matrix.shape[1:] != (len(root),) or not np.isfinite(matrix).all() or not independent(matrix.T).all():
            raise BitbeatError(f"contrast: give independent rows of {len(root)} numbers, one for each coefficient.")
        if null.shape not in ((), (len(matrix),)):
            raise BitbeatError("value: give one number, or one for each row of the contrast.")
        return wald(matrix, self._fit.estimate, root, null)

    def forecast(self, horizon: int | None = None) -> pd.DataFrame:
        """From each subject's end. To supply covariates ahead, fit with rows whose response is missing."""
        self._root(None)  # refuses a fit that has no estimate
        rows = forecast(self._model, self._fit, self._inference.forecast_root, self._ahead(horizon).horizon)
        return _frame(tables.ForecastRow, rows, by_subject=True)

    def backtest(self, horizon: int | None = None) -> pd.DataFrame:
        return _frame(tables.BacktestRow, backtest(self._model.panel, self._ahead(horizon)), by_subject=True)

    def summary(self) -> str:
        fit, analysis = self._fit, self._model.analysis
        size = counted(fit.n, "step") + f" of {counted(fit.subjects, 'subject')}" * (fit.subjects > 1)
        parts = [
            f"{analysis.title} of {', '.join(analysis.response)}: {fit.status}, order {fit.order}, {size}",
            fit.reason,
        ]
        shown = self.coefficients[["response", "term", "estimate", "se", "interval", "ci_low", "ci_high", "p_value"]]
        tests = self.tests.query("primary")[["test", "method", "cause", "effect", "statistic", "df", "p_adjusted"]]
        parts += [table.to_string(index=False, float_format="{:.4g}".format) for table in (shown, tests) if len(table)]
        return "\n\n".join(filter(None, [*parts, *self.notes]))

    def __repr__(self) -> str:
        return self.summary()

    @cached_property
    def _tests(self) -> tuple[tables.AnalysisRow, ...]:
        return tuple(self._model.tests(self._fit))

    def _root(self, kind: str | None) -> Array:
        roots = self._inference.roots
        if not roots:
            raise BitbeatError(f"There is no estimate. {self.reason}")
        if kind and kind not in roots:
            raise BitbeatError(no_such("This fit", "covariance", kind, roots))
        return roots[kind or self._inference.in_use]

    def _ahead(self, horizon: int | None) -> Analysis:
        analysis = self._model.analysis
        return (
            analysis if horizon is None else _analysis(analysis.model_dump(exclude_unset=True) | {"horizon": horizon})
        )


def _frame(kind: type[tables.Row], rows: Iterable[tables.Row], by_subject: bool = False) -> pd.DataFrame:
    left_out = ("analysis",) if by_subject else ("analysis", "subject")
    columns = [field.name for field in fields(kind) if field.name not in left_out]
    frame = pd.DataFrame([vars(row) for row in rows if isinstance(row, kind)], columns=columns)
    return frame.astype({field.name: bool for field in fields(kind) if field.type is bool})
