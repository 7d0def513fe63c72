"""Fitting a DataFrame from Python, in the study file's words and by the workflow's own code."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError

from bitbeat import tables
from bitbeat.analyses import Analysis, parse_analysis
from bitbeat.errors import BitbeatError, counted, listing, no_such
from bitbeat.formulas import check_name
from bitbeat.models.algebra import independent_columns
from bitbeat.models.data.panel import build_panel
from bitbeat.models.family import Fit, Model, build_model
from bitbeat.models.findings.episodes import episode_rows
from bitbeat.models.findings.fits import Fits
from bitbeat.models.findings.links import link_findings
from bitbeat.models.findings.placebos import placebos
from bitbeat.models.findings.steps import Rates
from bitbeat.models.findings.terms import term_findings
from bitbeat.models.inference.calibration import calibrate
from bitbeat.models.inference.checks import checks
from bitbeat.models.inference.covariance import Covariance
from bitbeat.models.inference.dependence import moments_frame
from bitbeat.models.inference.granger import granger_tests
from bitbeat.models.inference.selection import Selection, select_order
from bitbeat.models.inference.summary import Inference
from bitbeat.models.inference.wald import ChiSquare, wald_test
from bitbeat.models.prediction import comparison
from bitbeat.models.prediction.backtest import backtest
from bitbeat.models.prediction.forecast import forecast
from bitbeat.report.findings.statements import with_text
from bitbeat.series.frames import cluster_labels, split_frame
from bitbeat.settings import Mistake, explain
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.text.units import parse_step


def fit(
    data: pd.DataFrame,
    *,
    response: str | Sequence[str],
    model: str = "autoregressive",
    subject: str | None = None,
    session: str | Sequence[str] | None = None,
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
    estimator: str | None = None,
    start: str | None = None,
    fixed: Mapping[str, float] | None = None,
    max_lag: int | None = None,
    trials: int | None = None,
    weights: str | None = None,
    share: float | None = None,
    selection: str | None = None,
    hypothesis: Mapping[str, float] | None = None,
    cluster: str | None = None,
    replicates: int | None = None,
    unthresholded: Mapping[str, str] | None = None,
    seed: int = 1,
) -> "Result":
    """Fit one model to a table with a row for each step.

    The arguments from `covariates` to `replicates` are the keys of an analysis in a study file. None gives the model's
    default, and a key that the model lacks is an error.

    Args:
        data: A column for each variable. A response is 0, 1 or missing, or a count up to `trials`.
        response: The column to model, or several for the `multivariate` model.
        model: "autoregressive", "multivariate", "marginal", "linear", "latent" or "frequency".
        subject: The column of ids. With several subjects the fit is the cohort's.
        session: The column, or several, that tells a subject's recordings apart. No lag reaches across two.
        time: The column of step numbers or of times; by default the index. A step with no row is a gap.
        step: The length of a step, if it is not 1: a number, or a duration such as "1h".
        covariates: A formula of columns, such as "age + C(site)". "0 +" drops the intercept.
        lag_modifiers: A formula of columns that interact with every lag.
        link: "logit", "probit", "cloglog" or "cauchit".
        order: The number of lags, or "aic" or "bic" to choose it.
        max_order: The highest order that is compared.
        horizon: How many steps `Result.forecast` and `Result.backtest` look ahead by default.
        interval: The method of intervals and p-values: "auto", "exact", "empirical", "asymptotic", "robust", "cr2",
            "profile" or "bootstrap".
        subject_effects: "none" for one intercept, "fixed" for one for each subject, or "random" for a normal one.
        estimator: "ml", or another that the model has, such as "gql" or "fbe".
        start: "observed", or "zero" to take the lags before a subject's first step as 0.
        fixed: By term, coefficients that are given and not estimated.
        max_lag: The longest lag in `Result.dependence`.
        trials: For `frequency`: the number that each count is out of.
        weights: For `frequency`: "optimal" or "identity" weights of the cells.
        share: For `frequency`: use only the largest cells, as many as hold this share of the steps.
        selection: For `frequency`: "aic" or "bic" to add terms one by one.
        hypothesis: For `frequency`: by term, the coefficients of the Wald test's null.
        cluster: A column whose values group the subjects into the independent units of robust errors.
        replicates: The number of samples in each simulation. By default it follows the size of the data.
        unthresholded: By response, the column that it was cut from, as in {"fast": "rate"}. A link must then outlast
            the response's own rate. Without it, thresholds alone can make a link.
        seed: The seed of all simulations.

    Returns:
        The result. Data that allow no estimate are no error: see its `status` and `reason`.

    Raises:
        BitbeatError: If an argument or a column is not valid.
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
        "estimator": estimator,
        "start": start,
        "fixed": fixed,
        "max_lag": max_lag,
        "trials": trials,
        "weights": weights,
        "share": share,
        "selection": selection,
        "hypothesis": hypothesis,
        "cluster": cluster,
        "replicates": replicates,
    }
    responses = [response] if isinstance(response, str) else list(response)
    analysis = _analysis({"model": model, "response": responses} | {k: v for k, v in given.items() if v is not None})
    sources = _sources(unthresholded, responses)
    series = split_frame(data, analysis, subject, time, step, session, list(sources.values()))
    panel = build_panel(series, analysis, clusters=cluster_labels(data, subject, cluster) if cluster else None)
    sessions = [table for own in series.values() for table in own.values()]
    rates = {name: np.concatenate([one[column] for one in sessions]) for name, column in sources.items()}
    length, is_duration = parse_step(str(1 if step is None else step))
    result = Result(build_model(panel, analysis, _seed(seed)), rates, length if is_duration else None)
    result.status  # noqa: B018 (estimate now; the tables are made when they are first asked for)
    return result


