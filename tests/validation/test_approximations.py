"""The approximations to the score statistic's distribution, from sections 5.4 to 5.6 of the thesis."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import ks_1samp, ncx2

from bitbeat.models.families.serial.marginal import MarginalModel
from bitbeat.validation.experiment import table_cells
from bitbeat.validation.independent import serial as independent
from bitbeat.validation.parts import run_part
from bitbeat.validation.serial import designs, printed
from bitbeat.validation.serial.approximations import Cumulants, EmpiricalFit
from bitbeat.validation.serial.distances import signed_roots
from bitbeat.validation.size import RunSize
from bitbeat.validation.verdicts import Verdict, judge

X = np.array([0.3, -1.9, 1.2, 0.6, -0.4, 0.9])
W = np.linspace(0.01, 12, 30)


def with_intercept(x):
    return np.column_stack([np.ones_like(x), x])


def test_the_cumulants_are_those_of_all_paths():
    paths, step = np.array(list(product((0.0, 1.0), repeat=len(X)))), 2e-3

    def derivative(*by, at=(1.0, 1.0, 0.0)):
        """Differentiate each path's log-likelihood by the intercept (0), the slope (1) or log ψ (2)."""
        if not by:
            return independent.loglik(np.array([at]), X[None], paths)
        shift = step * np.eye(3)[by[0]]
        return (derivative(*by[1:], at=at + shift) - derivative(*by[1:], at=at - shift)) / (2 * step)

    chances, score = np.exp(derivative()), derivative(2)
    pairs = list(product(range(2), repeat=2))
    covariance = np.linalg.inv(np.reshape([-chances @ derivative(i, j) for i, j in pairs], (2, 2)))
    nuisance = [chances @ (derivative(i, j, 2) + 2 * derivative(i) * derivative(j, 2)) for i, j in pairs]
    expected = chances @ score**2, chances @ score**3, chances @ derivative(2, 2, 2), covariance.ravel() @ nuisance
    assert tuple(vars(Cumulants.of(with_intercept(X), np.ones(2))).values()) == pytest.approx(expected, rel=1e-3)
    assert chances @ (score * derivative(2, 2)) == pytest.approx(0, abs=1e-6)


def test_the_first_order_is_a_noncentral_chi_square_and_the_others_start_from_it():
    cumulants = Cumulants.of(with_intercept(X), np.ones(2))
    assert cumulants.first_order(W, 2.0) == pytest.approx(ncx2.cdf(W, 1, 4 * cumulants.information))
    assert cumulants.higher_order(W, 0.0) == pytest.approx(cumulants.first_order(W, 0.0))
    assert EmpiricalFit(cumulants.information, 0, 0).distribution(W, -2.0) == pytest.approx(cumulants.first_order(W, 2))


@pytest.mark.slow
@pytest.mark.parametrize("d", [-0.4, 0.4])
def test_near_independence_only_the_higher_order_fits_a_large_simulation(d):
    x = 0.5 + 0.5 * np.sin(np.arange(400) / 20)  # a smooth x and common events make both corrections large
    y = independent.simulate(np.tile(x, (10_000, 1)), np.exp(d), np.random.default_rng(1))
    statistics, cumulants = signed_roots(with_intercept(x), y) ** 2, Cumulants.of(with_intercept(x), np.ones(2))
    first, higher, as_printed = (
        ks_1samp(statistics, one, args=(d,)).pvalue
        for one in (cumulants.first_order, cumulants.higher_order, cumulants.as_printed().higher_order)
    )
    assert higher > 0.01 > max(first, as_printed)


def test_the_empirical_fit_of_table_5_2_has_the_printed_coefficients():
    means, sds = np.array(table_cells(printed.TABLE_5_2), dtype=float).T
    fit = EmpiricalFit.of(3.10, np.log(designs.ODDS_RATIOS), means, sds)
    assert (fit.cubic, fit.slope) == pytest.approx((-0.065, 0.078), abs=5e-4)
    assert fit.carried_to(5.39).cubic == pytest.approx(-0.065 * (5.39 / 3.10) ** 0.5, abs=5e-4)


def test_the_batch_of_score_statistics_is_that_of_single_fits():
    rng = np.random.default_rng(1)
    panels = designs.experiment(x := rng.normal(size=100), 3).panels(3, rng)
    scores = [MarginalModel(panel, designs.CHAIN, 1).score for panel in panels]
    found = signed_roots(with_intercept(x), np.array([*(panel.y[:, 0] for panel in panels), x > 0], dtype=float))
    assert found[:3] == pytest.approx([score.one_step * score.information**0.5 for score in scores], abs=1e-4)
    assert np.isnan(found[3])


@pytest.mark.long
def test_table_5_1_follows_from_the_printed_cumulants_and_not_from_the_derived_ones():
    table, _ = run_part("serial.distances.table_5_1", RunSize.DEFAULT).exhibits
    as_printed, derived = ([cell.verdict for cell in judge(view)] for view in table.views)
    assert as_printed.count(Verdict.AGREES) >= 60
    assert derived[0] is derived[-1] is Verdict.EXPLAINED
