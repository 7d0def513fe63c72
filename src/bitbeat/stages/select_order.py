"""Compare orders, and choose one for each fit."""

from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.inference.selection import select_order
from bitbeat.stages.records import ChosenOrder
from bitbeat.stages.units import models


def run(job: AnalysisJob, store: Store, output: JobOutput) -> None:
    for unit, model in models(job, store):
        selection = select_order(model)
        output.add(unit.labelled([ChosenOrder(order=selection.order), *selection.rows]))
