import numpy as np
import pandas as pd
import pytest

import bitbeat
from bitbeat.validation.gao import figures, tables
from bitbeat.validation.gao.designs import coefficients, design
from bitbeat.validation.gao.sample import FittedRuns, errors
from bitbeat.validation.size import RunSize
from bitbeat.validation.stopping import ALL, EXISTING


@pytest.mark.parametrize(
    ("truth", "first"),
    [(coefficients(0.1, 1), [1]), (coefficients(0.1, 0.3, 0.5), [1, 0]), (coefficients(0.1, 0.5, slope=1), [0])],
)
def test_a_sample_has_the_estimates_and_errors_of_single_fits(truth, first):
    rng = np.random.default_rng(1)
    x = rng.normal(size=80) if "x" in truth else None
    batched = design(80, truth, first, x)
    y = batched.model.process(batched.fit).simulate(3, rng)
    sample = FittedRuns.of(batched, y)
    assert sample.exists.all()
    assert (y[:, : len(first), 0] == first).all()
    for run, series in enumerate(y[..., 0]):
        data = pd.DataFrame({"y": series, "x": x})
        rows = bitbeat.fit(data, response="y", order=len(first), covariates="x" if "x" in truth else None).coefficients
        assert sample.estimates[run] == pytest.approx(rows.estimate.to_numpy(), abs=1e-3)
        assert pytest.approx(rows[["se_exact", "se_empirical"]].values, rel=1e-3) == errors(sample.covariances)[run].T
    process = batched.model.process(batched.fit)
    exact = process.chain.information(batched.fit.estimate, process.rows, np.eye(len(truth)))
    assert sample.at_truth[0, 0] == pytest.approx(np.linalg.inv(exact))


def test_a_separated_fit_stops_by_the_rule_and_is_in_one_view_only():
    y = np.array([[0, 0, 1, 0, 1, 0, 0, 0], [0, 0, 1, 1, 0, 1, 0, 0], [0] * 8], dtype=np.uint8)
    sample = FittedRuns.of(design(8, coefficients(0.1, 1), [0]), y[..., None])
    assert (len(sample.in_view(ALL).exists), len(sample.in_view(EXISTING).exists)) == (2, 1)
    # With n steps after a 1, all 0, the promised fall is n exp(η), and each step lowers η by about 1.
    assert 1e-7 / np.e < 2 * np.exp(sample.estimates[0].sum()) <= 1e-7


def test_the_gap_of_figure_4_is_that_of_the_chains_informations():
    batched = design(30, coefficients(0.1, 0.5), [1])
    sample = FittedRuns.of(batched, batched.model.process(batched.fit).simulate(1, np.random.default_rng(2)))
    chain, rows = batched.model.process(batched.fit).chain, batched.model.usable(1)
    exact, limit = (chain.information(sample.estimates[0], rows, np.eye(2), limit) for limit in (False, True))
    assert figures.information_gap(sample, 30) == pytest.approx([np.linalg.norm(exact - limit)])


def test_printed_values_stand_in_their_cells():
    (exhibit,) = tables.table_3(RunSize.TINY, np.random.default_rng(3))
    for view in exhibit.views:
        printed = {(cell.row, cell.column): cell.printed for cell in view.comparisons}
        assert len(printed) == len(view.comparisons) == 102
        assert printed["Low, T = 20, β₁, empirical", "Mean SE"] == "134.542"
        assert printed["High, T = 50, α₁, exact", "SD of the estimate"] == "0.531"
        assert printed["High, T = 200, β₁, empirical", "SE at the truth"] == "0.340"
