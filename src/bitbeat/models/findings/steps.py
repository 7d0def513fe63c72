"""A plain copy of a panel's steps, with the shifts and running means that the checks are made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Index, Mask, spread
from bitbeat.models.algebra import linear_recurrence, sum_by
from bitbeat.models.data.panel import Panel

MOST_STEPS = 2**17  # of a larger cohort, the checks and the placebos take a sample of the subjects
_FEWEST_SUBJECTS = 40  # in that sample; if their series are very long, it has only some stretches of each session
_STRETCHES = 8  # those stretches, which are spread evenly and count as sessions
_OUTLYING = 4  # standard deviations, at which a rate is clipped
# By response, what it was cut from at each of a panel's rows, with NaN where that is unknown. A Series is indexed by
# the rows, and needs only those of the `sampled_subjects`.
Rates = Mapping[str, "Array | pd.Series[float]"]


def sampled_subjects(panel: Panel, most: int = MOST_STEPS) -> Index:
    """Return the subjects in a sample of about `most` steps. A smaller sample is part of every larger one."""
    count = len(panel.subjects)
    return np.random.default_rng(0).permutation(count)[: max(_FEWEST_SUBJECTS, most * count // max(len(panel), 1))]


@dataclass(frozen=True)
class Steps:
    """Arrays with a row for each step, gaps included. Sessions, subjects and clusters are numbered from 0."""

    panel: Panel
    rows: Index  # of the panel
    session: Index
    subject: Index
    cluster: Index  # of each subject
    position: Index  # in the session
    time: Array  # the share of its recording that has gone by

    @classmethod
    def of(cls, panel: Panel, most: int = MOST_STEPS) -> Self:
        """Take the whole panel, or a sample of about `most` steps that depends on nothing but its size."""
        grouping = panel.grouping
        starts, lengths = grouping.session_edges[:-1], np.diff(grouping.session_edges)
        taken = np.flatnonzero(lengths)
        if len(panel) > most:
            taken = taken[np.isin(grouping.session_subject[taken], sampled_subjects(panel, most))]
        offsets, sizes = np.zeros_like(taken), lengths[taken]
        if (kept := 2 * most / max(int(sizes.sum()), 1)) < 1:
            parts = np.where(kept * sizes < 50 * _STRETCHES, 1, _STRETCHES)
            place, part = spread(offsets, parts)
            taken, room = taken[place], (sizes // parts)[place]
            sizes = np.minimum(room, (kept * room).astype(np.int64).clip(50))
            offsets = part * room + (room - sizes) // 2
        session, rows = spread(first := starts[taken] + offsets, first + sizes)
        subjects, subject = np.unique(grouping.session_subject[taken], return_inverse=True)
        cluster = np.unique(grouping.subject_cluster[subjects], return_inverse=True)[1]
        time = (rows - starts[taken][session]) / lengths[taken][session]
        return cls(panel, rows, session, subject[session], cluster, rows - first[session], time)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def sessions(self) -> list[slice]:
        starts = np.flatnonzero(self.position == 0).tolist()
        return [slice(*ends) for ends in zip(starts, [*starts[1:], len(self)], strict=True)]

    def response(self, name: str) -> Array:
        """Return a response, with NaN at its gaps."""
        place = self.panel.responses.index(name)
        return np.where(self.panel.missing[self.rows, place], np.nan, self.panel.counts[self.rows, place])

    def design(self, key: str) -> Array:
        """Return the columns of one of the analysis's formulas. One that the analysis lacks is an intercept."""
        return self.panel.designs[key][self.rows] if key in self.panel.designs else np.ones((len(self), 1))

    def rate(self, values: "Array | pd.Series[float]") -> Array | None:
        """Standardise one of `Rates` within each subject. Return None if most of it is unknown."""
        centred = self.centred(np.asarray(values[self.rows], dtype=float))
        if 2 * np.isfinite(centred).sum() < np.count_nonzero(~self.panel.missing[self.rows].any(axis=1)):
            return None
        sizes = np.sqrt(self.subject_means(centred**2))[self.subject]
        return (centred / np.where(sizes > 0, sizes, np.inf)).clip(-_OUTLYING, _OUTLYING)

    def shifted(self, values: Array, lag: int) -> Array:
        """Return the values `lag` steps earlier, or later if it is negative; NaN beyond the session's ends."""
        source = np.arange(len(self)) - lag
        inside = (source >= 0) & (source < len(self)) & (self.session.take(source, mode="clip") == self.session)
        return np.where(inside, values.take(source, axis=-1, mode="clip"), np.nan)

    def lags(self, values: Array, last: int, first: int = 1) -> Array:
        """Return the values (..., steps) at the lags from `first` to `last`, along a further last axis."""
        columns = [self.shifted(values, lag) for lag in range(first, last + 1)]
        return np.stack(columns, axis=-1) if columns else np.empty((*values.shape, 0))

    def running_mean(self, values: Array, half_life: float) -> Array:
        """Return the exponentially weighted mean up to each step, of values about 0. A gap counts as 0."""
        kept = 0.5 ** (1 / half_life)
        return linear_recurrence((1 - kept) * np.nan_to_num(values), kept * (self.position > 0))

    def subject_means(self, values: Array, among: Mask | None = None) -> Array:
        """Return each subject's mean of the values (steps, ...) that are known, or 0 if none is."""
        flat = values.reshape(len(self), -1)
        known = np.isfinite(flat) if among is None else np.isfinite(flat) & among[:, None]
        totals, counts = (
            sum_by(self.subject, one, len(self.cluster)) for one in (np.where(known, flat, 0), 1.0 * known)
        )
        return (totals / np.maximum(counts, 1)).reshape(-1, *values.shape[1:])

    def centred(self, values: Array) -> Array:
        return values - self.subject_means(values)[self.subject]

    def innovations(self, values: Array, regressors: Array) -> Array:
        """Return the residuals of a linear regression within subjects, with 0 where something is missing."""
        both = np.empty((1 + regressors.shape[1], len(self)))  # NumPy is slow along a short last axis
        both[0], both[1:] = values, regressors.T
        known = np.isfinite(both).all(axis=0)
        both[:, ~known] = 0
        means = sum_by(self.subject, both.T, len(self.cluster)).T / np.bincount(self.subject, known).clip(1)
        both = (both - means.take(self.subject, axis=1)) * known
        y, z = both[0], both[1:] / np.abs(both[1:]).max(axis=1, keepdims=True).clip(1e-300)
        return y - np.linalg.lstsq(z @ z.T, z @ y, rcond=1e-10)[0] @ z
