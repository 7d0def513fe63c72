"""Error rates and bootstrap p-values, from samples of each fit; and the placebos of its findings."""

from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.family import Fit
from bitbeat.models.findings.placebos import placebos
from bitbeat.models.inference.calibration import calibrate
from bitbeat.stages.records import StoredInference
from bitbeat.stages.units import by_subject, models
from bitbeat.tables import FindingRow


def run(job: AnalysisJob, store: Store, output: JobOutput) -> None:
    fits = {fit.subject: fit for fit in store.rows(Fit)}
    inferred = {row.subject: row for row in store.rows(StoredInference)}
    findings = by_subject(store.rows(FindingRow))
    for unit, model in models(job, store):
        if found := inferred.get(unit.subject):
            fit, own = fits[unit.subject], findings[unit.subject]
            output.add(unit.labelled(calibrate(model, fit, found.method, found.kinds, own)))
            output.add(unit.labelled(placebos(model, fit, own, unit.rates())))
