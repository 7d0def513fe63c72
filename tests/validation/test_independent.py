"""The second implementation: it shares no code with bitbeat, and on the same series it gives the same numbers."""

import ast
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from bitbeat.validation import independent
from bitbeat.validation.fried.sample import TrivariateDesign, WaldStatistics
from bitbeat.validation.independent import fried, serial
from bitbeat.validation.parts import run_part
from bitbeat.validation.serial import designs, estimators
from bitbeat.validation.size import RunSize
from bitbeat.validation.verdicts import Verdict, judge


def test_it_imports_nothing_of_bitbeat():
    nodes = [
        node
        for file in Path(independent.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
    ]
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += ["." * node.level + (node.module or "") for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {module.split(".")[0] for module in modules} == {"itertools", "numpy", "scipy"}


def test_its_chain_has_its_margins_and_its_odds_ratio():
    y = serial.simulate(np.tile([-1.0, 0.5], (20_000, 1)), 4, np.random.default_rng(1))
    counts = np.bincount((y @ [2, 1]).astype(int))
    assert_allclose(y.mean(axis=0), expit([0, 1.5]), atol=0.01)
    assert counts[0] * counts[3] / (counts[1] * counts[2]) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("runs", [10, pytest.param(200, marks=pytest.mark.long)])
@pytest.mark.parametrize("ratio", [0.1, 0.4, 2, 10])
def test_the_estimates_of_table_4_1_are_the_same_in_each_series(ratio, runs):
    rng = np.random.default_rng(1)
    panels = designs.experiment(x := rng.normal(size=100), ratio).panels(runs, rng)
    ours = np.array([estimators._results(panel) for panel in panels])
    one_step, restricted, full, _ = serial.estimates(np.tile(x, (runs, 1)), np.array([one.y[:, 0] for one in panels]))
    finite = np.maximum(np.abs(restricted[:, 2]), np.abs(full[:, 2])) < serial.INFINITE
    assert_allclose(ours[:, estimators.PERFECT], ~finite)
    assert_allclose(ours[finite, :-1], np.column_stack([restricted, full, one_step[:, 2]])[finite], atol=2e-3)


def test_its_three_series_have_the_papers_chances():
    counts = fried.simulate(1000, -2, np.diag([1, 0.5], -1), 200, np.random.default_rng(1))
    after = fried.STATES.T @ counts.sum(axis=0)  # (the series that was 1, the next state)
    chances = after @ fried.STATES / after.sum(axis=1, keepdims=True)
    assert (counts.sum(axis=(1, 2)) == 999).all()
    assert (chances[1, 0], chances[0, 1], chances[1, 2]) == pytest.approx(expit([-2, -1, -1.5]), abs=0.01)


def transitions(y):
    counts, states = np.zeros((len(y), 8, 8)), y.astype(int) @ [4, 2, 1]
    np.add.at(counts, (np.arange(len(y))[:, None], states[:, :-1], states[:, 1:]), 1)
    return counts


def test_the_joint_wald_statistics_are_the_same_in_each_series():
    design = TrivariateDesign(200, -2, linked=True)
    y = np.concatenate(list(design.draws(20, np.random.default_rng(1))))
    ours = WaldStatistics.jointly(design, y)
    single, order = fried.wald_statistics(*fried.fit(transitions(y), iterations=30))
    exists = ours.exists.all(axis=1)
    assert exists.sum() >= 8
    assert_allclose(ours.single[exists].reshape(-1, 2, 9), single[exists], rtol=2e-3, atol=2e-3)
    assert_allclose(ours.order[exists], order[exists], rtol=2e-3)


def test_a_lag_that_no_one_ever_follows_is_rejected_by_the_sandwich_alone():
    """This sets the rate for null lags with rare events: at 5,000 steps it is above the 15.3% in table 3."""
    design = TrivariateDesign(5000, -4, linked=False)
    counts = fried.simulate(design.steps, design.intercept, design.lags, 300, np.random.default_rng(1))
    never = (fried.STATES.T @ counts @ fried.STATES).mT.reshape(-1, 9) == 0
    single, _ = fried.wald_statistics(*fried.fit(counts))
    assert never.mean() == pytest.approx(np.exp(-design.steps * expit(-4) ** 2), abs=0.025)
    assert single[:, 0][never].max() < 3.84 < single[:, 1][never].min()


@pytest.mark.long
@pytest.mark.parametrize("part", ["serial.estimators.tables_4", "fried.tables.tables"])
def test_every_difference_from_print_is_explained_or_confirmed(part):
    cells = [cell for exhibit in run_part(part, RunSize.DEFAULT).exhibits for cell in judge(exhibit.views[0])]
    assert not [cell.comparison for cell in cells if cell.verdict is Verdict.UNEXPLAINED]
