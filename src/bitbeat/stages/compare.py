"""Rank the analyses that share a response, for each subject of a shard or for the cohort."""

from itertools import groupby

from bitbeat.jobs.specs import Job
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.models.prediction.comparison import Contender, compare


def run(job: Job, store: Store, output: JobOutput) -> None:
    # Every analysis lists every subject, in one order, so only one subject's forecasts are held at a time.
    analyses = (groupby(Store([folder]).rows(Contender), lambda one: one.subject) for folder in store.folders)
    for groups in zip(*analyses, strict=True):
        output.add(compare(own for _, own in groups))
