"""What the model stages share: a model for each subject of a shard, or one for the cohort."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from math import isnan

import numpy as np

from bitbeat.errors import DataError
from bitbeat.jobs.specs import AnalysisJob
from bitbeat.models.family import Model, build_model
from bitbeat.models.panel import Panel, build_panel
from bitbeat.series.columns import Column, as_frame
from bitbeat.stages.storage import Store
from bitbeat.study.ids import natural
from bitbeat.tables import AnalysisRow

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Unit:
    """The data of one fit. An empty `subject` is the cohort."""

    job: AnalysisJob
    subject: str
    columns: dict[str, list[Column]]  # by subject

    def panel(self, until: int | None = None) -> Panel:
        foreseen = defaultdict(list)
        for column in (column for own in self.columns.values() for column in own if len(column.beyond)):
            foreseen[column.variable].append(column.foreseen(until))
        series = {one: as_frame(own, until) for one, own in self.columns.items()}
        ahead = {name: np.array(rows) for name, rows in foreseen.items()}
        return build_panel(series, self.job.analysis, ahead, self.job.clusters)

    @cached_property
    def model(self) -> Model | DataError:
        try:
            return build_model(self.panel(), self.job.analysis, self.job.seed)
        except DataError as error:
            return error

    @property
    def has_quantiles(self) -> bool:
        return any(not isnan(column.quantile) for own in self.columns.values() for column in own)

    def labelled(self, rows: Iterable[AnalysisRow]) -> Iterator[AnalysisRow]:
        """A cohort's forecasts and effects name their own subjects. All other rows get this unit's."""
        return (replace(row, analysis=self.job.name, subject=row.subject or self.subject) for row in rows)


def units(job: AnalysisJob, store: Store) -> Iterator[Unit]:
    used = {name for _, name in job.analysis.references}
    columns = (column for column in store.rows(Column) if column.variable in used)
    subjects = ((subject, list(own)) for subject, own in groupby(columns, lambda column: column.subject))
    if not job.pooled:
        for subject, own in subjects:
            log.info("subject %s", subject)
            yield Unit(job, subject, {subject: own})
    # The order of a sum changes its last digits, so the subjects' order must not depend on the shards.
    elif len(cohort := dict(sorted(subjects, key=lambda pair: natural(pair[0])))) > 1:
        yield Unit(job, "", cohort)


def models(job: AnalysisJob, store: Store) -> Iterator[tuple[Unit, Model]]:
    """The units whose model can be set up. The fit stage gives the reason for the others."""
    return ((unit, unit.model) for unit in units(job, store) if isinstance(unit.model, Model))
