"""Intervals, checks of fit, the findings other than links, and what else a fit implies, such as a subject's moments."""

from bitbeat.jobs.folder import moments_file
from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.family import Fit
from bitbeat.models.findings.episodes import episode_rows
from bitbeat.models.findings.fits import Fits
from bitbeat.models.findings.own_quantiles import allowing_for_own_quantiles
from bitbeat.models.findings.terms import term_findings
from bitbeat.models.inference.checks import checks
from bitbeat.models.inference.dependence import moments_frame
from bitbeat.models.inference.summary import Inference
from bitbeat.stages.csv_files import RESULT_DIGITS, csv_bytes
from bitbeat.stages.records import StoredInference
from bitbeat.stages.units import models


def run(job: AnalysisJob, store: Store, output: JobOutput) -> None:
    fits = {fit.subject: fit for fit in store.rows(Fit)}
    for unit, model in models(job, store):
        inference = Inference(model, fits[unit.subject])
        output.add(unit.labelled([*inference.rows, *checks(model, fits[unit.subject])]))
        asked = Fits(inference)
        findings = [*term_findings(asked), *episode_rows(asked, job.step_seconds)]
        output.add(unit.labelled(allowing_for_own_quantiles(findings, unit.at_quantiles)))
        if inference.fit.has_estimate:
            found = inference.coefficients
            covariance = found.for_forecasts
            stored = StoredInference(
                factor=covariance.factor.ravel(), df=covariance.df, method=found.method, kinds=found.kinds
            )
            output.add(unit.labelled([stored]))
        if inference.moments and unit.subject:
            frame = moments_frame(inference.moments, model.panel).drop(columns="subject")
            output.publish(moments_file(job.name, unit.subject), csv_bytes(frame, RESULT_DIGITS))
