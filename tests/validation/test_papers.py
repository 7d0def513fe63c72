"""The parts for the thesis on serial dependence, Tagore, and Kharin and Voloshko."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import cauchy

from bitbeat.models.inference.monte_carlo import mean
from bitbeat.validation import kharin
from bitbeat.validation.parts import run_part
from bitbeat.validation.serial import designs as serial
from bitbeat.validation.serial import estimators
from bitbeat.validation.size import RunSize
from bitbeat.validation.tagore import designs as tagore
from bitbeat.validation.verdicts import Verdict, judge


@pytest.mark.parametrize(
    ("part", "counts"),
    [
        ("serial.ordinary.table_3_1", [21 * 4]),
        ("serial.estimators.tables_4", [21 * 6, 21 * 6, 21 * 8 - 3]),
        ("serial.distances.table_5_1", [21 * 3, 21, 2]),
        ("serial.score.table_5_2", [21 * 2, 1]),
        ("tagore.estimation.table_3_1", [36 * 6]),
        ("tagore.estimation.table_3_2", [3 * (4 * 9 + 6)]),
        ("tagore.estimation.table_5_1", [3 * 12]),
        ("kharin.figure_1", [1]),
    ],
)
def test_every_legible_printed_value_has_its_own_cell(part, counts):
    views = [view for exhibit in run_part(part, RunSize.TINY).exhibits for view in exhibit.views]
    assert [len({(one.row, one.column) for one in view.comparisons}) for view in views] == counts


def test_the_exact_tables_differ_only_at_two_slips():
    cells = [
        cell
        for exhibit in run_part("serial.efficiency.tables_6", RunSize.TINY).exhibits
        for cell in judge(*exhibit.views)
    ]
    differing = {cell.comparison.printed: cell.verdict for cell in cells if cell.verdict is not Verdict.AGREES}
    assert (len(cells), differing) == (219, {".031": Verdict.EXPLAINED, ".179": Verdict.EXPLAINED})


def test_tagores_marginal_probability_follows_her_recursion_and_a_part_repeats_itself():
    (exhibit,), again = (run_part("tagore.forecasts.table_4_1", RunSize.TINY).exhibits for _ in range(2))
    assert (exhibit,) == again
    for view, eta in zip(exhibit.views, (1, 0), strict=True):
        for gamma, found in zip((-1, 0, 1), view.comparisons[::3], strict=True):
            chance = 0
            for step in [-0.5] * 50 + [0] * 50 + [0.5] * 50 + [1] * 50 + [eta]:
                chance = chance * expit(step + gamma) + (1 - chance) * expit(step)
            assert found.ours.value == pytest.approx(chance)


def test_tagores_designs():
    found = {design: np.array(list(tagore.covariates(design, 8).values())) for design in tagore.DESIGNS}
    assert_allclose(found["D4"], [[0, 0, 0, 0, 1, 1, 1, 1], [-1, -1, 0, 0, 0, 0, 1, 1]])
    assert_allclose(found["D1"], [np.ones(8), found["D4"][1]])
    assert_allclose(found["D2"][1] * 8, np.arange(1, 9))
    assert_allclose(found["D3"][1] * 100, [1, 2, 7, 12, 17, 22, 32, 42])


def test_the_simulated_chain_has_its_margins_and_its_odds_ratio():
    experiment = serial.experiment(np.array([-1.0, 0.5]), 4)
    y = experiment.model.process(experiment.truth).simulate(20_000, np.random.default_rng(1))[..., 0]
    counts = np.bincount((y @ [2, 1]).astype(int))
    assert_allclose(y.mean(axis=0), expit([0, 1.5]), atol=0.01)
    assert counts[0] * counts[3] / (counts[1] * counts[2]) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("between", [0, 0.2])
def test_the_spread_between_draws_of_the_covariate_is_recovered(between):
    rng = np.random.default_rng(1)
    samples = rng.normal(size=(100, 10, 50, 1)) + rng.normal(0, between, (100, 10, 1, 1))
    figures, spreads = zip(*serial.over_draws(lambda sample: mean(sample[:, 0]), samples), strict=True)
    assert np.mean(spreads) == pytest.approx(between, abs=0.04)
    assert np.mean([one.error for one in figures]) == pytest.approx(np.sqrt(1 / 500 + between**2 / 10), rel=0.1)


@pytest.mark.parametrize("optimal", [True, False])
def test_kharins_risk_tends_to_its_closed_form(optimal):
    z = kharin.polynomials()
    assert_allclose(z.T @ z / 32, np.eye(5), atol=1e-12)
    eta = z @ kharin.TRUTH
    weight = cauchy.pdf(eta) ** 2 / (cauchy.cdf(eta) * cauchy.sf(eta))
    limit = 5 if optimal else np.trace((z.T / weight) @ z @ (z.T * weight) @ z) / 32**2
    found = kharin.risk(np.full(32, 2.0**20), optimal, 1, 4000, np.random.default_rng(1))
    assert found.value == pytest.approx(limit, abs=3.5 * found.error)


def test_the_ordinary_and_one_step_estimates_of_chapter_4_follow_from_a_logistic_regression():
    rng = np.random.default_rng(1)
    (panel,) = serial.experiment(x := rng.normal(size=100), 2).panels(1, rng)
    peer = sm.Logit(panel.y[:, 0], sm.add_constant(x)).fit(disp=False)
    residuals, variances = peer.resid_response, peer.predict() * (1 - peer.predict())
    found = np.array(estimators._results(panel))[[estimators.INTERCEPT, estimators.SLOPE, estimators.ONE_STEP]]
    assert_allclose(found, [*peer.params, residuals[1:] @ residuals[:-1] / (variances[1:] @ variances[:-1])], 1e-6)
