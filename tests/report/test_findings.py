import pytest

from bitbeat.analyses import Autoregressive
from bitbeat.report.findings import findings, winner
from bitbeat.report.results import Results
from bitbeat.tables import CoefficientRow, ComparisonRow, FitRow


def first_finding(term, others):
    """What is said when only `term` is clearly negative."""
    rows = [FitRow(status="ok", order=1, n=99, subjects=2)]
    for name in (term, *others):
        limits = {"ci_low": -3, "ci_high": -1 if name == term else 1}
        rows.append(CoefficientRow(response="y", term=name, estimate=-2, se=1, interval="exact", p_value=0, **limits))
    return findings(Results(rows).section("", Autoregressive(response="y", order=1), ""))[0]


@pytest.mark.parametrize(
    ("term", "others", "claim"),
    [
        ("x", ["Intercept", "xx"], "y is less likely at higher values of x (x: −2.00, 95% interval −3.00 to −1.00)."),
        ("lag1", ["Intercept", "x:lag1"], "y is less likely 1 step after a 1 than after a 0, where x is 0"),
        ("x:lag1", ["Intercept", "lag1"], "The effect of the value 1 step earlier falls with x"),
        ("x", ["Intercept", "I(x ** 2)"], "A coefficient is clearly negative"),
        ("sex[F]", ["sex[M]"], "A coefficient is clearly negative"),
    ],
)
def test_a_direction_is_claimed_only_where_one_coefficient_gives_it(term, others, claim):
    assert first_finding(term, others).startswith(claim)


def test_a_lead_within_two_standard_errors_is_called_chance():
    def row(analysis, rank, behind):
        return ComparisonRow(analysis=analysis, response="y", n=90, rank=rank, behind=behind, behind_se=0.01)

    said = winner("y", [row("a", 1, 0), row("b", 2, 0.015), row("c", 3, 0.03), row("d", None, float("nan"))])
    assert said.startswith("Over the same 90 unseen steps, a forecast y best, by log loss. ")
    assert said.endswith("The lead over b is small enough to be chance.")
