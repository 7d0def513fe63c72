"""What `bitbeat check` can tell by comparing subjects: values far from the rest, and gaps that depend on the value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import counted
from bitbeat.formulas import outline
from bitbeat.models.data.design import MAX_LEVELS
from bitbeat.report.words import percent
from bitbeat.series.columns import Column, is_zero_or_one
from bitbeat.study.spec import Study

_FEWEST_SUBJECTS = 5
_FAR = 6.0  # robust standard deviations from the cohort's median
_FACTOR = 2.0  # by which a far value must differ from all the rest too, since patients can be far from the usual
_FEWEST_GAPS = 10
_CRITICAL = 3.9  # of a normal statistic, for a two-sided p of 0.0001


@dataclass(frozen=True)
class Profile:
    """The little that is kept of one subject's variable.

    Attributes:
        median: The median of the steps' values before any threshold. NaN if there are none.
        spread: Their interquartile range.
        levels: The distinct values after any threshold, up to one more than `MAX_LEVELS`.
        followed: For a binary variable, the steps at 0 and at 1 that have a next step, shape (2,). Otherwise zeros.
        lost: Those of them whose next step is missing.
    """

    median: float
    spread: float
    levels: frozenset[float | str]
    followed: Array
    lost: Array


def profile_of(sessions: Sequence[Column]) -> Profile:
    """Sum up one variable's columns of a subject."""
    measured, values = np.concatenate([one.measured for one in sessions]), [one.values() for one in sessions]
    known = measured[np.isfinite(measured)]
    low, median, high = np.quantile(known, [0.25, 0.5, 0.75]) if len(known) else np.full(3, np.nan)
    distinct = np.unique(np.concatenate(values))
    levels = {one.label for one in sessions if one.label} | {*distinct[np.isfinite(distinct)][: MAX_LEVELS + 1]}
    followed, lost = np.zeros(2), np.zeros(2)
    for steps in values if is_zero_or_one(distinct) else ():
        at_value = steps[:-1] == np.array([[0], [1]])
        followed += at_value.sum(axis=1)
        lost += (at_value & np.isnan(steps[1:])).sum(axis=1)
    return Profile(float(median), float(high - low), frozenset(levels), followed, lost)


def cohort_warnings(study: Study, profiles: Mapping[str, Mapping[str, Profile]]) -> Iterator[str]:
    """Yield warnings on the variables, from their `profiles` by subject and variable."""
    for name, variable in study.variables.items():
        own = {subject: found[name] for subject, found in profiles.items()}
        if not (variable.one_of or name in study.calendar or name in study.of_session):
            yield from _far_values(name, own)
        if own and not variable.where:  # which makes steps missing on purpose
            yield from _uneven_losses(name, list(own.values()))
        if (count := len({level for one in own.values() for level in one.levels})) > MAX_LEVELS:
            is_text = any(isinstance(level, str) for one in own.values() for level in one.levels)
            yield from _too_many_levels(study, name, count, is_text)


def _far_values(name: str, profiles: Mapping[str, Profile]) -> Iterator[str]:
    """Yield a warning for each subject whose median is far from the others', on a log scale too if all are positive.

    Far is measured by the larger of the spreads between and within subjects.
    """
    known = {subject: one for subject, one in profiles.items() if np.isfinite(one.median)}
    medians = np.array([one.median for one in known.values()])
    if len(known) < _FEWEST_SUBJECTS or is_zero_or_one(medians):
        return
    centre, within = float(np.median(medians)), float(np.median([one.spread for one in known.values()])) / 1.349
    if not (scale := max(_robust_sd(medians), within)):
        return
    far = np.abs(medians - centre) > _FAR * scale
    if (rest := medians[~far]).min() >= 0:
        far &= (medians > _FACTOR * rest.max()) | (medians < rest.min() / _FACTOR)
    if medians.min() > 0:  # doses and conductances are skewed by nature
        far &= np.abs(np.log(medians / centre)) > _FAR / 2 * _robust_sd(np.log(medians))
    for subject, median, is_far in zip(known, medians, far, strict=True):
        if is_far:
            yield (
                f"{subject}: {name} is about {median:.4g}, far from the other subjects' {medians[~far].min():.4g} to "
                f"{medians[~far].max():.4g}. Check its unit, its column and its sampling rate, or give it `valid`."
            )


def _robust_sd(values: Array) -> float:
    """Return the median absolute deviation, scaled to the standard deviation of a normal sample."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _uneven_losses(name: str, profiles: Sequence[Profile]) -> Iterator[str]:
    """Yield a warning if gaps start at least twice as often after one value as after the other, beyond chance.

    The test and the risk ratio are Mantel and Haenszel's (1959), with subjects as strata. So a subject who has both
    more gaps and more 1s than others is no sign.
    """
    strata = [(one.followed, one.lost) for one in profiles if one.followed.all()]
    if not strata:
        return
    followed, lost = (np.array(part) for part in zip(*strata, strict=True))
    steps, gaps = followed.sum(axis=1), lost.sum(axis=1)
    excess = np.sum(lost[:, 1] - gaps * followed[:, 1] / steps)
    variance = np.sum(followed.prod(axis=1) * gaps * (steps - gaps) / (steps**2 * (steps - 1)))
    risks = (lost * followed[:, ::-1] / steps[:, None]).sum(axis=0)
    worse = int(excess > 0)
    if lost[:, worse].sum() >= _FEWEST_GAPS and excess**2 > _CRITICAL**2 * variance and risks.max() >= 2 * risks.min():
        shares = lost.sum(axis=0) / followed.sum(axis=0)
        yield (
            f"{name} goes missing more often after a {worse} ({percent(shares[worse])} of such steps) than after a "
            f"{1 - worse} ({percent(shares[1 - worse])}), in {counted(int(gaps.sum()), 'gap')}. The steps that remain "
            "may then misstate how often it is 1. Check `valid`, `min_coverage` and the signal at those times."
        )


def _too_many_levels(study: Study, name: str, count: int, is_text: bool) -> Iterator[str]:
    for title, analysis in study.analyses.items():
        outlines = map(outline, analysis.formulas.values())
        if any(name in (one.variables if is_text else one.categorical) for one in outlines):
            yield (
                f"{title} could not be fitted: {name} has at least {count} levels, past the limit of {MAX_LEVELS}. "
                "Merge some, or leave it out of the formula."
            )
