"""The data of one fit: the series of one subject or of many, end to end."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Counts, Index, Mask, distinct
from bitbeat.models.data.design import Design, build_design
from bitbeat.models.data.packing import PackedSeries, packed
from bitbeat.models.data.patterns import Patterns

BLOCK = 2**18  # steps of a cohort that are worked on at once
_LONGEST_STREAK = 255  # past any order


@dataclass(frozen=True)
class Future:
    """The covariates of the steps after some origins."""

    designs: Mapping[str, Array]  # by the analysis's key
    rows: Index  # (origins, horizon), into each of those


@dataclass(frozen=True)
class Panel:
    """A row for every step from each subject's first to its last, gaps included.

    The fields take a few bytes a step. `y`, `frame`, `position` and the like take eight for each column, and
    are made when first read. Work that must scale to any cohort reads them only in `blocks`, or uses `groups`.
    """

    subjects: tuple[str, ...]
    edges: Index  # each subject's first row, and then the number of rows
    first_step: Index  # of each subject
    responses: tuple[str, ...]
    counts: Counts  # (n, responses), with 0 for a missing one
    missing: Mask
    cases: pd.DataFrame  # the distinct rows of the formulas' variables
    case: Counts  # (n,), into `cases`
    designs: Mapping[str, Design]  # by the analysis's key
    # Variables that are known in advance, such as the hour: their values (subjects, steps) after each subject's end.
    foreseen: Mapping[str, Array] = field(default_factory=dict)
    trials: int = 1  # that each response is out of
    starts_from_zero: bool = False  # whether the lags before a subject's first step count as observed, and 0
    clusters: Index | None = None  # for each subject, its unit in robust errors, if that is not the subject

    def __len__(self) -> int:
        return len(self.case)

    @property
    def scope(self) -> Literal["subject", "cohort"]:
        return "cohort" if len(self.subjects) > 1 else "subject"

    def blocks(self) -> Iterator[tuple["Panel", slice]]:
        """Panels of whole subjects, with the rows that each has here. All subjects keep their numbers in each."""
        starts = self.edges[self.edges < len(self)]
        cuts = starts[np.diff(starts // BLOCK, prepend=-1) > 0].tolist() if len(self) > BLOCK else []
        if len(cuts) < 2:
            yield self, slice(0, len(self))
            return
        for start, stop in pairwise([*cuts, len(self)]):
            yield self._block(start, stop), slice(start, stop)

    def blocks_of(self, rows: Index) -> Iterator[tuple["Panel", Index, slice]]:
        """The blocks that have some of these rising rows, with those as the block's own, and their places in `rows`."""
        for block, span in self.blocks():
            part = slice(*np.searchsorted(rows, [span.start, span.stop]).tolist())
            if part.stop > part.start:
                yield block, rows[part] - span.start, part

    def groups(self, rows: Index, order: int) -> Patterns:
        """Of rising rows. The latest are remembered, since a fit and its inference ask again and again."""
        latest = self._latest_groups
        if order not in latest or not (latest[order][0] is rows or np.array_equal(latest[order][0], rows)):
            latest.clear()
            latest[order] = rows, Patterns.of(self, rows, order)
        return latest[order][1]

    @cached_property
    def y(self) -> Array:
        return self.with_gaps(self.counts)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The variables of the formulas."""
        return self.cases.take(self.case).reset_index(drop=True)

    @cached_property
    def subject(self) -> Index:
        """Each row's, into `subjects`. It has 32 bits, so widen it before multiplying."""
        return np.repeat(np.arange(len(self.subjects), dtype=np.int32), np.diff(self.edges))

    def subject_at(self, rows: Index) -> Index:
        return np.searchsorted(self.edges, rows, side="right") - 1

    @cached_property
    def cluster(self) -> Index:
        """Each row's unit in robust errors."""
        return self.cluster_of(self.subject)

    def cluster_of(self, subject: Index) -> Index:
        return subject if self.clusters is None else self.clusters[subject]

    @cached_property
    def position(self) -> Index:
        """Steps since the subject's first."""
        return np.arange(len(self)) - np.repeat(self.edges[:-1], np.diff(self.edges))

    @cached_property
    def remaining(self) -> Index:
        """Steps until the subject's last."""
        return np.repeat(self.edges[1:] - 1, np.diff(self.edges)) - np.arange(len(self))

    @cached_property
    def step(self) -> Index:
        return self.first_step[self.subject] + self.position

    @cached_property
    def streak(self) -> Counts:
        """How many steps in a row, ending with this one, have every response observed or given by the start."""
        return np.concatenate([block._streak() for block, _ in self.blocks()])

    @cached_property
    def has_covariates(self) -> Mask:
        complete = np.ones(len(self.cases), dtype=bool)
        for design in self.designs.values():
            complete &= np.isfinite(design.table).all(axis=1)
        return np.ones(len(self), dtype=bool) if complete.all() else complete[self.case]

    @cached_property
    def latest_covariates(self) -> Index:
        """The subject's latest row, up to this one, with all covariates; -1 if there is none."""
        latest = _latest(self.has_covariates)
        return np.where(np.arange(len(self)) - latest <= self.position, latest, -1)

    @cached_property
    def traits(self) -> list[str]:
        """The terms of `covariates` that differ between subjects, and never within one."""
        design, rows = self.designs["covariates"], self._changes()
        rows = rows[self.has_covariates[rows]]
        changes = np.diff(design[rows], axis=0) != 0
        between = changes.any(axis=0) & ~changes[np.diff(self.subject_at(rows)) == 0].any(axis=0)
        return [term for term, is_trait in zip(design.terms, between, strict=True) if is_trait]

    def usable(self, order: int) -> Index:
        """The rows at which the responses, their lags and the covariates are all observed."""
        if order in self._latest_groups:  # they keep their rows, so a second copy would only take room
            rows, wanted = self._latest_groups[order][0], (self.streak > order) & self.has_covariates
            if len(rows) == np.count_nonzero(wanted) and wanted[rows].all():
                return rows
        return np.flatnonzero((self.streak > order) & self.has_covariates)

    def lags(self, rows: Index, order: int) -> Array:
        """The responses before usable rows, with shape (rows, order, responses); lag 1 is first."""
        places = rows[:, None] - np.arange(1, order + 1)
        values = self.counts.take(places, axis=0, mode="clip").astype(float)
        values[places < self.edges[self.subject_at(rows), None]] = 0
        return values

    def with_gaps(self, counts: Counts) -> Array:
        return np.where(self.missing, np.nan, counts)

    def with_y(self, y: Array | Counts) -> "Panel":
        """With other responses, of which NaN is a missing one."""
        counts, missing = packed(y, self.trials)
        return replace(self, counts=counts, missing=missing)

    def steps_by_subject(self, rows: Index) -> Index:
        """How many of these rising rows each subject has."""
        return np.diff(np.searchsorted(rows, self.edges))

    def count_subjects(self, rows: Index) -> int:
        return int(np.count_nonzero(self.steps_by_subject(rows)))

    def shares_a_response(self, other: "Panel") -> bool:
        """Whether both have a response of one name, and each such is the same at the same steps."""
        shared = [
            (place, other.responses.index(name)) for place, name in enumerate(self.responses) if name in other.responses
        ]
        return (
            bool(shared)
            and (self.subjects, self.trials) == (other.subjects, other.trials)
            and np.array_equal(self.edges, other.edges)
            and np.array_equal(self.first_step, other.first_step)
            and all(np.array_equal(self.y[:, own], other.y[:, theirs], equal_nan=True) for own, theirs in shared)
        )

    def known_ahead(self) -> Mask:
        """For each subject, whether every covariate is constant or foreseen."""
        known = np.ones(len(self.subjects), dtype=bool)
        if len(self.cases.columns):
            rows = self._changes()
            values = self.cases.drop(columns=list(self.foreseen)).take(self.case[rows])
            constant = (values.groupby(self.subject_at(rows)).nunique() <= 1).all(axis=1)
            known[constant.index] = constant
        return known

    def future(self, origins: Index, rows: Index) -> Future:
        """`rows` (origins, horizon) give the covariates of the steps ahead, apart from those that are foreseen."""
        if not self.foreseen:
            return Future({key: design.table for key, design in self.designs.items()}, self.case[rows].astype(np.int64))
        ahead = np.arange(1, rows.shape[1] + 1)
        past_end, subject = ahead - self.remaining[origins, None], self.subject[origins, None]
        inside = np.minimum(origins[:, None] + ahead, len(self) - 1)
        values = {
            name: np.where(
                past_end > 0, after[subject, np.maximum(past_end - 1, 0)], self.frame[name].to_numpy()[inside]
            )
            for name, after in self.foreseen.items()
        }
        # Rows that differ only in what is foreseen are alike, which keeps the designs small.
        alike = distinct(self.cases.drop(columns=list(values)).to_numpy())[1][self.case]
        first, number = distinct(np.column_stack([alike[rows].ravel(), *(one.ravel() for one in values.values())]))
        frame = self.frame.iloc[rows.ravel()[first]].assign(
            **{name: one.ravel()[first] for name, one in values.items()}
        )
        frame = frame.reset_index(drop=True)
        return Future({key: design.at_any(frame) for key, design in self.designs.items()}, number.reshape(rows.shape))

    def until(self, position: int) -> "Panel":
        """The same panel with every response after `position` hidden."""
        lengths = np.diff(self.edges)
        shown = np.minimum(lengths, position + 1)
        hidden = np.repeat(np.tile([False, True], len(lengths)), np.column_stack([shown, lengths - shown]).ravel())
        return replace(self, counts=self.counts * ~hidden[:, None], missing=self.missing | hidden[:, None])

    @cached_property
    def _latest_groups(self) -> dict[int, tuple[Index, Patterns]]:
        return {}

    def _block(self, start: int, stop: int) -> "Panel":
        cases, case, kept = self.cases, self.case[start:stop], None
        if len(cases) > len(case):  # as with a continuous covariate
            kept, number = np.unique(case, return_inverse=True)
            cases, case = cases.take(kept).reset_index(drop=True), number.astype(case.dtype)
        return replace(
            self,
            edges=(self.edges - start).clip(0, stop - start),
            counts=self.counts[start:stop],
            missing=self.missing[start:stop],
            cases=cases,
            case=case,
            designs={
                key: replace(design, table=design.table if kept is None else design.table[kept], case=case)
                for key, design in self.designs.items()
            },
        )

    def _streak(self) -> Counts:
        since_missing = np.arange(len(self)) - _latest(np.logical_or.reduce(list(self.missing.T)))
        whole = _LONGEST_STREAK if self.starts_from_zero else self.position + 1
        return np.minimum(np.where(since_missing > self.position, whole, since_missing), _LONGEST_STREAK).astype(
            np.uint8
        )

    def _changes(self) -> Index:
        """The rows that begin a subject, or whose covariates differ from those of the row before."""
        changes = np.append(True, self.case[1:] != self.case[:-1])
        changes[self.edges[self.edges < len(self)]] = True
        return np.flatnonzero(changes[: len(self)])


