"""Placebos on a cohort's own data: traits dealt out by lot, and one subject's response beside another's series.

Nothing can be there in a placebo. So they show how often the analysis finds something in these very data, and that
holds whether or not the model is right.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import e, factorial
from typing import Literal

import numpy as np

from bitbeat.arrays import Array, Index
from bitbeat.models.family import Fit, Model
from bitbeat.models.findings.episode_counts import RATES
from bitbeat.models.findings.episodes import conditions
from bitbeat.models.findings.equation import Equation
from bitbeat.models.findings.link_checks import LinkChecks, Series
from bitbeat.models.findings.lots import Placebos, episode_lots, term_lots
from bitbeat.models.findings.steps import Rates, Steps
from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, share
from bitbeat.models.inference.resampling import n_replicates, random_stream
from bitbeat.tables import LEVEL, AnalysisRow, FindingRow, NoteRow, PlaceboDraws, PlaceboRow

_MOST_STEPS = 2**16
_WORK = 1e6  # the budget of steps, over the placebos of one finding
_FEWEST_SUBJECTS = 5  # with fewer, there are too few different placebos
_CHECKED_STEPS = 6e4  # the budget of steps in swaps that are put through a link's checks
_TOO_OFTEN = 0.1


def placebos(model: Model, fit: Fit, findings: Sequence[FindingRow], rates: Rates) -> Iterator[AnalysisRow]:
    """Yield the placebos of each finding on a trait or a link, and a warning where they find too much.

    Args:
        model: The analysis's model.
        fit: Its fit.
        findings: The findings of that fit.
        rates: What the responses were cut from, where that is known.
    """
    if fit.subjects < _FEWEST_SUBJECTS:
        return
    steps = Steps.of(model.panel, _MOST_STEPS)
    replicates = n_replicates(model, _WORK / len(steps), 99, 499)
    for row in findings:
        rng = random_stream(model, f"placebo {row.key}")
        if row.question == "link":
            link = LinkChecks.of(steps, rates, row.term, row.response, max(fit.order, 1))
            yield from _swaps(row, link, replicates, rng)
            continue
        lots = None
        if row.question in RATES:
            (given,) = (one for one in conditions(model) if one.variable == row.term)
            pair = given.counts(model, row.response).at([0, given.levels.index(row.coefficient)])
            lots = episode_lots(pair, row.question, replicates, rng)
        elif row.question in ("effect", "modifier"):
            equation = Equation.of(model, steps, row.response, 0 if model.analysis.dependence else fit.order)
            lots = term_lots(equation, row.coefficient, replicates, rng)
        if lots:
            yield from _rows(row, "lots", lots, share((lots.drawn.p_value() < LEVEL) & np.isfinite(lots.drawn.cr2_p())))


def _swaps(row: FindingRow, link: LinkChecks, replicates: int, rng: np.random.Generator) -> Iterator[AnalysisRow]:
    """Give each subject the cause's series of another, from its start."""
    steps, count = link.steps, len(link.steps.cluster)
    if count < _FEWEST_SUBJECTS:
        return
    partners = [_derangement(count, rng) for _ in range(min(replicates, int(factorial(min(count, 10)) / e)))]
    lengths = np.bincount(steps.subject)
    starts = lengths.cumsum() - lengths
    elapsed = np.arange(len(steps)) - starts[steps.subject]

    def source(partner: Index) -> Index:
        return np.where(
            elapsed < np.repeat(lengths[partner], lengths), np.repeat(starts[partner], lengths) + elapsed, -1
        )

    def survives(partner: Index) -> bool:
        rows = source(partner)
        values, rate = (
            one if one is None else np.append(one, np.nan)[rows] for one in (link.cause.values, link.cause.rate)
        )
        assert values is not None
        return all(p * row.tests < LEVEL for _, p in replace(link, cause=Series(values, rate)).p_values())

    drawn = link.swapped(map(source, partners))
    found = share(is_significant := drawn.p_value() * row.tests < LEVEL)
    if found.value > LEVEL:  # the checks are slow, so they are made only where it matters, and on a few
        some = np.flatnonzero(is_significant)[: int(np.clip(_CHECKED_STEPS / len(steps), 4, 20))]
        left = share(np.array([survives(partners[one]) for one in some]))
        error = np.hypot(found.error * left.value, found.value * left.error)
        found = MonteCarloEstimate(found.value * left.value, error, found.runs)
    yield from _rows(row, "swaps", Placebos(link.unadjusted, drawn, count), found)


def _derangement(count: int, rng: np.random.Generator) -> Index:
    while ((order := rng.permutation(count)) == np.arange(count)).any():
        pass
    return order


def _rows(
    row: FindingRow, placebo: Literal["lots", "swaps"], made: Placebos, found: MonteCarloEstimate
) -> Iterator[AnalysisRow]:
    if np.isnan(made.p_value):
        return
    drawn = made.drawn
    values: Array = drawn.z[np.isfinite(drawn.z)]
    low, high = np.quantile(values, [LEVEL / 2, 1 - LEVEL / 2])
    yield PlaceboRow(
        response=row.response,
        question=row.question,
        term=row.term,
        coefficient=row.coefficient,
        placebo=placebo,
        replicates=len(values),
        subjects=made.subjects,
        observed=made.real.z[0],
        low=low,
        high=high,
        p_value=made.p_value,
        found=found.value,
        mc_error=found.error,
        found_by_model=share(drawn.own_p() * (row.tests if placebo == "swaps" else 1) < LEVEL).value,
    )
    yield PlaceboDraws(response=row.response, coefficient=row.coefficient, values=tuple(values.tolist()))
    if row.verdict == "supported" and found.value - 2 * found.error > _TOO_OFTEN:
        yield NoteRow(
            bears_on="findings",
            note=f"For {row.term} and {row.response}, the analysis found something in {found.value:.0%} of the "
            "placebos, so its intervals are too narrow on these data. Judge that finding by its rank among them.",
        )
