"""Standard errors and intervals, checks of fit, and what else a fit implies. A subject's moments are published."""

from bitbeat.jobs.folder import moments_file
from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.family import Fit
from bitbeat.models.inference.checks import checks
from bitbeat.models.inference.coefficients import infer
from bitbeat.models.inference.dependence import moments_frame
from bitbeat.stages.csv_files import RESULT_DIGITS, csv_bytes
from bitbeat.stages.records import StoredInference
from bitbeat.stages.units import models


def run(job: AnalysisJob, store: Store, output: JobOutput) -> None:
    fits = {fit.subject: fit for fit in store.rows(Fit)}
    for unit, model in models(job, store):
        inference = infer(model, fits[unit.subject])
        output.add(unit.labelled([*inference.rows, *checks(model, fits[unit.subject])]))
        if inference.covariances:
            covariance = inference.forecast_covariance
            stored = StoredInference(
                factor=covariance.factor.ravel(), df=covariance.df, method=inference.method, kinds=inference.kinds
            )
            output.add(unit.labelled([stored]))
        if inference.moments and unit.subject:
            frame = moments_frame(inference.moments, model.panel).drop(columns="subject")
            output.publish(moments_file(job.name, unit.subject), csv_bytes(frame, RESULT_DIGITS))
