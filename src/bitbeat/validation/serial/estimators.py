"""Chapter 4: the ordinary, one-step, restricted and full estimators on the same series."""

from collections.abc import Iterator
from dataclasses import replace
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.data.panel import Panel
from bitbeat.models.families.serial.marginal import MarginalModel
from bitbeat.validation.exhibits import Exhibit, Paper, View
from bitbeat.validation.experiment import existing
from bitbeat.validation.independent import serial as independent
from bitbeat.validation.measured import Share, correlation
from bitbeat.validation.serial import printed
from bitbeat.validation.serial.designs import CHAIN, MODEL, ODDS_RATIOS, STEPS, TRUTH, Summarizer, compare, simulate
from bitbeat.validation.serial.ordinary import bias_and_spread
from bitbeat.validation.size import RunSize

_PAPER_RUNS = 200
_OUTLYING, _HIGHEST_RESTRICTED = 5.5, 4.3  # estimates of log ψ in figure 4.3
_SCAN = "Our scanned copy often reads a 7 as a 1, so its 0.179 and 0.117 may be 0.779 and 0.717. They stand as scanned."
_PLAIN = (
    "The thesis says only that it used Fisher scoring. These are the second implementation's runs, with whole steps "
    "and no check that the likelihood rises. We stop after "
    f"{independent.PLAIN_ITERATIONS} steps, and count a log ψ beyond ±{independent.INFINITE:g} as perfect association. "
    "A few wild runs set some of these figures, so their errors are large and agreement says little."
)
_RESTRICTED = CHAIN.model_copy(update={"estimator": "restricted"})
_RESULTS = INTERCEPT, SLOPE, RMLE, ML_INTERCEPT, ML_SLOPE, UMLE, ONE_STEP, PERFECT = range(8)


def _results(panel: Panel) -> list[float]:
    model = MarginalModel(panel, CHAIN, 1)
    full, restricted = model.fit(1), MarginalModel(panel, _RESTRICTED, 1).fit(1)
    if model.score and full.status == restricted.status == "ok" and restricted.estimator == "restricted":
        return [*restricted.estimate, *full.estimate, model.score.one_step, 0.0]
    return [nan] * PERFECT + [float(bool(model.endless) or restricted.estimator != "restricted")]


def _recomputed(ratio: float, draws: int, runs: int, rng: np.random.Generator) -> Array:
    """Return `_results` by the second implementation: (2, draws, runs, results).

    In the first sample the full fit is the maximum, and in the second it is where plain scoring ends.
    """
    x = np.repeat(rng.normal(size=(draws, STEPS)), runs, axis=0)
    one_step, restricted, *fits = independent.estimates(x, independent.simulate(x, ratio, rng))
    samples = []
    for full in fits:
        perfect = ~(np.maximum(np.abs(restricted[:, 2]), np.abs(full[:, 2])) < independent.INFINITE)
        finite = np.where(perfect[:, None], nan, np.column_stack([restricted, full, one_step[:, 2]]))
        samples.append(np.column_stack([finite, perfect]))
    return np.reshape(samples, (len(fits), draws, runs, -1))


def _outliers(sample: Array) -> str:
    """Count the runs like those of figure 4.3, whose ML estimate of log ψ is far above the restricted one."""
    runs = existing(sample.reshape(-1, len(_RESULTS)))
    return f"{((runs[:, UMLE] >= _OUTLYING) & (runs[:, RMLE] <= _HIGHEST_RESTRICTED)).sum()} of {len(runs):,}"


def _between(*columns: int) -> Summarizer:
    return lambda sample: correlation(existing(sample)[:, columns])


def tables_4(size: RunSize, rng: np.random.Generator) -> Iterator[Exhibit]:
    draws, runs = size.pick(2, 8, 20), size.pick(2, 50, 100)
    samples = simulate(_results, draws, runs, rng)
    design = (
        f"{MODEL} Each ψ has {runs:,} runs on each of {draws} draws of x, and the thesis {_PAPER_RUNS} runs. Series "
        "with perfect association are left out, as there."
    )
    correlations: dict[str, Summarizer] = {
        "Intercept: ordinary, ML": _between(INTERCEPT, ML_INTERCEPT),
        "Slope: ordinary, ML": _between(SLOPE, ML_SLOPE),
        "log ψ: one-step, restricted": _between(ONE_STEP, RMLE),
        "log ψ: one-step, ML": _between(ONE_STEP, UMLE),
        "log ψ: restricted, ML": _between(RMLE, UMLE),
        f"Perfect association, of {_PAPER_RUNS}": lambda sample: Share.of(sample[:, PERFECT] == 1).times(_PAPER_RUNS),
    }
    second, plain = np.stack([_recomputed(ratio, 2 * draws, runs, rng) for ratio in ODDS_RATIOS], axis=1)
    ours, recomputed, by_plain_scoring = (
        tuple(compare(printed.TABLE_4_1, correlations, one, _PAPER_RUNS)) for one in (samples, second, plain)
    )
    cells = tuple(replace(cell, recomputed=other.ours) for cell, other in zip(ours, recomputed, strict=True))
    yield Exhibit(
        Paper.SERIAL,
        "Table 4.1: correlations between estimators",
        design,
        (View("At the maximum", cells, _SCAN), View("By plain Fisher scoring", by_plain_scoring, _PLAIN)),
        claim=f"At ψ = 10 its figure 4.3 lists 11 of 195 ML estimates of log ψ from {_OUTLYING} to 13.2, where the "
        f"restricted estimates end at {_HIGHEST_RESTRICTED}.",
        remark=f"Such runs are {_outliers(samples[-1])} here, and {_outliers(second[-1])} in a second implementation. "
        "So the thesis’s outliers are very unlikely to be maxima of its likelihood, and outliers lower a correlation. "
        "Plain Fisher scoring sometimes ends far from the maximum, and can lower the correlations as much: "
        f"see the second view. But at ψ = 10 it gives {_outliers(plain[-1])} such runs, so it is not the whole cause.",
    )
    moments = bias_and_spread("Ordinary intercept", INTERCEPT, TRUTH[0])
    moments |= bias_and_spread("ML intercept", ML_INTERCEPT, TRUTH[0])
    moments |= bias_and_spread("Ordinary slope", SLOPE, TRUTH[1]) | bias_and_spread("ML slope", ML_SLOPE, TRUTH[1])
    cells = tuple(compare(printed.TABLE_4_2, moments, samples, _PAPER_RUNS))
    yield Exhibit(
        Paper.SERIAL,
        "Table 4.2: ordinary and maximum likelihood estimates",
        "The runs are those of table 4.1.",
        (View("", cells, "An empty cell is illegible in our scanned copy."),),
    )
