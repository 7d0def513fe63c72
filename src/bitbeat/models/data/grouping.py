"""The three nested groupings of a cohort's steps.

- A session is one unbroken time axis. Lags, stretches and forecasts stop at its ends.
- A subject is a person, who has one or more sessions. Subject effects and traits belong to subjects.
- A cluster is one or more subjects. Robust errors take clusters, and nothing smaller, to be independent.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bitbeat.arrays import Index


@dataclass(frozen=True)
class Grouping:
    """Sessions stand end to end, and a subject's sessions stand together. Arguments named `rows` are increasing.

    The cached properties have an element for each row. Code that must scale to any cohort reads them only on a block.
    """

    subjects: tuple[str, ...]  # their ids
    session_edges: Index  # each session's first row, and then the number of rows
    session_subject: Index  # each session's subject, as a position in `subjects`
    subject_cluster: Index  # each subject's cluster, numbered from 0

    @classmethod
    def of(cls, ids: Sequence[str], lengths: Index, clusters: Mapping[str, str] | None = None) -> Self:
        """Group sessions by the `ids` of their subjects. Without `clusters`, a label by id, each subject is one."""
        session_subject, subjects = pd.factorize(np.array(ids, dtype=object))
        labels = np.array([clusters[one] for one in subjects], dtype=object) if clusters else subjects
        return cls(tuple(subjects), np.append(0, np.cumsum(lengths)), session_subject, pd.factorize(labels)[0])

    @cached_property
    def subject_edges(self) -> Index:
        """Each subject's first row, and then the number of rows."""
        return self.session_edges[np.searchsorted(self.session_subject, np.arange(len(self.subjects) + 1))]

    @cached_property
    def session(self) -> Index:
        """Each row's session. It has 32 bits, so widen it before multiplying."""
        return np.repeat(np.arange(len(self.session_subject), dtype=np.int32), np.diff(self.session_edges))

    @cached_property
    def subject(self) -> Index:
        """Each row's subject, in 32 bits too."""
        if len(self.session_subject) == len(self.subjects):
            return self.session
        return self.session_subject.astype(np.int32)[self.session]

    @cached_property
    def position(self) -> Index:
        """Each row's steps since the first of its session."""
        edges = self.session_edges
        return np.arange(edges[-1]) - np.repeat(edges[:-1], np.diff(edges))

    @cached_property
    def subject_position(self) -> Index:
        """Each row's steps since the first of its subject, counted through the subject's sessions in their order."""
        if len(self.session_subject) == len(self.subjects):
            return self.position
        return np.arange(self.session_edges[-1]) - self.subject_edges[self.subject]

    @cached_property
    def remaining(self) -> Index:
        """Each row's steps until the last of its session."""
        edges = self.session_edges
        return np.repeat(edges[1:] - 1, np.diff(edges)) - np.arange(edges[-1])

    def session_at(self, rows: Index) -> Index:
        return np.searchsorted(self.session_edges, rows, side="right") - 1

    def subject_at(self, rows: Index) -> Index:
        return self.session_subject[self.session_at(rows)]

    def cluster_at(self, rows: Index) -> Index:
        return self.subject_cluster[self.subject_at(rows)]

    def session_start(self, rows: Index) -> Index:
        """Return the first row of each row's session."""
        return self.session_edges[self.session_at(rows)]

    def steps_by_subject(self, rows: Index) -> Index:
        """Count each subject's rows among `rows`."""
        return np.diff(np.searchsorted(rows, self.subject_edges))

    def count_subjects(self, rows: Index) -> int:
        """Count the subjects who have at least one of `rows`."""
        return int(np.count_nonzero(self.steps_by_subject(rows)))

    def count_clusters(self, rows: Index) -> int:
        """Count the clusters that have at least one of `rows`."""
        return len(np.unique(self.subject_cluster[self.steps_by_subject(rows) > 0]))

    def between(self, start: int, stop: int) -> Self:
        """Keep only the rows from `start` to `stop`. Sessions outside become empty, so that all keep their numbers."""
        return replace(self, session_edges=(self.session_edges - start).clip(0, stop - start))
