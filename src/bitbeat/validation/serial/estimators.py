"""Chapter 4: the ordinary, one-step, restricted and full estimators on the same series."""

from collections.abc import Iterator
from math import nan

import numpy as np

from bitbeat.models.data.panel import Panel
from bitbeat.models.families.serial.marginal import MarginalModel
from bitbeat.validation.exhibits import Exhibit, Paper, View
from bitbeat.validation.experiment import existing
from bitbeat.validation.measured import Share, correlation
from bitbeat.validation.serial import printed
from bitbeat.validation.serial.designs import CHAIN, MODEL, TRUTH, Summarizer, compare, simulate
from bitbeat.validation.serial.ordinary import bias_and_spread
from bitbeat.validation.size import RunSize

_PAPER_RUNS = 200
_OUTLYING = 5.5
_SCAN = "Our scanned copy often reads a 7 as a 1, so its 0.179 and 0.117 may be 0.779 and 0.717. They stand as scanned."
_RESTRICTED = CHAIN.model_copy(update={"estimator": "restricted"})
_RESULTS = INTERCEPT, SLOPE, RMLE, ML_INTERCEPT, ML_SLOPE, UMLE, ONE_STEP, PERFECT = range(8)


def _results(panel: Panel) -> list[float]:
    model = MarginalModel(panel, CHAIN, 1)
    full, restricted = model.fit(1), MarginalModel(panel, _RESTRICTED, 1).fit(1)
    if model.score and full.status == restricted.status == "ok" and restricted.estimator == "restricted":
        return [*restricted.estimate, *full.estimate, model.score.one_step, 0.0]
    return [nan] * PERFECT + [float(bool(model.endless) or restricted.estimator != "restricted")]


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
    strongest = existing(samples[-1, ..., UMLE].ravel())
    yield Exhibit(
        Paper.SERIAL,
        "Table 4.1: correlations between estimators",
        design,
        (View("", tuple(compare(printed.TABLE_4_1, correlations, samples, _PAPER_RUNS)), _SCAN),),
        claim=f"At ψ = 10 its figure 4.3 lists 11 of 195 ML estimates of log ψ from {_OUTLYING} to 13.2, where the "
        "restricted estimates end at 4.3.",
        remark=f"We have {(strongest >= _OUTLYING).sum()} of {len(strongest):,} from {_OUTLYING} up, and our highest "
        f"is {strongest.max():.1f}. Outliers like the thesis’s would lower its correlations with ML. We "
        "do not know why it has them, so such differences count as unexplained.",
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
