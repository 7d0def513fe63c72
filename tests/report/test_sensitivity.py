from math import nan

import pytest
from fitted import study_of

from bitbeat.report.chapters import chapters
from bitbeat.report.results import Results
from bitbeat.tables import FindingRow, FitRow, FitTerms, SensitivityRow

VARIABLES = {name: {"from": f"m.{name}", "above": 5} for name in "ay"}
UP, DOWN = (2, 1, 3, 0.01, "supported"), (-2, -3, -1, 0.01, "supported")
OPEN, FRAGILE, UNTESTED = (0.5, -1, 2, 0.5, "open"), (2, 1, 3, 0.2, "fragile"), (1, nan, nan, nan, "open")


def ends(values):
    return dict(zip(("estimate", "ci_low", "ci_high", "p_value", "verdict"), values, strict=True))


def finding(question, coefficient, values, **cells):
    names = {"analysis": "main", "response": "y", "question": question, "coefficient": coefficient}
    return FindingRow(**names, basis="within", **ends(values), **cells)


def variant(value, quantity="share", status="ok", order=1, **cells):
    fit = {"status": status, "order": order, "n": 50, "subjects": 2}
    return SensitivityRow(analysis="main", setting="y", value=value, quantity=quantity, response="y", **fit, **cells)


def chapter(analysis, rows):
    study = study_of("", {"main": analysis}, variables=VARIABLES, sensitivity={"thresholds": {"y": [10, 3]}})
    fit = FitRow(analysis="main", status="ok", order=1, n=50, subjects=2)
    terms = FitTerms(analysis="main", terms=("Intercept", "lag1"), variables=(), levels=())
    return chapters(study, Results([fit, terms, *rows]), "")[0]


@pytest.mark.parametrize(
    ("own", "other", "words"),
    [
        (UP, UP, "Unchanged at all 2 other settings tried."),
        (UP, OPEN, "No longer clear with y cut at 10; unchanged at 1 other setting."),
        (UP, DOWN, "Reversed with y cut at 10; unchanged at 1 other setting."),
        (UP, FRAGILE, "Fragile with y cut at 10; unchanged at 1 other setting."),
        (OPEN, DOWN, "A fall is supported with y cut at 10; not supported at 1 other setting."),
        (FRAGILE, UP, "A rise is supported with y cut at 10; not supported at 1 other setting."),
        (OPEN, FRAGILE, "Not supported at any of the 2 other settings tried."),
        (UP, "order 0", "No longer clear with y cut at 10; unchanged at 1 other setting."),
        (OPEN, "order 0", "Not supported at any of the 2 other settings tried."),
        (OPEN, "collinear", "No result with y cut at 10; not supported at 1 other setting."),
        (OPEN, "failed", "No result with y cut at 10; not supported at 1 other setting."),
        (OPEN, UNTESTED, "No result with y cut at 10; not supported at 1 other setting."),
    ],
)
def test_a_setting_counts_as_the_same_only_if_its_conclusion_is(own, other, words):
    rows = [finding("persistence", "lag1", own)]
    rows.append(variant("10", status="not_estimable" if other == "failed" else "ok", order=int(other != "order 0")))
    if other not in ("failed", "collinear"):
        order, values = (0, (nan, nan, nan, nan, "open")) if other == "order 0" else (1, other)
        rows.append(variant("10", "finding", order=order, question="persistence", term="lag1", **ends(values)))
    rows += [variant("3"), variant("3", "finding", question="persistence", term="lag1", **ends(own))]
    found = chapter({"model": "autoregressive", "response": "y"}, rows)
    assert found.sensitivity.verdict(found.leading[0]) == (words.endswith("tried."), words)
    assert [(case.value, case.is_own) for case in found.sensitivity.settings["y"]] == [
        ("3", False),
        ("5", True),
        ("10", False),
    ]


@pytest.mark.parametrize(
    ("order", "values", "change"),
    [
        (1, UP, ""),
        (1, (2, 1, 3, 0.06, "open"), "no longer clear"),
        (1, FRAGILE, "fragile"),
        (1, DOWN, "reversed"),
        (2, (-0.5, -2, 1, 0.01, "supported"), ""),  # the sum of two lags has no clear sign
        (1, (2, 1, 3, nan, "open"), "no result"),
    ],
)
def test_a_link_follows_its_verdict(order, values, change):
    rows = [
        finding("link", "a.lag1", UP, term="a"),
        variant("10", "finding", order=order, question="link", term="a.lag1", **ends(values)),
    ]
    found = chapter({"model": "multivariate", "response": ["a", "y"]}, rows)
    assert found.sensitivity.change(found.sensitivity.others[0], found.leading[0].rows[0]) == change
