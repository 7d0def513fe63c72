"""The three questions about a response in each condition or group.

What share of the time is it 1, how often does an episode start, and how long does one last?
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from math import inf, nan

import numpy as np

from bitbeat.arrays import Index
from bitbeat.models.family import Model
from bitbeat.models.findings.episode_counts import RATES, EpisodeCounts
from bitbeat.models.findings.equation import Equation
from bitbeat.models.findings.fits import Fits
from bitbeat.models.findings.lots import episode_lots
from bitbeat.models.findings.score_test import ScoreTests
from bitbeat.models.findings.term_checks import Check, design_checks, judged, lot_checks
from bitbeat.models.glm.links import LINKS
from bitbeat.models.inference.functionals import discrete_variables, levels_of, spelled
from bitbeat.models.inference.wald import holm
from bitbeat.tables import LEVEL, MOST_COMPARED, AnalysisRow, EpisodeRow, FindingRow, Question, SubjectShares

_TYPICAL_LEVEL = 0.1  # one-sided 5%, since the direction is known and equal weights cost power
_MOST_DRAWN = 200  # subjects


@dataclass(frozen=True)
class Conditions:
    """The levels of one discrete covariate. Without a variable, all steps are of one level."""

    variable: str
    levels: list[str]  # as in `stress=1`
    level: Index  # at each row of `panel.covariates`; -1 where the variable is missing

    def counts(self, model: Model, response: str) -> EpisodeCounts:
        return EpisodeCounts.of(model.panel, response, self.level, len(self.levels))


def conditions(model: Model) -> list[Conditions]:
    """List the levels of each discrete covariate. If there is none, return the one level of all steps."""
    covariates, found = model.panel.covariates, []
    for name in discrete_variables(model, covariates):
        level, values = levels_of(covariates[name])
        # One value does not show that a number is discrete: it may be one subject's age.
        if len(values) > 1 or any(isinstance(value, str) or value in (0, 1) for value in values):
            found.append(Conditions(name, [spelled(name, value) for value in values], level))
    return found or [Conditions("", [""], np.zeros(len(covariates), dtype=np.int8))]


def episode_rows(fits: Fits, step_seconds: float | None = None) -> Iterator[AnalysisRow]:
    """Yield the table `episodes` and, if the fit has an estimate, the findings that compare its levels.

    Args:
        fits: Of one analysis.
        step_seconds: The length of a step, if it is a duration. Otherwise lengths are in steps.
    """
    model, unit = fits.own.model, step_seconds or 1.0
    for given in conditions(model):
        for response in model.panel.responses:
            counts = given.counts(model, response)
            yield from _table(response, given, counts, unit)
            if counts.is_cohort and len(given.levels) <= MOST_COMPARED:
                yield _shares(response, given, counts)
            if fits.own.fit.has_estimate and 1 < len(given.levels) <= MOST_COMPARED:
                for question in RATES:
                    yield from _findings(fits, response, given, counts, question, unit)


def _table(response: str, given: Conditions, counts: EpisodeCounts, unit: float) -> Iterator[EpisodeRow]:
    for rate in RATES.values():
        # Every subject counts towards a share, paired or not.
        every = counts.rates(rate, paired=counts.is_paired and rate != "share")
        for place, level in enumerate(given.levels):
            parts = {name: getattr(every, name)[:, [place]] for name in ("own", "trials", "weights", "noise")}
            if not (one := replace(every, **parts)).weights.any():
                continue
            value, limits = one.mean.item(), one.interval(by_cluster=counts.is_cohort, on_logit=rate != "share")
            row = EpisodeRow(response=response, given=level, quantity="share", n=int(one.trials[one.weights > 0].sum()))
            if rate != "ending":
                yield replace(row, quantity=rate, estimate=value, ci_low=limits.low, ci_high=limits.high)
                continue
            yield replace(
                row, quantity="continuation", estimate=1 - value, ci_low=1 - limits.high, ci_high=1 - limits.low
            )
            yield replace(
                row,
                quantity="mean_length",
                estimate=unit / value if value else nan,
                ci_low=unit / limits.high,
                ci_high=unit / limits.low if limits.low > 1e-12 else inf,
            )


def _shares(response: str, given: Conditions, counts: EpisodeCounts) -> SubjectShares:
    """Return the subjects' shares for a figure. They are sorted by value, so that their order names nobody."""
    shares = np.where(counts.steps > 0, counts.ones / counts.steps.clip(1), nan)[counts.steps.any(axis=1)]
    ranks = np.linspace(0, len(shares) - 1, min(len(shares), _MOST_DRAWN)).round().astype(int)
    shares = shares[np.lexsort(shares.T[::-1])[ranks]]
    return SubjectShares(
        response=response, variable=given.variable, levels=tuple(given.levels), shares=tuple(shares.ravel().tolist())
    )


