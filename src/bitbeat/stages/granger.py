"""Granger, association and order tests."""

from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.family import Fit
from bitbeat.models.inference.granger import granger_tests
from bitbeat.stages.units import models


def run(job: AnalysisJob, store: Store, output: JobOutput) -> None:
    fits = {fit.subject: fit for fit in store.rows(Fit)}
    for unit, model in models(job, store):
        output.add(unit.labelled(granger_tests(model, fits[unit.subject])))
