"""The claim and the numbers of a finding on a share, an onset or a duration."""

import re
from math import isfinite

from bitbeat.report.findings.claims import Phrases
from bitbeat.report.numbers import number
from bitbeat.report.words import percent
from bitbeat.tables import FindingRow

# By question: the verb, its infinitive, and the comparison upward, downward and either way.
_VERBS = {
    "share": ("takes up", "take up", "more of the time", "less of the time", "more or less of the time"),
    "onset": ("starts", "start", "more often", "less often", "more or less often"),
    "duration": ("lasts", "last", "longer", "less long", "longer or less long"),
}
QUESTIONS = tuple(_VERBS)
_UNITS = ((86400, "days"), (3600, "h"), (60, "min"), (1, "s"))  # with their seconds


def episode_claim(row: FindingRow, phrases: Phrases, direction: int) -> str:
    """Word the claim. `direction` is 1 for more at the level than at its reference, -1 for less, and 0 if open."""
    verb, infinitive, up, down, either = _VERBS[row.question]
    y, at = (
        phrases.words.name(row.response),
        phrases.against(row.term, value_of(row.coefficient), value_of(row.reference)),
    )
    if not direction:
        return f"It is not clear whether {y} {verb} {either} {at}."
    return f"{y} {f'seems to {infinitive}' if row.verdict == 'fragile' else verb} {up if direction > 0 else down} {at}."


def episode_numbers(row: FindingRow, phrases: Phrases) -> str:
    """State the two numbers that the finding compares, and their difference or ratio with its interval."""
    whom = {"within": "within subjects", "between": "between subjects"}.get(row.basis, "")
    size = f"{_size(row)} {whom} (95% interval {_limits(row)})".replace("  ", " ")
    if not isfinite(row.at_level + row.at_reference):
        return f"On one side no episode ended, so the size is rough: {size}."
    own, other = _pair(row, phrases.words.in_seconds)
    lead = {
        "share": f"{own} of the time",
        "onset": f"Its chance of starting is {own} a step",
        "duration": f"An episode lasts {own} on average",
    }[row.question]
    compared = f"{lead}, against {other} {phrases.otherwise(row.term, value_of(row.reference))}"
    if row.question == "onset" and 0 in (row.at_level, row.at_reference):
        return f"{compared}. On one side no episode started, so the size is rough: {size}."
    return f"{compared}: {size}."


def value_of(given: str) -> str:
    """Return the value in a level such as `stress=1`."""
    return given.partition("=")[2]


def _pair(row: FindingRow, in_seconds: bool) -> list[str]:
    """Format the two numbers, with more digits if they would look equal."""
    values = row.at_level, row.at_reference
    if row.question != "duration":
        usual = [f"{number(100 * one, 2)}%" if 0.01 <= one < 0.1 else percent(one) for one in values]
        finer = [f"{number(100 * one, 4)}%" for one in values]
    elif in_seconds:
        size, unit = next(pair for pair in _UNITS if max(values) >= 1.5 * pair[0] or pair[0] == 1)
        usual, finer = ([f"{number(one / size, digits)} {unit}" for one in values] for digits in (2, 4))
    else:
        usual, finer = ([f"{number(one, digits)} steps" for one in values] for digits in (2, 4))
    shown = {re.sub(r"\.0+\b|(\.\d*?)0+\b", r"\1", text) for text in usual}  # 10.0% looks like 10%
    return finer if len(shown) == 1 and row.verdict != "open" else usual


def _size(row: FindingRow) -> str:
    if row.question == "share":
        return f"a difference of {number(100 * row.estimate, 2)} points"
    return f"a ratio of {_ratio(row.estimate)}"


def _limits(row: FindingRow) -> str:
    ends = row.ci_low, row.ci_high
    return " to ".join(number(100 * one, 2) if row.question == "share" else _ratio(one) for one in ends)


def _ratio(value: float) -> str:
    """Format a ratio with enough digits to tell it from 1."""
    return number(value, (2 if value < 1 else 3) + (abs(value - 1) < 0.01) + (abs(value - 1) < 0.001))
