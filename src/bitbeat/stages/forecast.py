"""Forecasts from the end of each series, and backtests."""

from bitbeat.jobs.specs import AnalysisJob
from bitbeat.models.backtest import backtest
from bitbeat.models.family import Fit
from bitbeat.models.forecasting import forecast
from bitbeat.stages.records import CovarianceRoot
from bitbeat.stages.storage import Shelf, Store
from bitbeat.stages.units import models


def run(job: AnalysisJob, store: Store, shelf: Shelf) -> None:
    fits = {fit.subject: fit for fit in store.rows(Fit)}
    roots = {row.subject: row.root for row in store.rows(CovarianceRoot)}
    for unit, model in models(job, store):
        if (fit := fits[unit.subject]).has_estimate:
            root = roots[unit.subject].reshape(len(fit.estimate), -1)
            shelf.add(unit.labelled(forecast(model, fit, root, job.analysis.horizon)))
            shelf.add(unit.labelled(backtest(model.panel, job.analysis, unit.panel if unit.has_quantiles else None)))
