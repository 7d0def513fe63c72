"""Checks of fit by the parametric bootstrap: runs, residual dependence and drift.

Each statistic is compared with its values in samples from the fitted model. Residuals are those of each sample's own
regression, so the reference distribution allows for the fitting.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array, Counts
from bitbeat.models.batch.layout import BatchLayout
from bitbeat.models.batch.model import BatchModel, UnpenalisedFit
from bitbeat.models.family import Fit, Model
from bitbeat.models.inference.monte_carlo import tail_probability
from bitbeat.models.inference.resampling import Sampler, guarded, n_replicates, random_stream
from bitbeat.models.markov.stretches import opens_stretch
from bitbeat.tables import AnalysisRow, CheckRow, NoteRow

_LEVEL = 0.01  # below 5%, because each series of each fit has five checks
_FEWEST = 199  # samples; with fewer, a two-sided check could not fail
_MOST_STEPS = 500_000
_WORK = 3e5  # the budget of simulated steps
_FURTHER_LAGS = 10  # of the residuals' autocorrelation, beyond the fit's order
_PARTS = 20  # of each subject's series, for drift
_RUNS = ("runs", "longest_ones", "longest_zeros")


@dataclass(frozen=True)
class _Statistics:
    """The statistics of one response in a batch of samples."""

    runs: Array  # (replicates, 3), or no column for counts
    correlations: Array  # (replicates, lags)
    drift: Array  # (replicates, 1)


def checks(model: Model, fit: Fit) -> Iterator[AnalysisRow]:
    """Yield each response's checks of fit, and a note on those that fail."""
    return guarded("the checks of fit", _checks(model, fit) if fit.has_estimate else ())


def _checks(model: Model, fit: Fit) -> Iterator[AnalysisRow]:
    if fit.n > _MOST_STEPS and not model.analysis.replicates:
        yield NoteRow(
            level="info", note=f"Over {_MOST_STEPS:,} steps, the fit is checked only if `replicates` is given."
        )
        return
    batch = BatchModel(model, fit)
    replicates = max(n_replicates(model, _WORK / model.panel.counts.size, _FEWEST, 999), _FEWEST)

    def statistic(y: Counts) -> list[_Statistics]:
        return [_statistics(one) for one in batch.unpenalised(y)]

    statistics = Sampler.of(batch).bootstrap(statistic, replicates, random_stream(model, "checks"), batch.observed)
    for series, own in zip(batch.series, zip(*statistics, strict=True), strict=True):
        name = model.panel.responses[series]
        runs, correlations, drift = (np.vstack([vars(one)[key] for one in own]) for key in vars(own[0]))
        rows = [_row(name, check, values, both_sides=True) for check, values in zip(_RUNS, runs.T, strict=False)]
        if correlations.size:
            excess = np.sqrt(((correlations - correlations.mean(axis=0)) ** 2).mean(axis=1))
            rows.append(_row(name, "residual_dependence", excess))
        rows.append(_row(name, "drift", drift[:, 0]))
        yield from rows
        yield from _warnings(name, [row for row in rows if row.failed], fit)


def _row(response: str, check: str, values: Array, both_sides: bool = False) -> CheckRow:
    """Make a check's row from its statistic's `values`: first in the data, and then in each sample."""
    observed, drawn = values[0], values[1:]
    sides = [tail_probability(sign * observed, sign * drawn) for sign in ((1, -1) if both_sides else (1,))]
    found = min(sides, key=lambda side: side.value)
    p_value = min(len(sides) * found.value, 1.0)
    low, high = np.quantile(drawn, [0.025, 0.975] if both_sides else [0, 0.95])
    return CheckRow(
        response=response,
        check=check,
        observed=observed,
        expected=drawn.mean(),
        low=low if both_sides else 0.0,
        high=high,
        p_value=p_value,
        mc_error=len(sides) * found.error,
        replicates=found.runs,
        failed=p_value <= _LEVEL,
    )


