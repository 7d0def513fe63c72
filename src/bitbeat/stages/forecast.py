"""Forecasts from the end of each series, and backtests."""

from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.covariance import Covariance
from bitbeat.models.prediction.backtest import backtest
from bitbeat.models.prediction.comparison import contenders
from bitbeat.models.prediction.forecast import forecast
from bitbeat.stages.records import StoredInference
from bitbeat.stages.units import units


def run(job: AnalysisJob, store: Store, output: JobOutput) -> None:
    fits = {fit.subject: fit for fit in store.rows(Fit)}
    inferred = {row.subject: row for row in store.rows(StoredInference)}
    for unit in units(job, store):
        fit, model, tested = fits[unit.subject], unit.model, None
        if fit.has_estimate and isinstance(model, Model):
            stored = inferred[unit.subject]
            covariance = Covariance(stored.factor.reshape(len(fit.estimate), -1), stored.df)
            output.add(unit.labelled(forecast(model, fit, covariance, job.analysis.horizon)))
            tested = backtest(model.panel, job.analysis, unit.panel if unit.at_quantiles else None)
            output.add(unit.labelled(tested.rows))
        output.add(unit.labelled(contenders(job.analysis, fit, tested)))
