"""Ranking the analyses that share a response: by forecasts of the same steps, and by AIC on the same rows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from heapq import merge
from itertools import groupby
from math import isfinite, nan

import numpy as np

from bitbeat.analyses import Analysis
from bitbeat.arrays import Array, nothing
from bitbeat.models.family import Fit
from bitbeat.models.prediction.backtest import Backtest
from bitbeat.models.prediction.scores import losses
from bitbeat.tables import AnalysisRow, ComparisonRow

PART = 2**18  # rows of the panel in one contender
_BATCHES = 20  # for the standard error by batch means
_TIE = 1e-7  # losses or AICs that are closer share a rank
_HELD = "Its covariates change, and each forecast had only the last step's."


@dataclass(frozen=True, kw_only=True)
class Contender(AnalysisRow):
    """One analysis's AIC and one-step forecasts of one response, for one part of the panel's rows."""

    table = "contenders"
    response: str
    trials: int
    estimated: bool
    aic: float
    data_digest: str
    held: bool = False
    tested: bool = False  # whether any part has a forecast
    part: int = 0
    rows: Array = field(default_factory=nothing)  # the rows with a forecast, counted from the part's first
    forecasts: Array = field(default_factory=nothing)
    outcomes: Array = field(default_factory=nothing)


def contenders(analysis: Analysis, fit: Fit, backtest: Backtest | None) -> Iterator[Contender]:
    """Yield a contender for each part of the panel and each response, in order of the parts."""
    blanks = [
        Contender(
            response=response,
            trials=analysis.out_of,
            estimated=response in fit.responses,
            aic=fit.aic if response in fit.responses else nan,
            data_digest=fit.data_digest,
            held=bool(backtest and backtest.held),
            tested=bool(backtest and any(np.isfinite(one[:, series]).any() for _, one, _ in backtest.next_steps)),
        )
        for series, response in enumerate(analysis.response)
    ]
    if not backtest:
        yield from blanks
        return
    for part, start in enumerate(range(0, backtest.shape[0], PART)):
        every, outcomes = backtest.one_step(start, start + PART)
        for series, blank in enumerate(blanks):
            rows = np.flatnonzero(np.isfinite(forecasts := every[:, series]))
            shares = outcomes[rows, series] / analysis.out_of
            yield replace(blank, part=part, rows=rows.astype(float), forecasts=forecasts[rows], outcomes=shares)


def compare(analyses: Iterable[Iterable[Contender]]) -> Iterator[ComparisonRow]:
    """Rank analyses of one subject or of the cohort. Each gives its `contenders`; one part is in memory at a time."""
    comparisons: dict[tuple[str, int], _Comparison] = {}
    for part, group in groupby(merge(*analyses, key=lambda one: one.part), lambda one: one.part):
        everyone = list(group)
        for one in everyone if part == 0 else ():
            comparisons.setdefault((one.response, one.trials), _Comparison()).rivals.append(one)
        for key, own in comparisons.items():
            own.add([one for one in everyone if one.tested and (one.response, one.trials) == key])
    for own in comparisons.values():
        if len(own.rivals) > 1:
            yield from _with_aic(own.rivals, own.by_forecasts())


@dataclass(frozen=True)
class _Comparison:
    """The analyses of one response, and their losses at the steps that all those with a backtest have forecast."""

    rivals: list[Contender] = field(default_factory=list)
    log_losses: dict[str, list[Array]] = field(default_factory=lambda: defaultdict(list))  # by analysis, then by part
    briers: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # their sums

    @property
    def tested(self) -> int:
        """The number of analyses that have a backtest."""
        return sum(one.tested for one in self.rivals)

    def add(self, parts: Sequence[Contender]) -> None:
        """Add the losses on one part of the panel, from each tested analysis's contender for it."""
        if len(parts) < max(2, self.tested):
            return
        common = reduce(np.intersect1d, [one.rows for one in parts])
        places = [np.searchsorted(one.rows, common) for one in parts]
        # A quantile threshold that is found at different cuts can give one step different outcomes.
        outcomes = np.array([one.outcomes[own] for one, own in zip(parts, places, strict=True)])
        same = (outcomes == outcomes[:1]).all(axis=0)
        for one, own in zip(parts, places, strict=True) if same.any() else ():
            brier, loss = losses(one.forecasts[own][same], outcomes[0, same])
            self.log_losses[one.analysis].append(loss)
            self.briers[one.analysis] += brier.sum()

    def by_forecasts(self) -> list[ComparisonRow]:
        """Return a row for each analysis, ranked by mean log loss."""
        means = {name: np.concatenate(parts).mean() for name, parts in self.log_losses.items()}
        rows = []
        for one in self.rivals:
            row = ComparisonRow(analysis=one.analysis, subject=one.subject, response=one.response, n=0)
            if one.analysis in means:
                mean, best = means[one.analysis], min(means, key=lambda name: means[name])
                rank, excess = _rank(mean, means.values()), np.concatenate(self.log_losses[one.analysis])
                excess -= np.concatenate(self.log_losses[best if rank > 1 else one.analysis])
                brier = self.briers[one.analysis] / len(excess)
                row = replace(row, rank=rank, n=len(excess), log_loss=mean, brier=brier, behind=excess.mean())
                error = _batch_error(excess) if rank > 1 else nan
                row = replace(row, behind_se=error, reason=_HELD if one.held else "")
            elif one.tested:
                why = "No step has a forecast from every analysis." if self.tested > 1 else "No other has a backtest."
                row = replace(row, reason=why)
            else:
                row = replace(row, reason="There is no backtest." if one.estimated else "There is no estimate.")
            rows.append(row)
        return rows


def _with_aic(rivals: Sequence[Contender], rows: list[ComparisonRow]) -> Iterator[ComparisonRow]:
    """Add to each row its rank by AIC, among the analyses whose likelihoods are of the same data."""
    sizes = Counter(one.data_digest for one in rivals if isfinite(one.aic))
    groups = [data_digest for data_digest, size in sizes.items() if size > 1]
    for one, row in zip(rivals, rows, strict=True):
        if isfinite(one.aic) and one.data_digest in groups:
            peers = [other.aic for other in rivals if other.data_digest == one.data_digest and isfinite(other.aic)]
            row = replace(row, aic=one.aic, aic_group=groups.index(one.data_digest) + 1, aic_rank=_rank(one.aic, peers))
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
    """Return the standard error of a mean by batch means, which allows for serial correlation."""
    if len(values) < _BATCHES:
        return nan
    sums = np.array([batch.sum() for batch in np.array_split(values - values.mean(), _BATCHES)])
    return float(np.sqrt(sums @ sums * _BATCHES / (_BATCHES - 1)) / len(values))
