"""Estimate each model at its chosen order."""

from bitbeat.errors import DataError
from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.family import Fit
from bitbeat.stages.records import ChosenOrder
from bitbeat.stages.units import by_subject, units
from bitbeat.tables import OrderRow


def run(job: AnalysisJob, store: Store, output: JobOutput) -> None:
    orders = {row.subject: row.order for row in store.rows(ChosenOrder)}
    compared = by_subject(store.rows(OrderRow))
    for unit in units(job, store):
        if isinstance(unit.model, DataError):
            fit = Fit(status="not_estimable", reason=str(unit.model), order=0, n=0, subjects=0)
        else:
            fit = unit.model.fit(orders[unit.subject], compared[unit.subject])
        output.add(unit.labelled([fit]))
