"""The sentences on shares, onsets and durations."""

import re
from math import inf, nan

import numpy as np
import pytest
from models.findings.simulated import fit, table

from bitbeat.analyses import Autoregressive
from bitbeat.report.findings.claims import Phrases
from bitbeat.report.findings.statements import statement
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import FindingRow, FitTerms

WORDS = Vocabulary(labels={"y": "fast breathing", "on": "stress"}, binary=("y", "on", "older"), in_seconds=True)
TERMS = FitTerms(terms=(), variables=(), levels=(), traits=("older",))
DIRECTIONS = {"more of the": 1, "more often": 1, "longer": 1, "less of the": -1, "less often": -1, "less long": -1}


def said(question, own, other, limits=None, term="on", levels=(0, 1), words=WORDS, covariates="on", **cells):
    """The statement of a finding that compares two numbers. It is supported, unless `cells` say otherwise."""
    estimate = own - other if question == "share" else own / other
    low, high = limits or (estimate, estimate)
    usual = {"verdict": "supported", "basis": "within", "p_value": 0.01, "estimate": estimate}
    row = FindingRow(
        response="y",
        question=question,
        term=term,
        reference=f"{term}={levels[0]}",
        coefficient=f"{term}={levels[1]}",
        at_level=own,
        at_reference=other,
        ci_low=low,
        ci_high=high,
        scale="difference" if question == "share" else "ratio",
        **usual | cells,
    )
    return statement(row, Autoregressive(response="y", covariates=covariates), Phrases(words, TERMS))


def read(text):
    """The direction that a text claims, or 0; the two numbers that it compares; and their difference or ratio."""
    claimed = re.match(rf"(?!It is not clear)[^.]*?\b({'|'.join(DIRECTIONS)})", text)
    found = re.search(r"([\d.,]*\d)[^\d]*, against (?:[<>] )?([\d.,]*\d).*? (?:difference|ratio) of (\S+)", text)
    numbers = (float(one.replace(",", "").replace("−", "-")) for one in found.groups())
    return DIRECTIONS[claimed[1]] if claimed else 0, *numbers


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (
            ("share", 0.45, 0.2, (0.12, 0.38)),
            "Fast breathing takes up more of the time with stress. 45% of the time, against 20% otherwise: "
            "a difference of 25 points within subjects (95% interval 12 to 38).",
        ),
        (
            ("onset", 0.025, 0.1, (0.1, 0.6)),
            "Fast breathing starts less often with stress. Its chance of starting is 2.5% a step, against 10% "
            "otherwise: a ratio of 0.25 within subjects (95% interval 0.10 to 0.60).",
        ),
        (
            ("duration", 180, 60, (2, 4.5)),
            "Fast breathing lasts longer with stress. An episode lasts 3.0 min on average, against 1.0 min otherwise: "
            "a ratio of 3.00 within subjects (95% interval 2.00 to 4.50).",
        ),
    ],
)
def test_each_question_has_its_claim_and_its_two_numbers(arguments, text):
    assert said(*arguments).text == text


@pytest.mark.parametrize(
    ("cells", "claim"),
    [
        ({"verdict": "open"}, "It is not clear whether fast breathing lasts longer or less long with stress."),
        ({"verdict": "fragile", "reason": "order"}, "Fast breathing seems to last less long with stress."),
        ({"term": "older"}, "Fast breathing lasts less long in the older group."),
        ({"term": "task", "levels": "ab"}, "Fast breathing lasts less long where task is b than where it is a."),
        ({"words": Vocabulary(binary=("on",))}, "y lasts less long at steps with on."),
    ],
)
def test_a_claim_follows_the_verdict_and_the_kind_of_covariate(cells, claim):
    assert said("duration", 20, 40, **cells).claim == claim


def test_a_length_is_in_steps_where_a_step_is_no_duration():
    assert "lasts 2.0 steps on average, against 4.0 steps " in said("duration", 2, 4, words=Vocabulary()).evidence


def test_a_comparison_says_that_it_allows_for_no_other_covariate():
    assert said("share", 0.4, 0.2, covariates="on + age").evidence.endswith(" No other covariate is allowed for.")


def test_a_ratio_without_an_event_on_one_side_is_called_rough():
    assert said("duration", nan, 20, (2, inf), estimate=9).evidence == (
        "On one side no episode ended, so the size is rough: a ratio of 9.00 within subjects (95% interval 2.00 to ∞)."
    )
    assert said("onset", 0, 0.2, (0.01, 0.5), estimate=0.1).evidence == (
        "Its chance of starting is 0% a step, against 20% otherwise. On one side no episode started, so the size is "
        "rough: a ratio of 0.10 within subjects (95% interval 0.010 to 0.50)."
    )


@pytest.mark.parametrize("question", ["share", "onset", "duration"])
def test_rounding_never_hides_or_turns_the_direction_of_a_claim(question):
    rng = np.random.default_rng(1)
    edges = [10, 90, 600, 5400] if question == "duration" else [0.001, 0.01, 0.1, 0.99]  # where the format changes
    middles = np.append(np.repeat(edges, 100), np.exp(rng.uniform(*np.log([edges[0], edges[-1]]), 400)))
    for middle in middles.tolist():
        room = min(middle, 1 - middle) if question != "duration" else middle
        own, other = rng.permutation(middle + room * 10 ** rng.uniform(-2.3, -0.1, 2) * [1, -1]).tolist()
        text = said(question, own, other).text
        claimed, first, second, size = read(text)
        assert claimed == np.sign(own - other) == np.sign(first - second) == np.sign(size - (question != "share")), text


def test_no_finding_of_an_unbalanced_cohort_contradicts_its_own_numbers():
    claims = set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        on = np.arange(400) % 200 >= 200 - rng.choice([1, 8, 100])
        y = rng.random((6, 400)) < np.where(on, *10 ** rng.uniform(-2.7, -0.3, 2))
        rows = fit(table(y=y, on=on), covariates="on", order=0).findings.dropna(subset=["at_level", "at_reference"])
        for row in rows.itertuples():
            claimed, first, second, size = read(row.text)
            direction = np.sign(row.at_level - row.at_reference)
            assert np.sign(round(row.estimate - (row.question != "share"), 12)) == direction, row.text
            if row.verdict != "open":
                assert claimed == direction == np.sign(first - second), row.text
                assert np.sign(size - (row.question != "share")) == direction, row.text
            claims.add((row.question, claimed))
    assert claims >= {(question, way) for question in ("share", "onset") for way in (1, 0, -1)}
