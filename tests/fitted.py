"""A small study's result rows, made in process as the stages make them."""

from dataclasses import fields, replace

from bitbeat.models.data.panel import build_panel
from bitbeat.models.family import build_model
from bitbeat.models.findings.episodes import episode_rows
from bitbeat.models.findings.fits import Fits
from bitbeat.models.findings.links import link_findings
from bitbeat.models.findings.placebos import placebos
from bitbeat.models.findings.terms import term_findings
from bitbeat.models.inference.calibration import calibrate
from bitbeat.models.inference.checks import checks
from bitbeat.models.inference.covariance import covariances
from bitbeat.models.inference.granger import granger_tests
from bitbeat.models.inference.selection import select_order
from bitbeat.models.inference.summary import Inference
from bitbeat.models.prediction.backtest import backtest
from bitbeat.models.prediction.forecast import forecast
from bitbeat.report.findings.statements import with_text
from bitbeat.study.spec import Study
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import FindingRow, FitRow, FitTerms, QualityRow, SubjectRow


def study_of(names, analyses=(), **keys):
    content = {
        "sources": {"m": {"path": "all.csv", "subject": "id", "time": "t"}},
        "step": "10s",
        "variables": {name: {"from": f"m.{name}"} for name in names},
        "analyses": dict(analyses),
    }
    return Study.model_validate(content | keys)


def fitted(data, whole=False, **keys):
    """The study and rows of one analysis of a long table. Only a `whole` one is checked, calibrated and forecast."""
    study = study_of(
        data.columns.difference(["id", "t"]), {"main": {"model": "autoregressive", "response": "y"} | keys}
    )
    series = {one: own.set_index("t").drop(columns="id").astype(float) for one, own in data.groupby("id")}
    rows = []
    for subject, frame in series.items():
        rows.append(SubjectRow(subject=subject, status="included", steps=len(frame)))
        rows += [
            QualityRow(subject=subject, variable=name, channel=f"m.{name}", steps=len(frame), observed=count)
            for name, count in frame.count().items()
        ]
    for subject in [""] * (len(series) > 1) + list(series):
        found = _rows({subject: series[subject]} if subject else series, study.analyses["main"], whole)
        rows += [replace(row, analysis="main", subject=row.subject or subject) for row in found]
    return study, rows


def _rows(series, analysis, whole):
    model = build_model(build_panel(series, analysis), analysis)
    selection = select_order(model)
    inference = Inference(model, fit := model.fit(selection.order))
    stored = FitRow(**{field.name: getattr(fit, field.name) for field in fields(FitRow)})
    tests, fits = granger_tests(model, fit), Fits(inference)
    found = [*term_findings(fits), *episode_rows(fits, 10), *link_findings(fits, tests, {})]
    findings = [row for row in found if isinstance(row, FindingRow)]
    yield from (*selection.rows, stored, *inference.rows, *tests)
    for row in (row for row in found if not isinstance(row, FindingRow)):
        yield from (
            (row, *with_text(findings, analysis, row, Vocabulary(in_seconds=True)))
            if isinstance(row, FitTerms)
            else [row]
        )
    if whole and fit.has_estimate:
        yield from checks(model, fit)
        yield from forecast(model, fit, inference.coefficients.for_forecasts, analysis.horizon)
        yield from backtest(model.panel, analysis).rows
        if analysis.is_calibrated(len(series) > 1):
            yield from calibrate(model, fit, inference.coefficients.method, inference.coefficients.kinds, findings)
            yield from placebos(model, fit, findings, {})


def factors(model, fit):
    """A factor of each covariance of a fit, by its name in `interval`."""
    return {name: covariance.factor for name, covariance in covariances(model.estimate(fit)).items()}
