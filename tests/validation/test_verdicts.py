from dataclasses import replace
from math import nan

import numpy as np
import pytest
from scipy.stats import fisher_exact

from bitbeat.models.inference.monte_carlo import MonteCarloEstimate, mean, standard_deviation, variance
from bitbeat.validation.exhibits import CellComparison, Exhibit, Paper, Target, View, joined
from bitbeat.validation.measured import UNDEFINED, Share, correlation, exactly
from bitbeat.validation.parts import PartResults
from bitbeat.validation.verdicts import Outcome, Verdict, is_close, judge, outcome


def judged(printed, ours, copies=1, **more):
    return judge(View("", (CellComparison("row", "column", printed, ours, **more),) * copies))[0]


@pytest.mark.parametrize(
    ("printed", "agrees"), [(".032", True), (".031", False), (".03", True), (".0320", False), ("0", True)]
)
def test_an_exact_value_is_allowed_only_its_rounding(printed, agrees):
    assert (judged(printed, exactly(0.0316)).verdict is Verdict.AGREES) == agrees


def test_the_range_allows_for_both_simulations_and_for_the_size_of_the_table():
    ours = MonteCarloEstimate(1.0, 0.03, 1600)  # at 900 runs the paper's error is 0.04, and together they are 0.05
    assert judged("1.00", ours, paper_runs=900).high == pytest.approx(1.005 + 2.5758 * 0.05, abs=1e-5)
    assert judged("1.00", ours, 10, paper_runs=900).low == pytest.approx(0.995 - 3.2905 * 0.05, abs=1e-5)
    assert judged("1.00", ours, paper_runs=900, design_error=0.12).high == pytest.approx(1.005 + 2.5758 * 0.13, 1e-4)


@pytest.mark.parametrize("events", [0, 3, 100, 200])
def test_shares_agree_as_by_fishers_exact_test(events):
    ours = Share.of(np.arange(200) < events).times(100)
    for theirs in range(51):
        table = [[events, 200 - events], [theirs, 50 - theirs]]
        smaller = min(fisher_exact(table, side).pvalue for side in ("less", "greater"))
        assert (judged(f"{2 * theirs}.0", ours, paper_runs=50).verdict is Verdict.UNEXPLAINED) == (smaller <= 0.005)


def test_a_reason_is_given_only_for_a_difference():
    assert judged("1.0", exactly(1.0), reason="A misprint.").reason == ""
    assert judged("2.0", exactly(1.0), reason="A misprint.").reason == "A misprint."
    assert judged("2.0", exactly(1.0)).verdict is Verdict.UNEXPLAINED


@pytest.mark.parametrize(
    ("value", "error", "confirms"),
    [(1.02, 0.01, True), (1.2, 0.01, False), (1.6, 0.5, False), (nan, nan, False)],
    ids=["the same", "beyond chance", "nearer to the printed value", "missing"],
)
def test_a_second_implementation_confirms_only_what_it_reproduces(value, error, confirms):
    cell = judged("2.0", MonteCarloEstimate(1.0, 0.01, 100), recomputed=MonteCarloEstimate(value, error, 100))
    assert cell.verdict is (Verdict.CONFIRMED if confirms else Verdict.UNEXPLAINED)


@pytest.mark.parametrize("ours", [UNDEFINED, MonteCarloEstimate(1.0, np.inf, 5), exactly(np.inf)])
def test_a_figure_that_does_not_exist_agrees_with_nothing(ours):
    assert judged("1.0", ours, paper_runs=10).verdict is not Verdict.AGREES


@pytest.mark.parametrize("figure", [mean, variance, standard_deviation])
def test_an_error_is_the_spread_over_repeated_simulations(figure):
    figures = [figure(sample) for sample in np.random.default_rng(1).gamma(4, size=(500, 400))]
    assert np.mean([one.error for one in figures]) == pytest.approx(np.std([one.value for one in figures]), rel=0.1)


@pytest.mark.parametrize(
    ("value", "expected", "close"),
    [(5, Outcome.MET, False), (7, Outcome.MET, True), (2.9, Outcome.MISSED, True), (nan, Outcome.MISSED, False)],
)
def test_a_target_gets_no_allowance(value, expected, close):
    target = Target("Size", "", "", MonteCarloEstimate(value, 0.7, 1000), 3, 7)
    assert (outcome(target), is_close(target)) == (expected, close)
    assert outcome(replace(target, low=None, high=None)) is Outcome.REPORTED


def test_pieces_of_a_table_survive_their_files_and_are_joined():
    cells = [CellComparison(row, "", "1", MonteCarloEstimate(np.inf, 0.1, 3)) for row in "ab"]
    pieces = [Exhibit(Paper.FRIED, "Table 1", "", (View("All", (cell,)),)) for cell in cells]
    pieces.append(Exhibit(Paper.GAO, "Table 1", ""))
    read = PartResults.from_json(PartResults("part", tuple(pieces), (), 0.0).to_json())
    assert joined(read.exhibits) == [pieces[2], replace(pieces[0], views=(View("All", tuple(cells)),))]


def test_each_kind_of_estimate_survives_its_file():
    pairs = np.random.default_rng(1).normal(size=(9, 2))
    kinds = (Share.of(pairs[:, 0] > 0).times(100), correlation(pairs), mean(pairs[:, 0]), exactly(1.0), UNDEFINED)
    written = PartResults("part", (), tuple(Target("", "", "", ours) for ours in kinds), 0.0)
    assert repr(PartResults.from_json(written.to_json())) == repr(written)


def test_a_correlation_near_1_is_judged_on_fishers_scale():
    pairs = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.99], [0.99, 1]], 100_000)
    ours = correlation(pairs)
    assert ours.value == pytest.approx(np.corrcoef(pairs.T)[0, 1])
    cell = judged(".990000", ours, paper_runs=100)
    assert np.arctanh([cell.low, cell.high]) == pytest.approx(np.arctanh(0.99) + np.array([-0.2576, 0.2576]), abs=0.015)


@pytest.mark.parametrize(
    ("printed", "ours", "verdict"),
    [
        ("0.084", MonteCarloEstimate(89, 11, 40_000), Verdict.INCONCLUSIVE),
        ("50.0", MonteCarloEstimate(89, 11, 40_000), Verdict.AGREES),
        ("0.299", MonteCarloEstimate(0.2972, 0.00004, 40_000), Verdict.CLOSE),
        ("0.312", MonteCarloEstimate(0.2972, 0.00004, 40_000), Verdict.UNEXPLAINED),
        ("0.001", MonteCarloEstimate(-0.01, 0.01, 1000), Verdict.AGREES),
    ],
)
def test_a_very_wide_range_confirms_nothing_and_a_very_narrow_one_refutes_little(printed, ours, verdict):
    assert judged(printed, ours, paper_runs=1000).verdict is verdict
