"""What the model stages share: a model for each subject of a shard, or one for the cohort."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, islice
from math import isnan
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from bitbeat.arrays import Array, spread
from bitbeat.errors import DataError
from bitbeat.jobs.specs import AnalysisJob
from bitbeat.jobs.storage import Store
from bitbeat.models.data.packing import PackedSeries
from bitbeat.models.data.panel import Panel, build_panel
from bitbeat.models.family import Model, build_model
from bitbeat.models.findings.steps import Rates, sampled_subjects
from bitbeat.series.columns import Column, at_own_quantile, by_variable
from bitbeat.study.ids import natural
from bitbeat.tables import AnalysisRow

log = logging.getLogger(__name__)
R = TypeVar("R", bound=AnalysisRow)


@dataclass(frozen=True)
class Stored:
    """Each subject's columns for an analysis. They are read whenever they are wanted, since a cohort's are large."""

    job: AnalysisJob
    store: Store

    def values(self) -> Iterator[list[Column]]:
        used = {name for _, name in self.job.analysis.references}
        columns = (column for column in self.store.rows(Column) if column.variable in used)
        return (list(own) for _, own in groupby(columns, lambda column: column.subject))


@dataclass(frozen=True)
class Unit:
    """The data of one fit. An empty `subject` is the cohort."""

    job: AnalysisJob
    subject: str
    columns: dict[str, list[Column]] | Stored  # by subject

    def panel(self, until: int | None = None) -> Panel:
        """With `until`, thresholds know nothing after that position."""
        packed, foreseen = {}, defaultdict[str, dict[str, Array]](dict)
        for own in self.columns.values():
            variables = {name: at_own_quantile(sessions, until) for name, sessions in by_variable(own).items()}
            cells = {name: np.concatenate([one.cells() for one in sessions]) for name, sessions in variables.items()}
            subject, sessions = own[0].subject, variables[own[0].variable]
            packed[subject] = PackedSeries.of_arrays(
                [(subject, one.session) for one in sessions],
                [len(one) for one in sessions],
                [one.first for one in sessions],
                cells,
                self.job.analysis,
            )
            for name in (name for name, sessions in variables.items() if len(sessions[0].beyond)):
                foreseen[name][subject] = np.array([one.foreseen() for one in variables[name]])
        # The order of a sum changes its last digits, so the subjects' order must not depend on the shards.
        subjects = sorted(packed, key=natural)
        ahead = {name: np.vstack([rows[one] for one in subjects if one in rows]) for name, rows in foreseen.items()}
        whole = PackedSeries.joined([packed.pop(one) for one in subjects])
        if not self.subject:  # what reading took would stay with the job to its end
            pa.default_memory_pool().release_unused()
            pa.system_memory_pool().release_unused()  # this trims the C heap, which held NumPy's small arrays
        return build_panel(whole, self.job.analysis, ahead, self.job.clusters)

    def rates(self) -> Rates:
        """What each of several responses was cut from. Only the checks of links need it, and only for their sample."""
        if not self.job.analysis.has_granger or not isinstance(self.model, Model):
            return {}
        panel, parts = self.model.panel, defaultdict[str, dict[str, list[Array]]](lambda: defaultdict(list))
        chosen, edges = np.sort(sampled_subjects(panel)), panel.grouping.subject_edges
        subjects = dict.fromkeys(panel.subjects[one] for one in chosen)
        for column in (one for own in self.columns.values() for one in own if one.subject in subjects):
            if column.side and column.variable in self.job.analysis.response:
                parts[column.variable][column.subject].append(column.measured.astype(np.float32))
        rows = spread(edges[chosen], edges[chosen + 1])[1]
        joined = {
            name: np.concatenate([one for subject in subjects for one in own[subject]]) for name, own in parts.items()
        }
        return joined if len(rows) == len(panel) else {name: pd.Series(one, rows) for name, one in joined.items()}

    @cached_property
    def model(self) -> Model | DataError:
        try:
            return build_model(self.panel(), self.job.analysis, self.job.seed)
        except DataError as error:
            return error

    @cached_property
    def at_quantiles(self) -> set[str]:
        """The variables that are cut at each subject's own quantile."""
        return {column.variable for column in next(iter(self.columns.values())) if not isnan(column.quantile)}

    def labelled(self, rows: Iterable[AnalysisRow]) -> Iterator[AnalysisRow]:
        """A cohort's forecasts and effects name their own subjects. All other rows get this unit's."""
        return (replace(row, analysis=self.job.name, subject=row.subject or self.subject) for row in rows)


def units(job: AnalysisJob, store: Store) -> Iterator[Unit]:
    stored = Stored(job, store)
    if not job.pooled:
        for own in stored.values():
            log.info("subject %s", subject := own[0].subject)
            yield Unit(job, subject, {subject: own})
    elif len(list(islice(stored.values(), 2))) > 1:
        yield Unit(job, "", stored)


def models(job: AnalysisJob, store: Store) -> Iterator[tuple[Unit, Model]]:
    """The units whose model can be set up. The fit stage gives the reason for the others."""
    return ((unit, unit.model) for unit in units(job, store) if isinstance(unit.model, Model))


def by_subject(rows: Iterable[R]) -> defaultdict[str, list[R]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.subject].append(row)
    return grouped
