"""Ranking the analyses that share a response: by forecasts of the same steps, and by AIC on the same rows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from math import isfinite, nan

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, nothing
from bitbeat.models.backtest import Backtest, losses
from bitbeat.models.family import Fit
from bitbeat.tables import AnalysisRow, ComparisonRow

_BATCHES = 20
_TIE = 1e-7
_HELD = "Its covariates change, and each forecast had only the last step's."


@dataclass(frozen=True, kw_only=True)
class Contender(AnalysisRow):
    """What one fit of one response brings to a comparison. `rows` are those of the panel that have a forecast."""

    table = "contenders"
    response: str
    trials: int
    estimated: bool
    aic: float
    coverage: str
    held: bool = False
    rows: Array = field(default_factory=nothing)
    forecasts: Array = field(default_factory=nothing)
    outcomes: Array = field(default_factory=nothing)


def contenders(analysis: Analysis, fit: Fit, backtest: Backtest | None) -> Iterator[Contender]:
    for series, response in enumerate(analysis.response):
        one = Contender(
            response=response,
            trials=analysis.out_of,
            estimated=response in fit.responses,
            aic=fit.aic if response in fit.responses else nan,
            coverage=fit.coverage,
        )
        if backtest:
            forecasts, outcomes = backtest.forecasts[:, series], backtest.outcomes[:, series]
            rows = np.flatnonzero(np.isfinite(forecasts + outcomes))
            one = replace(
                one, held=backtest.held, rows=rows.astype(float), forecasts=forecasts[rows], outcomes=outcomes[rows]
            )
        yield one


def compare(everyone: Iterable[Contender]) -> Iterator[ComparisonRow]:
    """For one subject, or for the cohort."""
    fields = defaultdict(list)
    for one in everyone:
        fields[one.response, one.trials].append(one)
    for rivals in fields.values():
        if len(rivals) > 1:
            yield from _with_aic(rivals, _by_forecasts(rivals))


def _by_forecasts(rivals: Sequence[Contender]) -> list[ComparisonRow]:
    scored = {one.analysis: one for one in rivals if len(one.rows)}
    common = reduce(np.intersect1d, [one.rows for one in scored.values()]) if len(scored) > 1 else nothing()
    places = {name: np.searchsorted(one.rows, common) for name, one in scored.items()}
    # A quantile threshold that is found at different cuts can give one step different outcomes.
    outcomes = np.array([one.outcomes[places[name]] for name, one in scored.items()]).reshape(len(scored), len(common))
    same = (outcomes == outcomes[:1]).all(axis=0)
    found = {name: losses(one.forecasts[places[name]][same], outcomes[0, same]) for name, one in scored.items()}
    means = {name: loss.mean() for name, (_, loss) in found.items() if len(loss)}
    rows = []
    for one in rivals:
        row = ComparisonRow(analysis=one.analysis, subject=one.subject, response=one.response, n=0)
        if one.analysis in means:
            brier, loss = found[one.analysis]
            rank = _rank(loss.mean(), means.values())
            excess = (loss - found[min(means, key=lambda name: means[name])][1]) * (rank > 1)
            row = replace(row, rank=rank, n=len(loss), log_loss=loss.mean(), brier=brier.mean(), behind=excess.mean())
            row = replace(row, behind_se=_batch_error(excess) if rank > 1 else nan, reason=_HELD * one.held)
        elif len(one.rows):
            why = "No step has a forecast from every analysis." if len(scored) > 1 else "No other has a backtest."
            row = replace(row, reason=why)
        else:
            row = replace(row, reason="There is no backtest." if one.estimated else "There is no estimate.")
        rows.append(row)
    return rows


def _with_aic(rivals: Sequence[Contender], rows: list[ComparisonRow]) -> Iterator[ComparisonRow]:
    sizes = Counter(one.coverage for one in rivals if isfinite(one.aic))
    groups = [coverage for coverage, size in sizes.items() if size > 1]
    for one, row in zip(rivals, rows, strict=True):
        if isfinite(one.aic) and one.coverage in groups:
            peers = [other.aic for other in rivals if other.coverage == one.coverage and isfinite(other.aic)]
            row = replace(row, aic=one.aic, aic_group=groups.index(one.coverage) + 1, aic_rank=_rank(one.aic, peers))
        elif one.estimated:
            why = (
                "no other likelihood is of the same steps and series"
                if isfinite(one.aic)
                else "the fit is no maximum of the likelihood"
            )
            row = replace(row, reason=f"{row.reason} No AIC: {why}.".strip())
        yield row


def _rank(value: float, others: Iterable[float]) -> int:
    return 1 + sum(bool(other < value - _TIE) for other in others)


def _batch_error(values: Array) -> float:
    """The standard error of a mean, from consecutive batches, since neighbouring steps are alike."""
    if len(values) < _BATCHES:
        return nan
    sums = np.array([batch.sum() for batch in np.array_split(values - values.mean(), _BATCHES)])
    return float(np.sqrt(sums @ sums * _BATCHES / (_BATCHES - 1)) / len(values))
