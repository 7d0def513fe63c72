"""Error rates and bootstrap p-values, from samples of each fit."""

from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.family import Fit
from bitbeat.models.inference.calibration import calibrate
from bitbeat.stages.records import StoredInference
from bitbeat.stages.units import models


def run(job: AnalysisJob, store: Store, output: JobOutput) -> None:
    fits = {fit.subject: fit for fit in store.rows(Fit)}
    inferred = {row.subject: row for row in store.rows(StoredInference)}
    for unit, model in models(job, store):
        if found := inferred.get(unit.subject):
            output.add(unit.labelled(calibrate(model, fits[unit.subject], found.method, found.kinds)))
