"""The checks of a significant effect, modifier or difference between conditions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array
from bitbeat.models.findings.episode_counts import STRETCHES
from bitbeat.models.findings.equation import Equation
from bitbeat.models.findings.gaps import gaps_could_mimic
from bitbeat.tables import LEVEL, FindingRow, Reason

_MOST_LEVELS = 5  # of a condition. A covariate with more values that goes with time may well be a measure of time.
_WITH_TIME = 0.3  # a correlation with time, from which a condition counts as coming in a set order


def check_term(row: FindingRow, equation: Equation, terms: Sequence[str], needs_cr2: bool) -> FindingRow:
    """Return a significant finding as supported, or as fragile by the first check that it fails.

    Args:
        row: The finding.
        equation: Its response's regression.
        terms: The terms of that regression which the finding is about.
        needs_cr2: Whether the finding's fit gave no error by subject, because it was separated.
    """
    if needs_cr2 and not (p_value := equation.test(terms, row.basis == "within").cr2_p()[0]) < LEVEL:
        return _fragile(row, "few_subjects" if np.isnan(p_value) else "subjects_differ", p_value)
    row = check_design(row, equation, terms) if row.question == "effect" else replace(row, verdict="supported")
    if row.basis == "own" and row.verdict == "supported":
        known = np.isfinite(equation.y) & np.isfinite(equation.z).all(axis=1)
        stretch = (known.cumsum() - known) * STRETCHES // (known.sum() + 1)
        apart = replace(equation, steps=replace(equation.steps, subject=stretch, cluster=np.arange(STRETCHES)))
        if not (p_value := apart.test(terms, is_within=False).cr2_p()[0]) < LEVEL:
            return _fragile(row, "few_stretches", p_value)
    return row


def check_design(row: FindingRow, equation: Equation, terms: Sequence[str]) -> FindingRow:
    """As `check_term`, for what no error by subject allows for: a condition in a set order, and uneven gaps."""
    steps, is_within, column = equation.steps, row.basis == "within", equation.columns(terms)
    row = replace(row, verdict="supported")
    if _goes_with_time(equation, column[:, 0]):
        time = steps.position / np.bincount(steps.session)[steps.session]
        before, after = (equation.test(terms, is_within, more) for more in (None, np.column_stack([time, time**2])))
        if not (p_value := after.p_value()[0] if np.vdot(before.estimate, after.estimate) > 0 else 1.0) < LEVEL:
            return _fragile(row, "order", p_value)
        row = replace(row, survived="order")
    if gaps_could_mimic(steps, steps.response(row.response), column, is_within):
        return _fragile(row, "gaps", row.p_value)
    return row


def _fragile(row: FindingRow, reason: Reason, p_value: float) -> FindingRow:
    return replace(row, verdict="fragile", reason=reason, survived="", p_value=float(np.fmax(row.p_value, p_value)))


def _goes_with_time(equation: Equation, condition: Array) -> bool:
    """Whether a condition comes early, or late, in most sessions."""
    steps, known = equation.steps, np.isfinite(condition)
    if len(np.unique(condition[known])) > _MOST_LEVELS:
        return False
    time = np.where(known, steps.position / np.bincount(steps.session)[steps.session], np.nan)
    x, t = (np.nan_to_num(steps.centred(one)) for one in (condition, time))
    return bool(abs(x @ t) > _WITH_TIME * np.linalg.norm(x) * np.linalg.norm(t) > 1e-6 * np.linalg.norm(t))
