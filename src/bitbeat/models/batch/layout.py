"""The design of a regression on lags, for any replicate of a panel's responses.

A cell is a row of covariates with a history. Where cells are few, all replicates share them, and only their counts
differ. Otherwise each step is a cell of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitbeat.arrays import Array, Counts, Index, Mask, distinct, spread
from bitbeat.models.algebra import independent_columns, qr_triangle, whitener
from bitbeat.models.blocks import Blocks
from bitbeat.models.data.design import Design
from bitbeat.models.data.panel import Panel
from bitbeat.models.data.patterns import Patterns
from bitbeat.models.glm.links import Link
from bitbeat.models.markov.autoregression import lagged_regressors
from bitbeat.models.markov.exact_information import StepKinds
from bitbeat.models.markov.states import decode, joint_outcome
from bitbeat.models.markov.stretches import Stretches, stretch_bounds

_TYPICAL_SIZE, _MAX_SIZE = 2**17, 2**21  # the usual and the greatest size of one array of a batch
_FEWEST = 16  # replicates in a batch, so that forming the products of the design's columns pays
_LOOP_COST = 128  # elementwise operations that take as long as one turn of a Python loop along the series
_CELLS_PER_STEP = 16


@dataclass(frozen=True)
class BatchLayout:
    """The columns and cells of a regression on covariates and lags.

    The columns are those of `lagged_regressors`: x, and then w times each of `series` in turn at each lag.
    """

    panel: Panel
    rows: Index  # the usable steps
    x: Array | Design  # the covariates (rows of the panel, columns), which must be constant within a pattern
    w: Array | Design  # the lag modifiers, likewise
    order: int
    link: Link
    terms: np.ndarray  # of all the columns
    series: tuple[int, ...] = (0,)  # the positions of the responses whose lags are regressors
    wanted: Mask | None = None  # the columns to estimate; by default all that can be
    given: Array | None = None  # the fixed coefficients, with 0 for every other column
    own_intercepts: bool = False  # whether each subject has an intercept
    by_subject: bool = False  # whether a cell must belong to one subject; with subject intercepts it does anyway
    whole: "BatchLayout | None" = None  # the layout that this is a block of, whose columns and basis it has

    @property
    def outcomes(self) -> int:
        """The number of joint outcomes of `series` at one step."""
        return (self.panel.trials + 1) ** len(self.series)

    @cached_property
    def patterns(self) -> Patterns:
        return self.panel.patterns(self.rows, self.order)

    def blocks(self) -> Iterator[tuple["BatchLayout", slice, slice]]:
        """Yield the layout of each block of the panel, the block's slice of the panel, and its slice of `rows`."""
        for block, rows, part in self.panel.blocks_of(self.rows):
            start = int(self.rows[part.start] - rows[0])
            span = slice(start, start + len(block))
            if block is self.panel:
                yield self, span, part
                continue
            narrowed = {id(design): block.designs[key] for key, design in self.panel.designs.items()}
            x, w = (narrowed[id(one)] if id(one) in narrowed else one[span] for one in (self.x, self.w))
            yield replace(self, panel=block, rows=rows, x=x, w=w, whole=self), span, part

    @property
    def parts(self) -> Blocks["BatchLayout"]:
        """The layout itself if its patterns can be held, or else its blocks."""
        if self.panel.is_whole(self.order):
            return Blocks.whole(self)
        return Blocks(lambda: (own for own, _, _ in self.blocks()))

    @cached_property
    def first_steps(self) -> Index:
        """The position in `rows` of each subject's first usable step. Subjects without one are left out."""
        places = np.searchsorted(self.rows, self.panel.grouping.subject_edges)
        return places[:-1][np.diff(places) > 0]

    @cached_property
    def lengths(self) -> Index:
        """The number of usable steps of each subject who has any."""
        return np.diff(self.first_steps, append=len(self.rows))

    def each_step(self, values: np.ndarray) -> np.ndarray:
        """Expand a value for each subject who has usable steps to a value for each usable step."""
        return np.repeat(values, self.lengths, axis=0)

    @cached_property
    def covariates(self) -> Array:
        """The columns of x and then w, at each usable step."""
        return self._covariates_at(self.rows)

    @cached_property
    def covariate_rows(self) -> tuple[Index, Index]:
        """The distinct rows of the covariates: where each first occurs in the panel, and which one each pattern has."""
        keys = self._covariates_at(self.patterns.rows)
        if self.by_subject or self.own_intercepts:
            keys = np.column_stack([self.patterns.subject, keys])
        first, pattern = distinct(keys)
        return self.patterns.rows[first], pattern

    def first_cells(self) -> Counts:
        """Return the cell that each usable step would have after a history of 0s. Adding its state gives its cell."""
        first = self.covariate_rows[1] * self.outcomes**self.order
        return first.astype(np.min_scalar_type(self.cells))[self.patterns.index]

    @cached_property
    def cells(self) -> int:
        """The number of cells that the replicates share, or 0 if every step is a cell of its own."""
        count = len(self.covariate_rows[0]) * self.outcomes**self.order
        return count if count <= (1 if self.own_intercepts else _CELLS_PER_STEP) * max(len(self.rows), 64) else 0

    @cached_property
    def kept(self) -> Mask:
        """Mark the columns that are estimated: the wanted ones that are not collinear with earlier ones."""
        if self.whole:
            return self.whole.kept
        kept = np.ones(self._span.shape[1], dtype=bool) if self.wanted is None else self.wanted.copy()
        kept[kept] = independent_columns(self._span[:, kept])
        return kept

    @cached_property
    def basis(self) -> Array:
        """The matrix that takes the whitened coordinates γ to the kept columns' coefficients, basis @ γ."""
        return self.whole.basis if self.whole else whitener(self._span[:, self.kept])

    @property
    def batch_size(self) -> int:
        """The number of replicates that fit in the processor's cache together, or at least in memory."""
        columns = max(1, int(self.kept.sum())) if self.own_intercepts or not self.cells else 1
        width = (self.cells or len(self.rows)) * columns
        cached = max(max(_TYPICAL_SIZE, _LOOP_COST * int(self.lengths.max())) // width, _FEWEST)
        return max(1, min(cached, _MAX_SIZE // max(width, len(self.panel) // 4)))

    def design(self, covariates: Array, states: Index) -> Array:
        """Return all the columns, from rows of `covariates` and numbered histories. Leading axes broadcast."""
        return self._columns(covariates, decode(states, self.order * len(self.series), self.panel.trials + 1))

    def observed_design(self) -> Array:
        """Return all the columns for the panel's own data (patterns, columns), with nothing subtracted from x."""
        rows = self.patterns.rows
        lags = self.panel.lags(rows, self.order)[..., list(self.series)]
        return lagged_regressors(self.x[rows], self.w[rows], lags.reshape(len(rows), -1))

    def states(self, y: Counts) -> Counts:
        """Number the history before each usable step (replicates, steps). A stretch starts from its observed lags."""
        base, kind = self.panel.trials + 1, np.min_scalar_type(self.outcomes ** max(self.order, 1))
        outcome, past = joint_outcome(y, self.series, base, kind), np.zeros(y.shape[:2], dtype=kind)
        for lag in range(self.order, 0, -1):
            past *= self.outcomes
            past[:, lag:] += outcome[:, :-lag]
        states = past.take(self.rows, axis=1)
        for lag, (places, given) in enumerate(self._given_lags, 1):
            if len(places):
                unit = self.outcomes ** (lag - 1)
                states[:, places] -= states[:, places] // unit % self.outcomes * unit
                states[:, places] += joint_outcome(given, self.series, base, kind) * unit
        return states

    @cached_property
    def step_kinds(self) -> StepKinds:
        """The usable steps in their stretches, with the row of `covariate_rows` as each one's kind."""
        stretches, kind = Stretches(self.rows, self.panel.grouping.session), self.covariate_rows[1]
        rows = stretches.first if self.has_only_traits else stretches.rows
        return StepKinds(stretches, kind[self.patterns.index[np.searchsorted(self.rows, rows)]])

    @property
    def has_only_traits(self) -> bool:
        """Whether no covariate changes within a subject."""
        return not np.diff(self.covariate_rows[1])[np.diff(self.patterns.subject) == 0].any()

    @cached_property
    def starts(self) -> Index:
        """Each subject's first cell, if cells belong to subjects."""
        if not self.cells:
            return self.first_steps
        return self.covariate_rows[1][self.patterns.index[self.first_steps]] * self.outcomes**self.order

    @cached_property
    def shared(self) -> tuple[Array, Array]:
        """The whitened design (cells, columns) and the offset (cells,) of the shared cells."""
        z = self.design(self._covariates_at(self.covariate_rows[0])[:, None], np.arange(self.outcomes**self.order))
        u, offset = self.whitened(z.reshape(self.cells, -1))
        return np.asfortranarray(u), offset  # products then run along the cells

    @cached_property
    def _span(self) -> Array:
        """A small matrix whose rows span those of any replicate's design, with columns on the same scale."""
        lags = np.eye(self.order * len(self.series) + 1)[:, 1:] * self.panel.trials
        triangles = [qr_triangle(one._covariates_at(one.patterns.rows) * one.patterns.sqrt_steps) for one in self.parts]
        z = self._columns((qr_triangle(np.vstack(triangles)) if triangles[1:] else triangles[0])[:, None], lags)
        return z.reshape(-1, z.shape[-1]) / np.sqrt(len(self.rows) * len(lags))

    def _columns(self, covariates: Array, lags: Array) -> Array:
        x, w = np.split(covariates, [self.x.shape[1]], axis=-1)
        return lagged_regressors(x, w, lags)

    def whitened(self, z: Array) -> tuple[Array, Array]:
        """Split a design with all the columns into the whitened design of γ, and the fixed coefficients' offset."""
        return z[..., self.kept] @ self.basis, np.zeros(z.shape[:-1]) if self.given is None else z @ self.given

    def _covariates_at(self, rows: Index) -> Array:
        """Return x and w at some rows. With subject intercepts, x is less the subject's first, to limit rounding."""
        x = self.x[rows]
        if self.own_intercepts:
            firsts = self.rows[self.first_steps]
            x = x - self.x[firsts[np.searchsorted(firsts, rows, side="right") - 1]]
        return np.hstack([x, self.w[rows]])

    @cached_property
    def _given_lags(self) -> list[tuple[Index, Counts]]:
        """For each lag, the positions in `rows` at which it is observed and not simulated, and its values there.

        There the lag reaches back before the session's first step, or to a usable step of an earlier stretch.
        """
        panel, rows, found = self.panel, self.rows, []
        first, lengths = stretch_bounds(rows, panel.grouping.session_edges)
        for lag in range(1, self.order + 1):
            places = spread(first, first + np.minimum(lengths, lag))[1]
            earlier = rows[places] - lag
            inside = earlier >= panel.grouping.session_start(rows[places])
            given = ~inside | (rows[np.searchsorted(rows, earlier)] == earlier)
            found.append((places[given], panel.counts.take(earlier[given], axis=0, mode="clip") * inside[given, None]))
        return found
