from base64 import b64decode

import pytest

from bitbeat.analyses import Autoregressive
from bitbeat.report.figures.forest import forest
from bitbeat.report.results import Results
from bitbeat.tables import CoefficientRow, FitRow, SubjectRow


def plot(terms_by_subject):
    rows = [SubjectRow(subject=subject, status="included") for subject in terms_by_subject]
    for place, (subject, terms) in enumerate({"": ["Intercept", "lag1"], **terms_by_subject}.items()):
        rows.append(FitRow(subject=subject, status="ok" if terms else "not_estimable", order=1, n=9, subjects=1))
        limits = {"ci_low": place - 1, "ci_high": float("inf") if place == 1 else place + 1}
        rows += [
            CoefficientRow(subject=subject, response="y", term=term, estimate=place, interval="exact", **limits)
            for term in terms
        ]
    results = Results(rows)
    return forest(results.section("", Autoregressive(response="y"), ""), results)


def test_subjects_who_are_left_out_or_unlike_are_counted():
    found = plot({"$a$": ["Intercept", "lag1"], "b": [], "c": ["Intercept"], "d": ["Intercept", "lag1", "lag2"]})
    assert (found.n_without_estimate, found.n_with_other_terms) == (1, 2)
    svg = b64decode(found.picture.split("base64,")[1].split('"')[0]).decode()
    assert all(text in svg for text in (">$a$<", "3 of 4 subjects", "2 of 4 subjects"))


def test_without_any_own_estimate_there_is_no_plot():
    assert plot({"a": [], "b": []}) is None


@pytest.mark.parametrize("count", [300, 3000])
def test_its_size_does_not_grow_with_the_cohort(count):
    found = plot({f"s{number}": ["Intercept", "lag1"] for number in range(count)})
    assert found.is_thinned
    assert len(found.picture) < 250_000