def compare(results: Mapping[str, "Result"]) -> pd.DataFrame:
    """Rank fits of one response to the same data: by their backtests, and by AIC where that is fair.

    Args:
        results: Two or more results of `fit`, each under a name of your choice.

    Returns:
        The table `comparisons`, with those names in the column `analysis`.
    """
    if (
        not isinstance(results, Mapping)
        or len(results) < 2
        or not all(isinstance(one, Result) for one in results.values())
    ):
        raise BitbeatError('results: give two or more by name, as in compare({"marginal": a, "latent": b}).')
    rivals: list[list[comparison.Contender]] = []
    (first_name, first), *_ = results.items()
    for name, result in results.items():
        model = result._model
        if not model.panel.shares_a_response(first._model.panel):
            raise BitbeatError(
                f"results: {name} and {first_name} differ in their response or steps. Fit both to one table."
            )
        tested = backtest(model.panel, result._ahead(1)) if result._fit.has_estimate else None
        own = comparison.contenders(model.analysis, result._fit, tested)
        rivals.append([replace(one, analysis=name) for one in own])
    rows = list(comparison.compare(rivals))
    table = _frame(tables.ComparisonRow, rows)
    table.insert(0, "analysis", [row.analysis for row in rows])
    return table


def _sources(unthresholded: Mapping[str, str] | None, responses: list[str]) -> Mapping[str, str]:
    if not isinstance(unthresholded := {} if unthresholded is None else unthresholded, Mapping):
        raise BitbeatError(
            'unthresholded: give a column for each response that was cut from one, as in {"fast": "rate"}.'
        )
    for name in unthresholded:
        if name not in responses:
            raise BitbeatError(f"unthresholded: {no_such('The model', 'response', str(name), responses)}")
    return unthresholded


