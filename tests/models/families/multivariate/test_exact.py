from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from fitted import factors
from numpy.testing import assert_allclose
from oracles import both_ones, gradient
from scipy.linalg import block_diag
from scipy.special import expit

from bitbeat.analyses import Multivariate
from bitbeat.models.data.panel import build_panel
from bitbeat.models.families.multivariate import information, likelihood
from bitbeat.models.families.multivariate.chain import JointChain
from bitbeat.models.family import Fit, build_model
from bitbeat.models.markov import exact_information as visits
from bitbeat.models.markov.exact_information import StepKinds, expected_state_counts
from bitbeat.models.markov.stretches import Stretches

CELLS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


@cache
def make_model(covariates):
    rng, tables = np.random.default_rng(1), {}
    for subject in range(6):
        table = pd.DataFrame(rng.integers(2, size=(10, 2)).astype(float), columns=["a", "b"])
        table.loc[4 + subject % 2, "a"] = np.nan
        tables[str(subject)] = table.assign(x=rng.normal(size=10), group=subject % 2)
    analysis = Multivariate(response=["a", "b"], covariates=covariates, subject_effects="none")
    return build_model(build_panel(tables, analysis), analysis)


def all_paths(panel, order):
    """For each stretch, every path's regressors (paths, steps, terms) and cells (paths, steps)."""
    rows = panel.usable(order)
    for stretch in np.split(
        rows, np.flatnonzero((np.diff(rows) > 1) | (np.diff(panel.grouping.subject[rows]) > 0)) + 1
    ):
        cells = np.array(list(product(range(4), repeat=len(stretch))))
        y = np.concatenate([np.tile(panel.y[stretch[0] - order : stretch[0]], (len(cells), 1, 1)), CELLS[cells]], 1)
        x = np.tile(panel.designs["covariates"].values[stretch], (len(cells), 1, 1))
        yield np.concatenate([x, *(y[:, order - lag : -lag] for lag in range(1, order + 1))], axis=2), cells


def means(theta, z):
    return expit(z @ theta[:-1].reshape(2, -1).T)


def log_chances(theta, z, cells):
    p, q = np.moveaxis(means(theta, z), -1, 0)
    both = both_ones(p, q, np.exp(theta[-1]))
    return np.log(np.choose(cells, [1 - p - q + both, p - both, q - both, both])).sum(axis=1)


@pytest.mark.parametrize(("covariates", "order"), [("1", 1), ("1", 2), ("group", 2), ("x", 2), ("0 + x", 1)])
def test_exact_information_is_the_variance_of_the_score_over_all_paths(covariates, order, monkeypatch):
    monkeypatch.setattr(visits, "_BLOCK", 256)
    monkeypatch.setattr(likelihood, "_PART", 1024)
    model = make_model(covariates)
    width = model.n_coefficients(order)
    theta = np.random.default_rng(order).normal(0, 0.8, 2 * width + 1)
    joint, separate = 0, 0
    for z, cells in all_paths(model.panel, order):
        chances = np.exp(log_chances(theta, z, cells))
        scores = gradient(lambda at, z=z, cells=cells: log_chances(at, z, cells), theta)
        joint += scores * chances @ scores.T
        scores = np.einsum("psv,psk->vkp", CELLS[cells] - means(theta, z), z).reshape(2 * width, -1)
        separate += scores * chances @ scores.T
    bread = np.linalg.inv(block_diag(separate[:width, :width], separate[width:, width:]))
    expected = {"ok": np.linalg.inv(joint), "separated": block_diag(bread @ separate @ bread, 1 / joint[-1, -1])}
    for status, matrix in expected.items():
        root = factors(model, Fit(status=status, order=order, n=1, subjects=6, estimate=theta))["exact"]
        assert_allclose(root @ root.T, matrix, rtol=1e-6, atol=1e-7)


def test_without_lags_the_exact_information_is_the_empirical():
    model = make_model("x")
    roots = factors(model, model.fit(0))
    assert_allclose(roots["exact"], roots["empirical"], atol=1e-12)


def test_long_stretches_follow_the_powers_of_the_transition_matrix():
    rng = np.random.default_rng(1)
    chain = JointChain(rng.normal(size=(1, 2)), 3 * np.eye(2), np.array([1.0]))
    lengths, start = [900, 300, 300, 2], np.array([0, 3, 1, 2])
    subject = np.repeat(range(4), lengths)
    powers = np.cumsum([np.linalg.matrix_power(chain.whole_table(), power) for power in range(900)], axis=0)
    steps = StepKinds(Stretches(np.arange(len(subject)), subject), 0 * subject)
    found = expected_state_counts(steps, start[:, None], chain.whole_table()[None, ..., None])[..., 0]
    assert_allclose(found[0], powers[np.subtract(lengths, 1), start].sum(axis=0), rtol=1e-10)


@pytest.mark.parametrize(("covariates", "limit"), [("1", "MAX_TABLES"), ("1", "MAX_STEPS"), ("x", "MAX_STEPS")])
def test_too_much_work_leaves_the_exact_root_out(covariates, limit, monkeypatch):
    monkeypatch.setattr(information, limit, 16)
    model = make_model(covariates)
    assert set(factors(model, model.fit(1))) == {"empirical", "robust"}
