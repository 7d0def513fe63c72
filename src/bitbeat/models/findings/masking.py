"""Whether masking goes with a condition or a group, with the subject as the unit.

Signal is often lost to movement, and movement goes with what a study compares. The share of time that is masked is
compared just as a response's share of 1s is. `gaps` asks something else: whether gaps depend on a response's values.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bitbeat.models.findings.episode_counts import EpisodeCounts, MeanRates
from bitbeat.models.inference.wald import holm
from bitbeat.tables import MOST_COMPARED, MaskedTime, MaskingRow


def masking_rows(times: Iterable[MaskedTime]) -> list[MaskingRow]:
    """Compare each level of each condition with its first level, for each channel that has any mask.

    A comparison needs two subjects at each level. Holm's adjustment is over all the comparisons.
    """
    groups = defaultdict(list)
    for one in sorted(times, key=lambda one: (one.channel, one.variable, one.subject)):
        groups[one.channel, one.variable].append(one)
    rows = [row for own in groups.values() if any(one.masked for one in own) for row in _comparisons(own)]
    adjusted = holm(np.array([row.p_value for row in rows]))
    return [replace(row, p_adjusted=p_value) for row, p_value in zip(rows, adjusted.tolist(), strict=True)]


def _comparisons(times: Sequence[MaskedTime]) -> Iterator[MaskingRow]:
    table = pd.DataFrame(map(vars, times)).pivot(index="subject", columns="level", values=["steps", "masked"])
    levels = sorted(table["steps"].columns, key=lambda text: (0, int(text)) if text.isdecimal() else (1, text))
    if len(levels) > MOST_COMPARED:
        return
    steps, masked = (table[name][levels].fillna(0).to_numpy(dtype=float) for name in ("steps", "masked"))
    # Transitions serve only the error of a chain. Here the subjects' spread decides, and a binomial error is its floor.
    counts = EpisodeCounts(steps, masked, np.zeros((*steps.shape, 2, 2)), 0 * steps, np.arange(len(steps)), True)
    for place, level in enumerate(levels[1:], 1):
        pair = counts.at([0, place])
        rates = pair.rates("share", pair.is_paired)
        if np.count_nonzero(rates.weights, axis=0).min() < 2:
            continue
        found = rates.difference(pair.is_paired)
        if not pair.is_paired:
            found = replace(found, own_covariance=np.maximum(found.own_covariance, _pooled_variance(rates)))
        limits = found.interval()
        yield MaskingRow(
            channel=times[0].channel,
            variable=times[0].variable,
            level=level,
            reference=levels[0],
            basis="within" if pair.is_paired else "between",
            subjects=int(rates.weights.any(axis=1).sum()),
            at_level=float(rates.mean[1]),
            at_reference=float(rates.mean[0]),
            estimate=found.estimate.item(),
            ci_low=float(np.clip(limits.low, -1, 1)),
            ci_high=float(np.clip(limits.high, -1, 1)),
            p_value=float(found.p_value()[0]),
        )


def _pooled_variance(rates: MeanRates) -> float:
    """Return the variance of the difference between two groups' means, if their subjects have one spread.

    Most subjects have next to no mask, and a few have much. A small group often has none of those few, and by its own
    spread alone it would then seem to differ.
    """
    counted = rates.weights > 0
    sizes = counted.sum(axis=0)
    return float(((rates.own - rates.mean)[counted] ** 2).sum() / (sizes.sum() - 2) * (1 / sizes).sum())
