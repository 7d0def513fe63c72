"""Serial dependence as the data show it, beside what a fit implies: transition counts and autocorrelations."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from math import nan

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.models.algebra import previous
from bitbeat.models.data.panel import Panel
from bitbeat.models.family import Process
from bitbeat.models.markov.moments import Moments, odds_ratio_columns
from bitbeat.tables import AnalysisRow, DependenceRow, NoteRow, TransitionRow

_CLEAR = 3.3  # standard errors, for p = 0.001


def transition_rows(panel: Panel, order: int) -> Iterator[TransitionRow]:
    """Tabulate each binary response against each of its own lags, on the usable steps (Gao et al., 2018, table 4)."""
    if panel.trials > 1:
        return
    pairs = list(product(range(len(panel.responses)), range(1, order + 1)))
    tables = np.zeros((len(pairs), 4), dtype=np.int64)
    for block, usable, _ in panel.blocks_of(panel.usable(order)):
        for table, (series, lag) in zip(tables, pairs, strict=True):
            rows = usable[block.grouping.position[usable] >= lag]  # the lags that `start: zero` gives were not observed
            table += np.bincount(2 * block.counts[:, series][rows - lag] + block.counts[:, series][rows], minlength=4)
    for counts, (series, lag) in zip(tables.reshape(-1, 2, 2), pairs, strict=True):
        if not counts.any():
            continue
        for before, current in product((0, 1), repeat=2):
            count, total = int(counts[before, current]), counts[before].sum()
            yield TransitionRow(
                response=panel.responses[series],
                lag=lag,
                previous=before,
                current=current,
                n=count,
                share=count / counts.sum(),
                probability=count / total if total else nan,
            )


def dependence_rows(process: Process, assumes_independence: bool) -> tuple[Moments | None, list[AnalysisRow]]:
    """Set the model's autocorrelation at each lag, over all pairs of steps, beside that of its residuals.

    If the intervals in use assume independent steps, a clear autocorrelation gets a warning. The moments are returned
    too, if the panel is one block.
    """
    whole, sums, ratios = None, [], defaultdict(list)
    for block, _ in process.blocks():
        if moments := block.moments():
            whole = moments if block is process else None
            for lag, own in moments.odds_ratios.items():
                ratios[lag].append(own if whole else own.thinned())
            sums.append(_sums_over_pairs(moments, block.panel))
    rows: list[AnalysisRow] = []
    for lag, (covariance, n, *variances, before, after, squares, products) in enumerate(
        np.sum(sums, axis=0) if sums else (), 1
    ):
        scale, own_scale = np.sqrt(variances).prod(), np.sqrt([before, after]).prod()
        if not (scale and own_scale):
            continue
        observed = products / own_scale
        rows.append(
            DependenceRow(
                lag=lag, n=int(n), correlation=covariance / scale, observed=observed, **odds_ratio_columns(ratios[lag])
            )
        )
        if assumes_independence and lag == 1 and abs(products) > _CLEAR * np.sqrt(squares):
            note = (
                f"Neighbouring residuals have a correlation of {observed:.2f}, which a model of order 0 ignores. "
                f"Its intervals are then likely to be too {'narrow' if observed > 0 else 'wide'}."
            )
            rows.append(NoteRow(note=note))
    return whole, rows


def moments_frame(moments: Moments, panel: Panel) -> pd.DataFrame:
    """Return the marginal mean, variance and lag-1 autocorrelation, with a row for each usable step."""
    rows = np.flatnonzero(moments.chain >= 0)
    follows = np.append(False, np.diff(moments.chain) == 0)
    scale = np.sqrt(moments.variance * previous(moments.variance))
    correlation = moments.with_previous / np.where(follows & (scale > 0), scale, nan)
    return panel.places(rows).assign(
        mean=moments.mean[rows], variance=moments.variance[rows], autocorrelation=correlation[rows]
    )


def _sums_over_pairs(moments: Moments, panel: Panel) -> Array:
    """Return sums (lags, 8) over the pairs of usable steps in one chain, in the order that `dependence_rows` reads."""
    is_usable, sums = moments.chain >= 0, np.zeros((len(moments.totals), 7))
    residuals, variance = (np.where(is_usable, one, 0) for one in (panel.counts[:, 0] - moments.mean, moments.variance))
    for lag, own in enumerate(sums, 1):
        paired = ((moments.chain[lag:] == moments.chain[:-lag]) & is_usable[lag:]).astype(float)
        before, after = residuals[:-lag] * paired, residuals[lag:] * paired
        products = before * after
        own[:3] = paired.sum(), variance[:-lag] @ paired, variance[lag:] @ paired
        own[3:] = before @ before, after @ after, products @ products, products.sum()
    return np.column_stack([moments.totals, sums])
