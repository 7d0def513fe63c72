"""Standard errors, intervals, transitions and functionals."""

from bitbeat.jobs.specs import AnalysisJob
from bitbeat.models.family import Fit
from bitbeat.models.inference import infer
from bitbeat.stages.records import CovarianceRoot
from bitbeat.stages.storage import Shelf, Store
from bitbeat.stages.units import models


def run(job: AnalysisJob, store: Store, shelf: Shelf) -> None:
    fits = {fit.subject: fit for fit in store.rows(Fit)}
    for unit, model in models(job, store):
        inference = infer(model, fits[unit.subject])
        shelf.add(unit.labelled(inference.rows))
        if inference.roots:
            shelf.add(unit.labelled([CovarianceRoot(root=inference.forecast_root.ravel())]))
