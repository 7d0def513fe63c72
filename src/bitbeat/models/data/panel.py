"""The data of one fit: the series of one subject or of a cohort, end to end."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Literal
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Counts, Index, Mask, distinct, spread
from bitbeat.models.blocks import Blocks
from bitbeat.models.data.design import Design, build_design
from bitbeat.models.data.grouping import Grouping
from bitbeat.models.data.packing import PackedSeries, SessionTables, pack_responses
from bitbeat.models.data.patterns import Patterns
from bitbeat.models.markov.states import joint_outcome
from bitbeat.models.markov.stretches import lagged_values

BLOCK = 2**16  # steps of a cohort that are worked on at once
# A fit takes up to about 600 bytes for each covariate pattern, or twice that for each step if it needs them singly,
# beside what any fit takes for each step. With more patterns than this it works in blocks.
MOST_PATTERNS, _STEPS_LIKE_A_PATTERN = 1_000_000, 48
_SAMPLED_STEPS = 2**16
_LONGEST_STREAK = 255  # longer than any order
_KEY_RANGE = 2**63


@dataclass(frozen=True)
class Panel:
    """A row for every step from each session's first to its last, gaps included.

    The fields take a few bytes a step. `y`, `frame` and `step` take eight for each column, and are made when first
    read. Code that must scale to any cohort reads them only on `blocks`, or works on the `patterns` of its `parts`.
    """

    grouping: Grouping
    first_step: Index  # the number of each session's first step
    responses: tuple[str, ...]
    counts: Counts  # the responses (rows, responses), with 0 for a missing one
    missing: Mask  # in the same shape
    covariates: pd.DataFrame  # the distinct rows of the formulas' variables; a few may recur if they are many
    covariate_index: Counts  # each step's row of `covariates`
    designs: Mapping[str, Design]  # by the analysis's key, such as "covariates"
    # The variables that are known in advance, such as the hour: their values (sessions, steps) after each session.
    foreseen: Mapping[str, Array] = field(default_factory=dict)
    trials: int = 1  # the number that each response is a count out of
    starts_from_zero: bool = False  # whether the lags before a session's first step count as observed, and as 0
    session_ids: tuple[str, ...] = ()  # as users know them; none if the data name no sessions
    is_block: bool = False  # whether it is one of a larger panel's `blocks`

    def __len__(self) -> int:
        return len(self.covariate_index)

    @property
    def subjects(self) -> tuple[str, ...]:
        return self.grouping.subjects

    @property
    def scope(self) -> Literal["subject", "cohort"]:
        return "cohort" if len(self.subjects) > 1 else "subject"

    @cached_property
    def y(self) -> Array:
        """The responses (rows, responses), with NaN for a missing one."""
        return self.with_gaps(self.counts)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The variables of the formulas, with a row for each step."""
        return self.covariates.take(self.covariate_index).reset_index(drop=True)

    @cached_property
    def step(self) -> Index:
        """Each row's step number, as users know it."""
        return self.first_step[self.grouping.session] + self.grouping.position

    @cached_property
    def streak(self) -> Counts:
        """How many consecutive steps, ending with each row, have every response observed or given by the start."""
        return np.concatenate([block._streak() for block, _ in self.blocks()])

    @cached_property
    def has_covariates(self) -> Mask:
        """Whether each row has a finite value in every column of every design."""
        complete = np.ones(len(self.covariates), dtype=bool)
        for design in self.designs.values():
            complete &= design.is_finite
        return np.ones(len(self), dtype=bool) if complete.all() else complete[self.covariate_index]

    @cached_property
    def latest_covariates(self) -> Index:
        """For each row, the latest row of its session, up to itself, that has all covariates; -1 if there is none."""
        latest = _latest(self.has_covariates)
        return np.where(np.arange(len(self)) - latest <= self.grouping.position, latest, -1)

    @cached_property
    def traits(self) -> list[str]:
        """The terms of the formula `covariates` that differ between subjects, and never within one."""
        terms, ends = self.designs["covariates"].terms, []
        changes_within = np.zeros(len(terms), dtype=bool)
        for block, _ in self.blocks():
            rows = block.covariate_changes()
            x = block.designs["covariates"][rows := rows[block.has_covariates[rows]]]
            changes_within |= (np.diff(x, axis=0) != 0)[np.diff(block.grouping.subject_at(rows)) == 0].any(axis=0)
            ends += [x.min(axis=0), x.max(axis=0)] if len(x) else []
        is_trait = (np.ptp(ends, axis=0) > 0) & ~changes_within if ends else changes_within
        return list(compress(terms, is_trait))

    def usable(self, order: int) -> Index:
        """Return the rows at which the responses, `order` lags of them, and the covariates are all observed."""
        if (rows := self._usable.get(order)) is None:
            rows = self._usable[order] = np.flatnonzero((self.streak > order) & self.has_covariates)
        return rows

    def lags(self, rows: Index, order: int) -> Array:
        """Return the responses before usable rows, with shape (rows, order, responses). Lag 1 is first."""
        return lagged_values(self.counts, self.grouping.session_start(rows), rows, np.arange(1, order + 1))

    def places(self, rows: Index) -> pd.DataFrame:
        """Return the `subject` and the `step` of some rows as users know them, and `session_id` if there are any."""
        places = {"subject": np.array(self.subjects)[self.grouping.subject[rows]]}
        if self.session_ids:
            places["session_id"] = np.array(self.session_ids)[self.grouping.session[rows]]
        return pd.DataFrame(places | {"step": self.step[rows]})

    def covariate_changes(self) -> Index:
        """Return the rows that begin a session, or whose covariates differ from those of the row before."""
        changes = np.append(True, self.covariate_index[1:] != self.covariate_index[:-1])
        edges = self.grouping.session_edges
        changes[edges[edges < len(self)]] = True
        return np.flatnonzero(changes[: len(self)])

    def patterns(self, rows: Index, order: int) -> Patterns:
        """Collapse increasing usable rows into covariate patterns with counts.

        The latest result is remembered, since a fit and its inference ask for it again and again.
        """
        latest = self._latest_patterns
        if order not in latest or not (latest[order][0] is rows or np.array_equal(latest[order][0], rows)):
            latest.clear()
            latest[order] = rows, self._collapse(rows, order)
        return latest[order][1]

    def blocks(self) -> Iterator[tuple["Panel", slice]]:
        """Yield panels of whole subjects, about `BLOCK` steps each, with their rows. Subjects keep their numbers."""
        if len(self._cuts) < 3:
            yield self, slice(0, len(self))
            return
        for start, stop in pairwise(self._cuts):
            yield self._block(start, stop), slice(start, stop)

    def is_whole(self, order: int | None = None) -> bool:
        """Whether a fit can hold all the patterns at this order. With no order, whether it can hold all the steps."""
        if len(self._cuts) < 3 or 2 * len(self) <= (room := MOST_PATTERNS - len(self) / _STEPS_LIKE_A_PATTERN):
            return True
        if order is None:
            return False
        return (
            min(len(self), self._covariate_patterns * (self.trials + 1) ** (len(self.responses) * (order + 1))) <= room
        )

    def parts(self, rows: Index, order: int | None = None) -> Blocks[tuple["Panel", Index]]:
        """Return the panel with some `rows` if it `is_whole`, or else each block with its share of them."""
        if self.is_whole(order):
            return Blocks.whole((self, rows))
        return Blocks(lambda: ((block, own) for block, own, _ in self.blocks_of(rows)))

    def sample(self) -> "Panel":
        """Return a block with a sample of the subjects, which depends on nothing but the panel's size."""
        count, grouping = len(self.subjects), self.grouping
        chosen = np.random.default_rng(0).permutation(count)[: max(20, _SAMPLED_STEPS * count // len(self))]
        lengths = np.diff(grouping.session_edges) * np.isin(grouping.session_subject, chosen)
        rows = spread(grouping.session_edges[:-1], grouping.session_edges[:-1] + lengths)[1]
        return self._of_rows(rows, replace(grouping, session_edges=np.append(0, lengths.cumsum())))

    def blocks_of(self, rows: Index) -> Iterator[tuple["Panel", Index, slice]]:
        """Split increasing `rows` by block. Yield the block, its share as its own rows, and its slice of `rows`."""
        for block, span in self.blocks():
            part = slice(*np.searchsorted(rows, [span.start, span.stop]).tolist())
            if part.stop > part.start:
                yield block, rows[part] - span.start, part

    def with_gaps(self, counts: Counts) -> Array:
        """Return other responses in the form of `y`, with NaN where this panel's are missing."""
        return np.where(self.missing, np.nan, counts)

    def with_y(self, y: Array | Counts) -> "Panel":
        """Return a panel with other responses, in which NaN is a missing one."""
        counts, missing = pack_responses(y, self.trials)
        return replace(self, counts=counts, missing=missing)

    def until(self, position: int) -> "Panel":
        """Return a panel in which every response is hidden that lies over `position` steps into its subject's."""
        lengths = np.diff(self.grouping.subject_edges)
        shown = np.minimum(lengths, position + 1)
        hidden = np.repeat(np.tile([False, True], len(lengths)), np.column_stack([shown, lengths - shown]).ravel())
        return replace(self, counts=self.counts * ~hidden[:, None], missing=self.missing | hidden[:, None])

    def shares_a_response(self, other: "Panel") -> bool:
        """Whether two panels have a response of one name, and every such response is the same at the same steps."""
        shared = [
            (place, other.responses.index(name)) for place, name in enumerate(self.responses) if name in other.responses
        ]
        return (
            bool(shared)
            and (self.subjects, self.trials) == (other.subjects, other.trials)
            and np.array_equal(self.grouping.session_edges, other.grouping.session_edges)
            and np.array_equal(self.first_step, other.first_step)
            and all(np.array_equal(self.counts[:, own], other.counts[:, theirs]) for own, theirs in shared)
            and all(np.array_equal(self.missing[:, own], other.missing[:, theirs]) for own, theirs in shared)
        )

    @cached_property
    def _usable(self) -> WeakValueDictionary[int, Index]:
        """The usable rows by order, for as long as something else holds them. That saves a second copy."""
        return WeakValueDictionary()

    @cached_property
    def _latest_patterns(self) -> dict[int, tuple[Index, Patterns]]:
        return {}

    def _collapse(self, rows: Index, order: int) -> Patterns:
        index: Index = np.empty(len(rows), dtype=np.int32) if len(rows) < 2**31 else np.empty(len(rows), dtype=np.int64)
        firsts, steps, count = [np.empty(0, dtype=np.int64)], [np.empty(0)], 0
        for block, own, part in self.blocks_of(rows):
            first, local = distinct(block._pattern_keys(own, order)[:, None])
            index[part] = local + count
            firsts.append(first + part.start)
            steps.append(np.bincount(local).astype(float))
            count += len(first)
        chosen = rows[first := np.concatenate(firsts)]
        y = self.counts[chosen].astype(float)
        return Patterns(first, chosen, np.concatenate(steps), self.grouping.subject_at(chosen), y, index)

    def _pattern_keys(self, rows: Index, order: int) -> Index:
        """Return a number for each row, which two rows share only if they are of one pattern."""
        outcomes = (self.trials + 1) ** len(self.responses)
        outcome = joint_outcome(self.counts, range(len(self.responses)), self.trials + 1, np.dtype(np.int64))
        key = self.grouping.subject[rows].astype(np.int64) * len(self.covariates) + self.covariate_index[rows]
        bound = len(self.subjects) * len(self.covariates)
        for lag in range(order + 1):
            if bound * outcomes >= _KEY_RANGE:
                key, bound = distinct(key[:, None])[1], len(rows)
            earlier = outcome.take(rows - lag, mode="clip")
            key *= outcomes
            key += earlier * (self.grouping.position[rows] >= lag) if self.starts_from_zero else earlier
            bound *= outcomes
        return key

    @cached_property
    def _cuts(self) -> list[int]:
        """The first row of each block, and then the number of rows."""
        if self.is_block or len(self) <= BLOCK:
            return [0, len(self)]
        starts = self.grouping.subject_edges[self.grouping.subject_edges < len(self)]
        return [*starts[np.diff(starts // BLOCK, prepend=-1) > 0].tolist(), len(self)]

    @cached_property
    def _covariate_patterns(self) -> int:
        """The number of different pairs of a subject and a row of the covariates."""
        count = 0
        for block, _ in self.blocks():
            rows = block.covariate_changes()
            count += len(
                pd.unique(block.grouping.subject_at(rows) * len(block.covariates) + block.covariate_index[rows])
            )
        return count

    def _block(self, start: int, stop: int) -> "Panel":
        return self._of_rows(slice(start, stop), self.grouping.between(start, stop))

    def _of_rows(self, rows: slice | Index, grouping: Grouping) -> "Panel":
        covariates, index = self.covariates, self.covariate_index[rows]
        if len(covariates) <= len(index):
            designs = {key: replace(design, covariate_index=index) for key, design in self.designs.items()}
        else:  # as with a continuous covariate
            if (span := int(index.max()) - int(least := index.min()) + 1) <= len(index):
                kept, index = np.arange(span) + int(least), index - least
            else:
                first, renumbered = distinct(index[:, None])
                kept, index = index[first].astype(np.int64), renumbered.astype(index.dtype)
            covariates = covariates.take(kept).reset_index(drop=True)
            designs = {key: design.narrowed(covariates, index, kept) for key, design in self.designs.items()}
        return replace(
            self,
            grouping=grouping,
            counts=self.counts[rows],
            missing=self.missing[rows],
            covariates=covariates,
            covariate_index=index,
            designs=designs,
            is_block=True,
        )

    def _streak(self) -> Counts:
        position = self.grouping.position
        since_missing = np.arange(len(self)) - _latest(np.logical_or.reduce(list(self.missing.T)))
        whole = _LONGEST_STREAK if self.starts_from_zero else position + 1
        return np.minimum(np.where(since_missing > position, whole, since_missing), _LONGEST_STREAK).astype(np.uint8)


def _latest(mask: Mask) -> Index:
    """Return the latest marked position up to each position, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def build_panel(
    series: Mapping[str, SessionTables] | PackedSeries,
    analysis: Analysis,
    foreseen: Mapping[str, Array] | None = None,
    clusters: Mapping[str, str] | None = None,
) -> Panel:
    """Stack subjects' series, and make the design matrices of an analysis.

    Args:
        series: By subject id, a table, or one for each session in their order. A table has a column for each
            variable, and is indexed by consecutive step numbers.
        analysis: Names the responses and the formulas.
        foreseen: For each variable that is known in advance, its values (sessions, steps) after each session's end.
        clusters: Each subject's label in the analysis's `cluster`. By default each subject is a cluster.

    Raises:
        DataError: If a formula cannot take a variable's values.
    """
    packed = series if isinstance(series, PackedSeries) else PackedSeries.of(series, analysis)
    covariates = pd.DataFrame(dict(packed.covariates), pd.RangeIndex(packed.distinct_rows), copy=False)
    index = packed.covariate_index
    return Panel(
        grouping=Grouping.of(packed.ids, packed.lengths, clusters),
        first_step=packed.first_step,
        responses=analysis.response,
        counts=packed.counts,
        missing=packed.missing,
        covariates=covariates,
        covariate_index=index,
        designs={key: build_design(formula, covariates, index) for key, formula in analysis.formulas.items()},
        foreseen=foreseen or {},
        trials=analysis.out_of,
        starts_from_zero=analysis.starts_from_zero,
        session_ids=packed.session_ids if any(packed.session_ids) else (),
    )
