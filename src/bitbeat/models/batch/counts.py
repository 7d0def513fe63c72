"""A batch of responses, counted in the cells of a layout."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bitbeat.arrays import Array, Counts, Index
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.blocks import Blocks
from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.glm.blocked import BlockedBatchRegression
from bitbeat.models.markov.exact_information import expected_state_counts
from bitbeat.models.markov.states import decode, joint_outcome

_FEW_CELLS = 8
_PART = 2**18  # steps counted at once


@dataclass(frozen=True)
class CellCounts:
    """The sufficient statistics of each replicate's regressions: its steps and successes in each cell.

    Attributes:
        layout: Defines the cells.
        y: The responses (replicates, rows of the panel, responses).
        cell: Each usable step's cell (replicates, steps), or None if every step is a cell of its own.
        u: The whitened design: (cells, columns) if cells are shared, and else (replicates, steps, columns).
        offset: What the fixed coefficients add to the linear predictor, in the shape of `u` without its last axis.
    """

    layout: BatchLayout
    y: Counts
    cell: Counts | None
    u: Array
    offset: Array

    @classmethod
    def of(cls, layout: BatchLayout, y: Counts) -> Self:
        """Count responses (replicates, rows, responses), such as `Process.simulate` gives."""
        states = layout.states(y)
        if not layout.cells:
            return cls(layout, y, None, *layout.whitened(layout.design(layout.covariates, states.astype(np.int64))))
        first = layout.first_cells()[None]
        return cls(layout, y, np.add(first, states, out=first if len(y) == 1 else None), *layout.shared)

    @property
    def parts(self) -> Blocks[tuple["CellCounts", slice]]:
        """The counts of each block of subjects, with the slice of the intercepts that are theirs."""
        return Blocks.whole((self, slice(None)))

    @cached_property
    def steps(self) -> Array:
        """The number of steps in each cell (replicates, cells)."""
        if self._is_tabulated:
            return self._by_outcome @ np.ones(self.layout.outcomes)
        return self._count(np.ones((len(self.y), len(self.layout.rows)), dtype=np.uint8))

    def add(self, values: Array | Counts) -> Array:
        """Sum values (replicates, steps) within cells."""
        if self.cell is None:
            return values.astype(float)
        sums = np.bincount(self._flat_cell.ravel(), values.ravel(), len(self.y) * len(self.u))
        return sums.astype(float, copy=False).reshape(len(self.y), -1)

    def add_by_blocks(self, values: Callable[["CellCounts"], Array]) -> Array:
        """As `add`, but one block of subjects at a time. `values` computes a block's values from its `CellCounts`."""
        if self.cell is None:
            return self.add(values(self))
        sums = np.zeros((len(self.y), len(self.u)))
        for layout, span, part in self.layout.blocks():
            own = (
                self
                if layout is self.layout
                else replace(self, layout=layout, y=self.y[:, span], cell=self.cell[:, part])
            )
            sums += own.add(values(own))
        return sums

    def at_steps(self, values: np.ndarray) -> Array:
        """Expand values by cell (replicates, cells) to values by step (replicates, steps)."""
        return values if self.cell is None else values.take(self._flat_cell)

    def at_patterns(self, values: np.ndarray) -> np.ndarray:
        """Expand values by cell (cells, ...) to values by covariate pattern. The batch must be the data alone."""
        places = self.layout.patterns.first
        return values[places if self.cell is None else self.cell[0, places]]

    def outcome(self, series: int) -> Counts:
        """Return one response at the usable steps (replicates, steps)."""
        return np.take(self.y[..., series], self.layout.rows, axis=1)

    def regression(self, series: int) -> BatchRegression:
        """Return one response's regression. With subject intercepts, a subject who never varies gets no trials."""
        layout = self.layout
        successes, trials = self._successes(series), self.steps * layout.panel.trials
        if not layout.own_intercepts:
            return BatchRegression(self.u, successes, trials, layout.link, self.offset)
        every = BatchRegression(self.u, successes, trials, layout.link, self.offset, layout.starts)
        ones = every.by_subject(successes)
        varies = every.at_cells((ones > 0) & (ones < every.by_subject(trials)))
        return BatchRegression(self.u, successes * varies, trials * varies, layout.link, self.offset, layout.starts)

    def expected_steps(self, transitions: Array) -> Array:
        """Return the steps (replicates, cells) that are expected in each shared cell, given how each stretch began.

        `transitions` (replicates, cells, outcomes) is the probability of each outcome in each cell.
        """
        assert self.cell is not None
        layout, states = self.layout, self.layout.outcomes**self.layout.order
        start = (
            self.cell[:, np.searchsorted(layout.rows, layout.step_kinds.stretches.first)].T.astype(np.int64) % states
        )
        table = np.ascontiguousarray(np.moveaxis(transitions, 0, -1)).reshape(
            -1, states, layout.outcomes, len(transitions)
        )
        counts = expected_state_counts(layout.step_kinds, start, table)
        assert counts is not None
        return counts.reshape(layout.cells, -1).T

    def residuals(self, series: int, eta: Array) -> Array:
        """Return each step's score for its linear predictor (replicates, steps), from `eta` (replicates, cells)."""
        if self.cell is not None and len(self.u) > len(self.layout.rows):  # most cells have no step
            link, trials = self.layout.link, np.full(self.cell.shape, float(self.layout.panel.trials))
            return link.binomial(self.at_steps(eta), self.outcome(series).astype(float), trials)[1]
        up, down = self.layout.link.ratios(eta)
        residuals = self.outcome(series) * self.at_steps(up + down)
        residuals -= self.at_steps(self.layout.panel.trials * down)
        return residuals

    @cached_property
    def _flat_cell(self) -> Index:
        """Each step's cell, as an index into a flattened array (replicates, cells)."""
        assert self.cell is not None
        return np.arange(len(self.y))[:, None] * len(self.u) + self.cell

    @property
    def _is_tabulated(self) -> bool:
        """Whether one table of cells by joint outcomes is the cheapest way to count steps and successes."""
        if self.cell is None or (self._has_few_cells and len(self.layout.rows) <= _PART):
            return False
        return len(self.u) * self.layout.outcomes < 2 * len(self.layout.rows)

    @property
    def _has_few_cells(self) -> bool:
        return len(self.u) <= _FEW_CELLS // len(self.layout.series) and self.layout.panel.trials == 1

    @cached_property
    def _by_outcome(self) -> Array:
        """The number of steps with each joint outcome of the layout's series (replicates, cells, outcomes)."""
        assert self.cell is not None
        layout, outcomes = self.layout, self.layout.outcomes
        if len(layout.rows) <= _PART:
            every = joint_outcome(self.y, layout.series, layout.panel.trials + 1, np.min_scalar_type(outcomes))
            places = self._flat_cell * outcomes + every.take(layout.rows, axis=1)
            table = np.bincount(places.ravel(), minlength=len(self.y) * len(self.u) * outcomes)
            return table.astype(float).reshape(len(self.y), -1, outcomes)
        # Long series are counted in parts, which needs no wide array of all the steps.
        counts = np.zeros((len(self.y), len(self.u) * outcomes))
        for y, cell, own in zip(self.y, self.cell, counts, strict=True):
            outcome = joint_outcome(y, layout.series, layout.panel.trials + 1, np.min_scalar_type(outcomes))
            for part in (slice(start, start + _PART) for start in range(0, len(cell), _PART)):
                lowest = cell[part].min()  # where cells belong to subjects, a part has only a few of them
                place = (cell[part] - lowest).astype(np.int64) * outcomes
                place += outcome.take(layout.rows[part])
                found = np.bincount(place)
                own[int(lowest) * outcomes :][: len(found)] += found
        return counts.reshape(len(self.y), -1, outcomes)

    def _successes(self, series: int) -> Array:
        if not self._is_tabulated:
            return self._count(self.outcome(series))
        layout = self.layout
        values = decode(np.arange(layout.outcomes), len(layout.series), layout.panel.trials + 1)
        return self._by_outcome @ values[:, layout.series.index(series)]

    def _count(self, values: Counts) -> Array:
        """As `add`, for counts. With binary values and few cells it counts bits, which is three times as fast."""
        if self.cell is None or not self._has_few_cells:
            return self.add(values)
        ones = np.packbits(values, axis=1)
        within = (np.packbits(self.cell == cell, axis=1) for cell in range(len(self.u)))
        return np.column_stack([np.bitwise_count(ones & marks).sum(axis=1) for marks in within]).astype(float)


@dataclass(frozen=True)
class BlockedCounts(CellCounts):
    """The data of a layout with subject intercepts whose cells are too many to hold. Only its `parts` have cells."""

    @classmethod
    def observed(cls, layout: BatchLayout) -> Self:
        return cls(layout, layout.panel.counts[None], None, np.empty((0, len(layout.basis))), np.empty(0))

    @property
    def parts(self) -> Blocks[tuple[CellCounts, slice]]:
        def each() -> Iterator[tuple[CellCounts, slice]]:
            stop = 0
            for own in self.layout.parts:
                yield CellCounts.of(own, own.panel.counts[None]), slice(stop, stop := stop + len(own.first_steps))

        return Blocks(each)

    def regression(self, series: int) -> BatchRegression:
        parts, none = self.parts.map(lambda part: (part[0].regression(series), part[1])), np.empty((1, 0))
        return BlockedBatchRegression(self.u, none, none, self.layout.link, self.offset, parts=parts)
