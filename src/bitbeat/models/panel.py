"""The data of one fit: the series of one subject or of many, end to end."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, Counts, Index, Mask, distinct
from bitbeat.models.design import Design, build_design
from bitbeat.models.states import earlier


@dataclass(frozen=True)
class Future:
    """The covariates of the steps after some origins."""

    designs: Mapping[str, Array]  # by the analysis's key
    rows: Index  # (origins, horizon), into each of those


@dataclass(frozen=True)
class Panel:
    """A row for every step from each subject's first to its last, so that a gap is a row of NaN."""

    subjects: tuple[str, ...]
    subject: Index  # (n,), into `subjects`
    step: Index  # (n,)
    responses: tuple[str, ...]
    y: Array  # (n, responses)
    frame: pd.DataFrame  # the variables of the formulas
    designs: Mapping[str, Design]  # by the analysis's key
    # Variables that are known in advance, such as the hour: their values (subjects, steps) after each subject's end.
    foreseen: Mapping[str, Array] = field(default_factory=dict)
    trials: int = 1  # that each response is out of
    starts_from_zero: bool = False  # whether the lags before a subject's first step count as observed, and 0
    clusters: Index | None = None  # for each subject, its unit in robust errors, if that is not the subject

    @cached_property
    def cluster(self) -> Index:
        """Each row's unit in robust errors."""
        return self.subject if self.clusters is None else self.clusters[self.subject]

    @property
    def scope(self) -> Literal["subject", "cohort"]:
        return "cohort" if len(self.subjects) > 1 else "subject"

    @cached_property
    def position(self) -> Index:
        """Steps since the subject's first."""
        return np.arange(len(self.y)) - np.searchsorted(self.subject, self.subject)

    @cached_property
    def remaining(self) -> Index:
        """Steps until the subject's last."""
        return np.searchsorted(self.subject, self.subject, side="right") - 1 - np.arange(len(self.y))

    @cached_property
    def streak(self) -> Index:
        """How many steps in a row, ending with this one, have every response observed or given by the start."""
        since_missing = np.arange(len(self.y)) - _latest(np.isnan(self.y.sum(axis=1)))
        whole = np.iinfo(np.int64).max if self.starts_from_zero else self.position + 1
        return np.where(since_missing > self.position, whole, since_missing)

    @cached_property
    def has_covariates(self) -> Mask:
        complete = np.ones(len(self.y), dtype=bool)
        for design in self.designs.values():
            complete &= np.isfinite(design.values).all(axis=1)
        return complete

    @cached_property
    def latest_covariates(self) -> Index:
        """The subject's latest row, up to this one, with all covariates; -1 if there is none."""
        latest = _latest(self.has_covariates)
        return np.where(np.arange(len(self.y)) - latest <= self.position, latest, -1)

    @cached_property
    def traits(self) -> list[str]:
        """The terms of `covariates` that differ between subjects, and never within one."""
        design, subject = self.designs["covariates"], self.subject[self.has_covariates]
        changes = np.diff(design.values[self.has_covariates], axis=0) != 0
        between = changes.any(axis=0) & ~changes[np.diff(subject) == 0].any(axis=0)
        return [term for term, is_trait in zip(design.terms, between, strict=True) if is_trait]

    def usable(self, order: int) -> Index:
        """The rows at which the responses, their lags and the covariates are all observed."""
        return np.flatnonzero((self.streak > order) & self.has_covariates)

    def lags(self, rows: Index, order: int) -> Array:
        """The responses before usable rows, with shape (rows, order, responses); lag 1 is first."""
        return earlier(self.y, self.subject, rows, np.arange(1, order + 1))

    @cached_property
    def counts(self) -> Counts:
        """The responses, with 0 for a missing one. Only usable rows and their lags may be read."""
        return np.nan_to_num(self.y).astype(np.min_scalar_type(self.trials))

    def with_gaps(self, counts: Counts) -> Array:
        return np.where(np.isnan(self.y), np.nan, counts)

    def count_subjects(self, rows: Index) -> int:
        return int(np.count_nonzero(np.bincount(self.subject[rows])))

    def shares_a_response(self, other: "Panel") -> bool:
        """Whether both have a response of one name, and each such is the same at the same steps."""
        shared = [
            (place, other.responses.index(name)) for place, name in enumerate(self.responses) if name in other.responses
        ]
        return (
            bool(shared)
            and (self.subjects, self.trials) == (other.subjects, other.trials)
            and np.array_equal([self.subject, self.step], [other.subject, other.step])
            and all(np.array_equal(self.y[:, own], other.y[:, theirs], equal_nan=True) for own, theirs in shared)
        )

    def known_ahead(self) -> Mask:
        """For each subject, whether every covariate is constant or foreseen."""
        if not len(self.frame.columns):
            return np.ones(len(self.subjects), dtype=bool)
        constant = self.frame.groupby(self.subject).nunique() <= 1
        return constant.drop(columns=list(self.foreseen)).all(axis=1).to_numpy()

    def future(self, origins: Index, rows: Index) -> Future:
        """`rows` (origins, horizon) give the covariates of the steps ahead, apart from those that are foreseen."""
        if not self.foreseen:
            return Future({key: design.values for key, design in self.designs.items()}, rows)
        ahead = np.arange(1, rows.shape[1] + 1)
        past_end, subject = ahead - self.remaining[origins, None], self.subject[origins, None]
        inside = np.minimum(origins[:, None] + ahead, len(self.y) - 1)
        values = {
            name: np.where(
                past_end > 0, after[subject, np.maximum(past_end - 1, 0)], self.frame[name].to_numpy()[inside]
            )
            for name, after in self.foreseen.items()
        }
        # Rows that differ only in what is foreseen are alike, which keeps the designs small.
        alike = distinct(self.frame.drop(columns=list(values)).to_numpy())[1]
        first, number = distinct(np.column_stack([alike[rows].ravel(), *(one.ravel() for one in values.values())]))
        frame = self.frame.iloc[rows.ravel()[first]].assign(
            **{name: one.ravel()[first] for name, one in values.items()}
        )
        frame = frame.reset_index(drop=True)
        return Future({key: design.at_any(frame) for key, design in self.designs.items()}, number.reshape(rows.shape))

    def until(self, position: int) -> "Panel":
        """The same panel with every response after `position` hidden."""
        return replace(self, y=np.where((self.position <= position)[:, None], self.y, np.nan))


def _latest(mask: Mask) -> Index:
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def build_panel(
    series: Mapping[str, pd.DataFrame],
    analysis: Analysis,
    foreseen: Mapping[str, Array] | None = None,
    clusters: Mapping[str, str] | None = None,
) -> Panel:
    """Stack subjects' tables. Each has a column for each variable and is indexed by consecutive steps.

    `clusters` gives each subject's label in the analysis's `cluster`.
    """
    table = pd.concat(series.values())
    frame = table[list(analysis.predictors)].reset_index(drop=True)
    return Panel(
        subjects=tuple(series),
        subject=np.repeat(np.arange(len(series)), [len(one) for one in series.values()]),
        step=table.index.to_numpy(),
        responses=analysis.response,
        y=table[list(analysis.response)].to_numpy(dtype=float),
        frame=frame,
        designs={key: build_design(formula, frame) for key, formula in analysis.formulas.items()},
        foreseen=foreseen or {},
        trials=analysis.out_of,
        starts_from_zero=analysis.starts_from_zero,
        clusters=pd.factorize(np.array([clusters[one] for one in series], dtype=object))[0] if clusters else None,
    )
