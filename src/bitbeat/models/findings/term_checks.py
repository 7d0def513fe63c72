"""The checks of a significant effect, modifier, persistence or difference between conditions.

Each check adds controls to a regression on the finding's terms, or repeats its test on lots.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from math import nan

import numpy as np

from bitbeat.arrays import Array
from bitbeat.formulas import without_levels
from bitbeat.models.family import Model
from bitbeat.models.findings.episode_counts import STRETCHES
from bitbeat.models.findings.equation import Equation
from bitbeat.models.findings.gaps import gaps_could_mimic
from bitbeat.models.findings.lots import Placebos, term_lots
from bitbeat.models.findings.steps import Steps
from bitbeat.models.inference.resampling import random_stream
from bitbeat.tables import LEVEL, FindingRow, Reason

Check = tuple[Reason, float]  # with the finding's p-value after it; NaN for a failure that has none
_MOST_LEVELS = 5  # of a condition. A covariate with more values that goes with time may well be a measure of time.
_WITH_TIME = 0.3  # a correlation with time, from which a condition counts as coming in a set order
# Lots hold the false rate where CR2 does not, as with rare events in a small group. Their level is above 5% so that
# they seldom overrule it elsewhere. With more subjects they are slow, and CR2 holds.
_LOTS, _LOTS_LEVEL, _MOST_DEALT = 299, 0.08, 200


def judged(row: FindingRow, checks: Iterable[Check]) -> FindingRow:
    """Return a significant finding as supported, or as fragile by the first check that it fails."""
    survived = []
    for reason, p_value in checks:
        row = replace(row, p_value=float(np.fmax(row.p_value, p_value)))
        if not p_value < LEVEL:
            return replace(row, verdict="fragile", reason=reason)
        survived.append(reason)
    return replace(row, verdict="supported", survived=" ".join(survived))


def term_checks(model: Model, row: FindingRow, equation: Equation) -> Iterator[Check]:
    """Yield the checks that a finding on one term calls for. `equation` is its response's regression."""
    steps, term = equation.steps, row.coefficient
    if row.question == "persistence":
        if len(steps.panel.grouping.session_subject) > len(steps.panel.subjects):
            yield "levels", _p_value(row, _by_session(equation))
        return
    if row.basis != "own" and len(steps) == len(steps.panel):
        yield from lot_checks(model, row, partial(term_lots, equation, term))
    if row.question == "modifier" and _changes(steps, covariate := equation.covariate(term)):
        lagged = equation.columns(["lag1", term])
        yield "levels", _p_value(row, equation, np.column_stack([covariate, _part_along(steps, lagged, covariate)]))
    if row.question == "effect" and row.basis != "own" and f"{term}:lag1" in equation.terms:
        # Beside its modifier, an effect is that after a 0, where subjects with few 1s have the most steps.
        yield (
            "weighting",
            _p_value(row, equation.dropping([one for one in equation.terms if one.startswith(f"{term}:lag")])),
        )
    yield from design_checks(row, equation, term)
    if row.basis == "own":
        known = np.isfinite(equation.y) & np.isfinite(equation.z).all(axis=1)
        stretch = (known.cumsum() - known) * STRETCHES // (known.sum() + 1)
        apart = replace(equation, steps=replace(steps, subject=stretch, cluster=np.arange(STRETCHES)))
        yield "few_stretches", apart.test([term], is_within=False).cr2_p()[0]


def lot_checks(
    model: Model, row: FindingRow, deal: Callable[[int, np.random.Generator], Placebos | None]
) -> Iterator[Check]:
    """Yield a failed check if too many lots are as strong as the real trait. `deal` makes a number of them."""
    lots = deal(_LOTS, random_stream(model, f"lots {row.key}")) if len(model.panel.subjects) <= _MOST_DEALT else None
    if lots and lots.p_value > _LOTS_LEVEL:
        yield "lots", lots.p_value


def design_checks(row: FindingRow, equation: Equation, term: str) -> Iterator[Check]:
    """Yield the checks of what no error by subject allows for: a condition in a set order, and uneven gaps."""
    steps = equation.steps
    # The middle one of three levels does not go with time, though the variable does.
    levels = [other for other in equation.terms if without_levels(other) == without_levels(term)]
    if any(_goes_with_time(steps, equation.covariate(other)) for other in levels):
        trend = np.column_stack([steps.time, steps.time**2])
        if row.question == "modifier":
            trend = np.hstack([trend, trend * equation.columns(["lag1"])])
        yield "order", _p_value(row, equation, trend)
    y, column = steps.response(row.response), equation.columns([term])
    if row.question != "modifier" and gaps_could_mimic(steps, y, column, row.basis == "within"):
        yield "gaps", nan


def _p_value(row: FindingRow, equation: Equation, controls: Array | None = None) -> float:
    """Test the finding's term again. The result is 1 if its sign turns."""
    is_within = row.basis in ("within", "own")
    found = equation.test([row.coefficient], is_within, controls)
    return float(found.p_value()[0]) if found.estimate.item() * row.on_link_scale().estimate > 0 else 1.0


def _by_session(equation: Equation) -> Equation:
    """Return the equation with an intercept for each session, where it had one for each subject."""
    steps = equation.steps
    cluster = steps.cluster[steps.subject[steps.position == 0]]
    return replace(equation, steps=replace(steps, subject=steps.session, cluster=cluster))


def _changes(steps: Steps, covariate: Array) -> bool:
    return bool(np.nanmax(np.abs(steps.centred(covariate))) > 1e-9 * np.nanmax(np.abs(covariate)))


def _part_along(steps: Steps, columns: Array, covariate: Array) -> Array:
    """Return each subject's own regression line of the columns on a covariate.

    As controls, these act like a coefficient of the covariate for each subject (Mundlak, 1978).
    """
    x, centred = steps.centred(covariate)[:, None], steps.centred(columns)
    slopes = steps.subject_means(x * centred) / steps.subject_means(x * x + 0 * centred).clip(1e-300)
    return slopes[steps.subject] * x


def _goes_with_time(steps: Steps, condition: Array) -> bool:
    """Whether a condition comes early, or late, in most sessions."""
    known = np.isfinite(condition)
    if len(np.unique(condition[known])) > _MOST_LEVELS:
        return False
    x, t = (np.nan_to_num(steps.centred(one)) for one in (condition, np.where(known, steps.time, nan)))
    return bool(abs(x @ t) > _WITH_TIME * np.linalg.norm(x) * np.linalg.norm(t) > 1e-6 * np.linalg.norm(t))
