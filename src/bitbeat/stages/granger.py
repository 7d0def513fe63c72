"""Granger, association and order tests, and the findings on links."""

from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.family import Fit
from bitbeat.models.findings.fits import Fits
from bitbeat.models.findings.links import link_findings
from bitbeat.models.inference.granger import granger_tests
from bitbeat.models.inference.summary import Inference
from bitbeat.stages.units import by_subject, models
from bitbeat.tables import CoefficientRow


def run(job: AnalysisJob, store: Store, output: JobOutput) -> None:
    fits = {fit.subject: fit for fit in store.rows(Fit)}
    coefficients = by_subject(store.rows(CoefficientRow))
    for unit, model in models(job, store):
        tests = granger_tests(model, fit := fits[unit.subject])
        asked = Fits(Inference(model, fit, coefficients[unit.subject]))
        output.add(unit.labelled([*tests, *link_findings(asked, tests, unit.rates())]))