def _seed(seed: object) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise BitbeatError("seed: give a whole number from 0.")
    return int(seed)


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
    _rates: Rates = field(default_factory=dict)
    _step_seconds: float | None = None
    _forecast_notes: list[tables.NoteRow] = field(default_factory=list)  # of the latest forecast
    _calibrated: list[tables.AnalysisRow] = field(default_factory=list)

    @property
    def status(self) -> tables.Status:
        """Is "ok"; "separated", with a penalised estimate; or "not_estimable" or "not_converged", with none."""
        return self._fit.status

    @property
    def reason(self) -> str:
        """Why the status is not `ok`, and which terms were left out."""
        return self._fit.reason

    @property
    def order(self) -> int:
        """The number of lags, as given or as selected."""
        return self._fit.order

    @property
    def n(self) -> int:
        """The number of usable steps."""
        return self._fit.n

    @property
    def loglik(self) -> float:
        """The log-likelihood. Under separation it is the supremum."""
        return self._fit.loglik

    @property
    def notes(self) -> list[str]:
        """Cautions about the fit, and about the latest forecast and calibration."""
        rows = (*self._selection.rows, *self._inference.rows, *self._tests, *self._checks, *self._calibrated)
        return [row.note for row in (*rows, *self._forecast_notes) if isinstance(row, tables.NoteRow)]

    @property
    def findings(self) -> pd.DataFrame:
        """Each question with its verdict, `supported`, `fragile` or `open`, its numbers and its sentence."""
        terms = [row for row in self._findings if isinstance(row, tables.FitTerms)]
        rows, words = self._finding_rows, Vocabulary(in_seconds=self._step_seconds is not None)
        return _frame(tables.FindingRow, with_text(rows, self._model.analysis, terms[0], words) if rows else ())

    @property
    def episodes(self) -> pd.DataFrame:
        """At each level of each discrete covariate: the share of 1s, the chance of an onset, and episodes' length."""
        return _frame(tables.EpisodeRow, self._findings)

    @property
    def placebos(self) -> pd.DataFrame:
        """Each finding on a trait or a link, beside the same test on traits dealt by lot or on swapped series."""
        return _frame(tables.PlaceboRow, self._placebos)

    @property
    def orders(self) -> pd.DataFrame:
        """AIC and BIC of each order that was compared."""
        return _frame(tables.OrderRow, self._selection.rows)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each term's estimate, standard errors, 95% interval and p-value."""
        return _frame(tables.CoefficientRow, self._inference.rows)

    @property
    def transitions(self) -> pd.DataFrame:
        """How often each value followed each value at each lag."""
        return _frame(tables.TransitionRow, self._inference.rows)

    @property
    def functionals(self) -> pd.DataFrame:
        """The probability and the odds of a 1 after each history."""
        return _frame(tables.FunctionalRow, self._inference.rows)

    @property
    def tests(self) -> pd.DataFrame:
        """Granger tests, the test of heterogeneity, and the family's own tests."""
        return _frame(tables.HypothesisRow, (*self._tests, *self._inference.rows, *self._calibrated))

    @property
    def effects(self) -> pd.DataFrame:
        """Each subject's shrunken intercept, if the fit has subject effects."""
        return _frame(tables.EffectRow, self._inference.rows, by_subject=True)

    @property
    def checks(self) -> pd.DataFrame:
        """Runs, residual dependence and drift, against the same in samples from the fit."""
        return _frame(tables.CheckRow, self._checks)

    @property
    def alternatives(self) -> pd.DataFrame:
        """The estimates of a simpler estimator, where the family sets one beside its own."""
        return _frame(tables.AlternativeRow, self._inference.rows)

    @property
    def selections(self) -> pd.DataFrame:
        """The steps of a `frequency` model's forward selection."""
        return _frame(tables.SelectionRow, self._inference.rows)

    @property
    def quantities(self) -> pd.DataFrame:
        """The family's further numbers, such as a dispersion or a power."""
        return _frame(tables.QuantityRow, (*self._inference.rows, *self._findings))

    @property
    def dependence(self) -> pd.DataFrame:
        """The model's autocorrelation at each lag, beside that of its residuals."""
        return _frame(tables.DependenceRow, self._inference.rows)

    @property
    def moments(self) -> pd.DataFrame:
        """The marginal mean, variance and autocorrelation at each usable step."""
        self._require_estimate()
        moments = self._inference.moments or self._model.process(self._fit).moments()
        if moments is None:
            raise BitbeatError(f"The {self._model.analysis.model} model gives no moments.")
        return moments_frame(moments, self._model.panel)

    def covariance(self, kind: str | None = None) -> pd.DataFrame:
        """Return the covariance matrix of the estimated coefficients.

        Args:
            kind: "exact", "empirical", "asymptotic", "adjusted", "robust" or "cr2". By default, the one behind `se`.
                Where the rows differ in their `interval` that mixes two kinds, so name one for a contrast.
        """
        factor = self._covariance(kind).factor
        labels = pd.MultiIndex.from_arrays([self._fit.responses, self._fit.terms], names=["response", "term"])
        return pd.DataFrame(factor @ factor.T, labels, labels)

    def wald(self, contrast: ArrayLike, value: ArrayLike = 0.0, covariance: str | None = None) -> ChiSquare:
        """Test that C θ = value, and return the `statistic`, its `df` and its `p_value`.

        Args:
            contrast: C, with a column for each row of `coefficients` that is not fixed, and independent rows.
            value: One number, or one for each row of C.
            covariance: The `kind` of covariance, as in `covariance`. By default a cohort's test is that with the larger
                p-value, of the model's own and CR2.
        """
        chosen, size = self._covariance(covariance), len(self._fit.estimate)
        try:
            matrix, null = np.atleast_2d(np.asarray(contrast, dtype=float)), np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise BitbeatError("The contrast and the value must hold only numbers, as in wald([0, 1]).") from None
        if self._fit.penalised:
            raise BitbeatError("A Wald test misleads under separation. Use the p-values of `coefficients` and `tests`.")
        if matrix.shape[1:] != (size,) or not np.isfinite(matrix).all() or not independent_columns(matrix.T).all():
            raise BitbeatError(f"contrast: give independent rows of {size} numbers, one for each coefficient.")
        if null.shape not in ((), (len(matrix),)):
            raise BitbeatError("value: give one number, or one for each row of the contrast.")
        if covariance:
            return wald_test(matrix, self._fit.estimate, chosen, null)
        own, *others = self._inference.coefficients.tests(matrix, null)
        return next((other for other in others if other.p_value > own.p_value), own)

    def forecast(self, horizon: int | None = None) -> pd.DataFrame:
        """Return the probability of a 1, with its interval, at each step after each subject's last observed one.

        To supply the covariates of those steps, end the data with rows whose response is missing.

        Args:
            horizon: How many steps to look ahead. By default it is that of `fit`.
        """
        self._require_estimate()
        rows = list(
            forecast(self._model, self._fit, self._inference.coefficients.for_forecasts, self._ahead(horizon).horizon)
        )
        self._forecast_notes[:] = [row for row in rows if isinstance(row, tables.NoteRow)]
        return _frame(tables.ForecastRow, rows, by_subject=True)

    def backtest(self, horizon: int | None = None) -> pd.DataFrame:
        """Score forecasts of the later half of the data, made from earlier steps alone, beside two baselines.

        Args:
            horizon: How many steps to look ahead. By default it is that of `fit`.
        """
        return _frame(tables.BacktestRow, backtest(self._model.panel, self._ahead(horizon)).rows, by_subject=True)

    def calibrate(self) -> pd.DataFrame:
        """Measure coverage and bias in samples from this fit. Warnings join `notes`, and bootstrap p-values `tests`."""
        self._require_estimate()
        if not self._calibrated:
            found, findings = self._inference.coefficients, self._finding_rows
            self._calibrated[:] = calibrate(self._model, self._fit, found.method, found.kinds, findings)
        return _frame(tables.CalibrationRow, self._calibrated)

    def simulate(self, seed: int = 1, coefficients: ArrayLike | None = None) -> pd.DataFrame:
        """Return the data with new responses at the usable steps, drawn from the fitted model.

        Args:
            seed: The seed of the draw.
            coefficients: Values to draw at in place of the estimate: one for each term that is not fixed.
        """
        fit, panel = self._fit, self._model.panel
        self._require_estimate()
        if coefficients is not None:
            values = pd.to_numeric(np.ravel(np.asarray(coefficients, dtype=object)), errors="coerce").astype(float)
            if values.shape != fit.estimate.shape or not np.isfinite(values).all():
                raise BitbeatError(f"coefficients: give {len(fit.terms)} numbers, for {listing(fit.terms)}.")
            fit = replace(fit, estimate=values)
        drawn = panel.with_gaps(self._model.process(fit).simulate(1, np.random.default_rng(_seed(seed)))[0])
        place = panel.places(np.arange(len(panel)))
        data = panel.frame.assign(**dict(zip(panel.responses, drawn.T, strict=True)))
        return pd.concat([place.drop(columns=data.columns, errors="ignore"), data], axis=1)

    def summary(self) -> str:
        """Return the findings, the coefficients, the primary tests and the notes as text."""
        fit, analysis = self._fit, self._model.analysis
        size = counted(fit.n, "step") + (f" of {counted(fit.subjects, 'subject')}" if fit.subjects > 1 else "")
        parts = [
            f"{analysis.title} of {', '.join(analysis.response)}: {fit.status}, order {fit.order}, {size}",
            fit.reason,
            "\n".join(f"{row.verdict}: {row.text}" for row in self.findings.itertuples()),
        ]
        shown = self.coefficients[["response", "term", "estimate", "se", "interval", "ci_low", "ci_high", "p_value"]]
        tests = self.tests.query("primary")[
            ["test", "method", "cause", "effect", "statistic", "df", "p_value", "p_adjusted"]
        ]
        tests = tests.replace("", np.nan).dropna(axis=1, how="all").fillna(dict.fromkeys(("cause", "effect"), ""))
        parts += [table.to_string(index=False, float_format="{:.4g}".format) for table in (shown, tests) if len(table)]
        return "\n\n".join(filter(None, [*parts, *self.notes]))

    def __repr__(self) -> str:
        return self.summary()

    @cached_property
    def _selection(self) -> Selection:
        return select_order(self._model)

    @cached_property
    def _fit(self) -> Fit:
        order = self._model.analysis.order
        return self._model.fit(order if isinstance(order, int) else self._selection.order)

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self._model, self._fit)

    @cached_property
    def _findings(self) -> tuple[tables.AnalysisRow, ...]:
        fits = Fits(self._inference)
        return (
            *term_findings(fits),
            *episode_rows(fits, self._step_seconds),
            *link_findings(fits, self._tests, self._rates),
        )

    @property
    def _finding_rows(self) -> list[tables.FindingRow]:
        return [row for row in self._findings if isinstance(row, tables.FindingRow)]

    @cached_property
    def _placebos(self) -> tuple[tables.AnalysisRow, ...]:
        return tuple(placebos(self._model, self._fit, self._finding_rows, self._rates))

    @cached_property
    def _tests(self) -> tuple[tables.AnalysisRow, ...]:
        return tuple(granger_tests(self._model, self._fit))

    @cached_property
    def _checks(self) -> tuple[tables.AnalysisRow, ...]:
        return tuple(checks(self._model, self._fit))

    def _require_estimate(self) -> None:
        if not self._fit.has_estimate:
            raise BitbeatError(f"There is no estimate. {self.reason}")

    def _covariance(self, kind: str | None) -> Covariance:
        self._require_estimate()
        every = self._inference.coefficients.covariances
        if kind and kind not in every:
            raise BitbeatError(no_such("This fit", "covariance", kind, every))
        return every[kind] if kind else self._inference.coefficients.in_use

    def _ahead(self, horizon: int | None) -> Analysis:
        analysis = self._model.analysis
        return (
            analysis if horizon is None else _analysis(analysis.model_dump(exclude_unset=True) | {"horizon": horizon})
        )


def _frame(kind: type[tables.Row], rows: Iterable[tables.Row], by_subject: bool = False) -> pd.DataFrame:
    left_out = ("analysis",) if by_subject else ("analysis", "subject")
    columns = [one.name for one in fields(kind) if one.name not in left_out]
    frame = pd.DataFrame([vars(row) for row in rows if isinstance(row, kind)], columns=columns)
    return frame.astype({one.name: bool for one in fields(kind) if one.type is bool})