def _findings(
    fits: Fits, response: str, given: Conditions, counts: EpisodeCounts, question: Question, unit: float
) -> Iterator[FindingRow]:
    """Compare each level with the first, with Holm's adjustment among them."""
    pairs = {place: counts.at([0, place]) for place in range(1, len(given.levels))}
    tests = {place: pair.compare(question, pair.is_paired) for place, pair in pairs.items()}
    tests = {place: found for place, found in tests.items() if np.isfinite(found.p_value()[0])}
    adjusted = holm(np.array([found.p_value()[0] for found in tests.values()]))
    for (place, found), p_value in zip(tests.items(), adjusted.tolist(), strict=True):
        pair, limits = pairs[place], found.interval()
        numbers = np.array([found.estimate.item(), limits.low, limits.high])
        with np.errstate(over="ignore", divide="ignore"):
            estimate, low, high = (numbers.clip(-1, 1) if question == "share" else np.exp(numbers)).tolist()
            means = pair.rates(RATES[question], pair.is_paired).mean
            at_reference, at_level = (
                np.where(means > 0, unit / means, nan) if question == "duration" else means
            ).tolist()
        row = FindingRow(
            response=response,
            question=question,
            term=given.variable,
            verdict="open",
            basis="within" if pair.is_paired else "between" if pair.is_cohort else "own",
            estimate=estimate,
            ci_low=low,
            ci_high=high,
            scale="difference" if question == "share" else "ratio",
            p_value=p_value,
            coefficient=given.levels[place],
            tests=len(tests),
            reference=given.levels[0],
            at_level=at_level,
            at_reference=at_reference,
        )
        if not p_value < LEVEL:
            yield row
        elif np.isnan(found.cr2_p()[0]):
            yield replace(row, verdict="fragile", reason="few_subjects" if pair.is_cohort else "few_stretches")
        else:
            checks = design_checks(row, _equation(fits, row, given, place), row.coefficient)
            yield judged(row, chain(_cohort_checks(fits.own.model, row, pair, found), checks))


def _cohort_checks(model: Model, row: FindingRow, pair: EpisodeCounts, found: ScoreTests) -> Iterator[Check]:
    """Check a comparison of groups against lots, and a cohort's rates against the same with subjects counted once."""
    if row.basis == "between":
        yield from lot_checks(model, row, partial(episode_lots, pair, row.question))
    if row.question != "share" and pair.is_cohort:
        typical = pair.rates(RATES[row.question], pair.is_paired).typical_difference()
        is_same_way = typical.estimate.item() * found.estimate.item() * (-1 if row.question == "duration" else 1) > 0
        if not is_same_way or typical.p_value()[0] > _TYPICAL_LEVEL:
            yield "weighting", typical.p_value()[0] if is_same_way else 1.0


def _equation(fits: Fits, row: FindingRow, given: Conditions, place: int) -> Equation:
    """Return the regression on one level against the first, at the steps that the finding's question is about."""
    steps = fits.steps
    y, level = steps.response(row.response), given.level[steps.panel.covariate_index[steps.rows]]
    if row.question != "share":
        y = np.where(steps.shifted(y, 1) == (row.question == "duration"), y, nan)
    z = np.where(np.isin(level, (0, place)), level == place, nan)
    return Equation(steps, y, [row.coefficient], z[:, None], LINKS["logit"])