def _warnings(name: str, failed: list[CheckRow], fit: Fit) -> Iterator[NoteRow]:
    if any(row.check == "drift" for row in failed):
        yield NoteRow(
            bears_on="persistence",
            note=f"{name} drifts: its rate changes over time by more than the model allows, which passes for "
            "persistence. Add time as a covariate, such as `calendar.elapsed`, or analyse a shorter period.",
        )
    signs = []
    if any(row.check == "residual_dependence" for row in failed):
        signs.append("its residuals depend on each other")
    if any(row.check in _RUNS for row in failed):
        signs.append("its runs are unlike the model's")
    if signs:
        cause = "subjects may differ, " if fit.subjects > 1 else ""
        yield NoteRow(
            bears_on="tables" if fit.subjects > 1 else "persistence",
            note=f"The model does not describe {name} well: {', and '.join(signs)}. Its forecasts and its own standard "
            f"errors may be off. The memory may be longer than the order, {cause}or a covariate may be missing.",
        )


def _statistics(plain: UnpenalisedFit) -> _Statistics:
    cell_counts, layout, series, eta = plain.cell_counts, plain.cell_counts.layout, plain.series, plain.eta
    residuals = cell_counts.residuals(series, eta)
    if layout.own_intercepts:
        residuals *= cell_counts.at_steps(plain.regression.trials > 0)
    # Under separation the residuals tend to 0. The constant stops their remains from being scaled up.
    squares = np.vecdot(residuals, residuals)[:, None] + 1e-4
    return _Statistics(
        _runs(layout, cell_counts.outcome(series)) if layout.panel.trials == 1 else np.empty((len(eta), 0)),
        _lagged_products(layout, residuals) / squares,
        _cusum_statistic(layout, residuals) / np.sqrt(squares),
    )


def _runs(layout: BatchLayout, y: Counts) -> Array:
    """Return the number of runs, and the subjects' mean longest run of 1s and of 0s: (replicates, 3).

    A gap ends a run.
    """
    begins = np.tile(opens_stretch(layout.rows, layout.panel.grouping.session), (len(y), 1))
    begins[:, 1:] |= y[:, 1:] != y[:, :-1]
    starts = np.flatnonzero(begins)
    lengths, values = np.diff(starts, append=y.size), y.take(starts)
    # The first run of each subject in each replicate.
    firsts = np.searchsorted(starts, np.arange(len(y))[:, None] * y.shape[1] + layout.first_steps)
    longest = [np.maximum.reduceat(lengths * (values == value), firsts.ravel()) for value in (1, 0)]
    counts = np.diff(firsts[:, 0], append=len(starts))
    return np.column_stack([counts, *(one.reshape(firsts.shape).mean(axis=1) for one in longest)])


def _lagged_products(layout: BatchLayout, residuals: Array) -> Array:
    """Sum the products of residuals of one session at lags 1, 2, and so on: (replicates, lags)."""
    lags = min(layout.order + _FURTHER_LAGS, len(layout.rows) // len(layout.first_steps) // 4)
    gaps = np.minimum(np.diff(layout.rows, prepend=0), lags + 1)
    gaps[np.diff(layout.panel.grouping.session[layout.rows], prepend=-1) != 0] = lags + 1
    time = gaps.cumsum()
    spaced = np.zeros((len(residuals), time[-1] + 1))
    spaced[:, time] = residuals
    return (
        np.array([np.vecdot(spaced[:, lag:], spaced[:, :-lag]) for lag in range(1, lags + 1)])
        .reshape(lags, len(spaced))
        .T
    )


def _cusum_statistic(layout: BatchLayout, residuals: Array) -> Array:
    """Return the largest centred cumulative sum of residuals (replicates, 1), over subjects' relative time."""
    position = np.arange(len(layout.rows)) - layout.each_step(layout.first_steps)
    part = (2 * position + 1) * _PARTS // (2 * layout.each_step(layout.lengths))
    edges = np.flatnonzero(np.diff(part, prepend=-1))
    place, pieces = np.arange(len(residuals))[:, None] * _PARTS + part[edges], np.add.reduceat(residuals, edges, axis=1)
    sums = np.bincount(place.ravel(), pieces.ravel(), len(residuals) * _PARTS).reshape(-1, _PARTS).cumsum(axis=1)
    shares = np.bincount(part, minlength=_PARTS).cumsum() / len(part)
    return np.abs(sums - shares * sums[:, -1:]).max(axis=1, keepdims=True)