def _latest(mask: Mask) -> Index:
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def build_panel(
    series: Mapping[str, pd.DataFrame] | PackedSeries,
    analysis: Analysis,
    foreseen: Mapping[str, Array] | None = None,
    clusters: Mapping[str, str] | None = None,
) -> Panel:
    """Stack subjects' tables. Each has a column for each variable and is indexed by consecutive steps.

    `clusters` gives each subject's label in the analysis's `cluster`.
    """
    piece = series if isinstance(series, PackedSeries) else PackedSeries.of(series, analysis)
    cases = pd.DataFrame(dict(piece.cases), pd.RangeIndex(piece.size))
    labels = np.array([clusters[one] for one in piece.subjects], dtype=object) if clusters else None
    return Panel(
        subjects=piece.subjects,
        edges=np.append(0, np.cumsum(piece.lengths)),
        first_step=piece.first_step,
        responses=analysis.response,
        counts=piece.counts,
        missing=piece.missing,
        cases=cases,
        case=piece.case,
        designs={key: build_design(formula, cases, piece.case) for key, formula in analysis.formulas.items()},
        foreseen=foreseen or {},
        trials=analysis.out_of,
        starts_from_zero=analysis.starts_from_zero,
        clusters=None if labels is None else pd.factorize(labels)[0],
    )
