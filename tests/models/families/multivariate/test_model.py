from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from firthmodels import FirthLogisticRegression
from numpy.testing import assert_allclose
from oracles import gradient, joint_table, joint_tables, simulate_joint, with_lags
from scipy.optimize import minimize
from scipy.special import expit, xlogy

import bitbeat
from bitbeat.analyses import Multivariate
from bitbeat.models.data.panel import build_panel
from bitbeat.models.families.multivariate.likelihood import JointLikelihood
from bitbeat.models.family import build_model
from bitbeat.models.markov.loglinear import cell_probabilities

ANALYSIS = Multivariate(response=list("abcd"))
NAMES = ["a", "b", "c"]
TRUTH = [-0.5, 1, 0, 0, -0.8, 1.2, 0.8, 0, 0, 0, -0.6, 0.7, 1.2, 0, -0.9]
DATA = simulate_joint(1, 80, TRUTH, NAMES, subjects=8)
ROWS = with_lags(DATA, 1, NAMES)
LAGS = [f"{name}.lag1" for name in NAMES]
STEPS = list(zip(map(tuple, ROWS[LAGS].to_numpy(int)), map(tuple, ROWS[NAMES].to_numpy(int)), strict=True))


def fit(data=DATA, response=NAMES, **settings):
    return bitbeat.fit(
        data,
        model="multivariate",
        response=response,
        subject="id",
        time="t",
        **({"order": 1, "subject_effects": "none"} | settings),
    )


def log_cells(theta):
    return np.log([list(table.values()) for table in joint_tables(theta, 3, 1).values()])


def loglik(theta):
    tables = joint_tables(theta, 3, 1)
    return sum(count * np.log(tables[past][cell]) for (past, cell), count in Counter(STEPS).items())


@pytest.fixture(scope="module")
def result():
    return fit()


@pytest.mark.parametrize("count", [2, 3, 4])
def test_cell_probabilities_match_a_general_root_finder(count):
    rng = np.random.default_rng(count)
    logits, associations = rng.normal(size=count), rng.normal(size=count * (count - 1) // 2)
    found = cell_probabilities(logits[None], associations)[0]
    for cell, chance in joint_table(logits, associations).items():
        assert found[np.dot(cell, 2 ** np.arange(count))] == pytest.approx(chance, abs=1e-10)


def test_derivatives_match_finite_differences():
    rng = np.random.default_rng(1)
    joint = JointLikelihood(np.array([[1.0, 0], [1, 1]]), rng.integers(5, size=(2, 8)).astype(float))
    at = rng.normal(0, 0.6, joint.size)
    assert_allclose(joint.likelihood(at).score, gradient(lambda theta: joint.likelihood(theta).value, at), atol=1e-5)
    assert_allclose(
        joint.likelihood(at).curvature, -gradient(lambda theta: joint.likelihood(theta).score, at), atol=1e-5
    )
    slopes = gradient(lambda association: joint.penalised_association(at[:6], association).value, at[6:])
    assert_allclose(joint.penalised_association(at[:6], at[6:]).score, slopes, atol=1e-5)


def test_the_estimate_maximises_the_joint_likelihood_and_is_not_the_separate_fits(result):
    theta = result.coefficients.estimate.to_numpy()
    assert result.loglik == pytest.approx(loglik(theta))
    assert_allclose(gradient(loglik, theta), 0, atol=1e-4)
    separate = np.concatenate([sm.Logit(ROWS[name], sm.add_constant(ROWS[LAGS])).fit(disp=0).params for name in NAMES])
    assert 1e-3 < np.abs(theta[:12] - separate).max() < 0.1
    assert result.wald(np.eye(15), TRUTH).p_value > 0.01


def test_conditional_information_and_sandwich_match_numerical_scores(result):
    theta, cells = result.coefficients.estimate.to_numpy(), list(product((0, 1), repeat=3))
    scores, chances = gradient(log_cells, theta), np.exp(log_cells(theta))
    pasts, outcomes = np.array([[cells.index(part) for part in step] for step in STEPS]).T
    bread = np.linalg.inv(np.einsum("p,pc,ipc,jpc->ij", np.bincount(pasts), chances, scores, scores))
    by_subject = np.array([scores[:, pasts, outcomes][:, ROWS.id == one].sum(axis=1) for one in ROWS.id.unique()])
    assert_allclose(result.covariance("empirical"), bread, atol=1e-6)
    assert_allclose(result.covariance("robust"), bread @ by_subject.T @ by_subject @ bread * 8 / 7, atol=1e-6)


def test_each_test_is_the_wald_form_of_its_coefficients(result):
    theta = result.coefficients.estimate.to_numpy()
    tests = result.tests.set_index(["test", "cause", "effect", "method"])
    hypotheses = {("granger", "a", "b"): [5], ("granger", "b", "a"): [2], ("association", "b", "c"): [14]}
    hypotheses["order", "", ""] = [1, 2, 3, 5, 6, 7, 9, 10, 11]
    for key, tested in hypotheses.items():
        covariance = result.covariance("empirical").to_numpy()[np.ix_(tested, tested)]
        row = tests.loc[(*key, "wald")]
        assert (row.statistic, row.df) == pytest.approx(
            (theta[tested] @ np.linalg.solve(covariance, theta[tested]), len(tested))
        )
    assert tests.statistic["granger", "a", "b", "wald_robust"] == pytest.approx(
        (theta[5] / result.coefficients.se_robust[5]) ** 2
    )
    # Eight subjects cannot give a sandwich of rank nine.
    assert np.isnan(tests.statistic["order", "", "", "wald_robust"])
    found = tests.query("test == 'granger' and primary and p_adjusted < 0.05").index
    assert {key[1:3] for key in found} == {("a", "b"), ("b", "c")}


def test_the_likelihood_ratio_refits_the_joint_model(result):
    start = np.delete(result.coefficients.estimate.to_numpy(), 10)
    null = minimize(lambda rest: -loglik(np.insert(rest, 10, 0)), start, method="SLSQP", tol=1e-9)
    row = result.tests.query("test == 'granger' and cause == 'b' and effect == 'c' and method == 'likelihood_ratio'")
    assert row.statistic.item() == pytest.approx(2 * (result.loglik + null.fun), abs=1e-3)


def test_the_order_of_the_responses_changes_no_test(result):
    one, other = (
        fitted.tests.query("test == 'granger'").set_index(["cause", "effect", "method"]).statistic.sort_index()
        for fitted in (result, fit(response=["c", "a", "b"]))
    )
    assert_allclose(one, other, atol=1e-5)
    assert any("pool the subjects" in note for note in result.notes)


def test_without_a_joint_estimate_each_equation_gets_firths_test():
    data = DATA[DATA.id == "s0"].copy()
    data.loc[data.a.shift() == 1, "b"] = 1
    result, rows = fit(data), with_lags(data, 1, NAMES)
    tests = result.tests.query("test == 'granger'").set_index(["cause", "effect"])
    assert (result.status, set(tests.method)) == ("separated", {"penalised_likelihood_ratio"})
    for effect in NAMES:
        peer = FirthLogisticRegression(backend="numpy", gtol=1e-6, xtol=1e-6, max_iter=200).fit(
            rows[LAGS], rows[effect]
        )
        assert_allclose(
            result.coefficients.query("response == @effect").estimate, [peer.intercept_, *peer.coef_], atol=1e-5
        )
        for cause, p_value in zip(NAMES, peer.lrt().lrt_pvalues_, strict=False):
            assert cause == effect or tests.p_value[cause, effect] == pytest.approx(p_value, abs=1e-4)


def test_series_that_never_coincide_have_no_finite_association():
    result = fit(DATA.assign(b=DATA.b * (1 - DATA.a)), response=["a", "b"], order=0)
    assert result.status == "separated"
    assert "association of a+b" in result.reason
    assert -20 < result.coefficients.ci_low[2] < result.coefficients.ci_high[2] < 0


@pytest.mark.parametrize("seed", range(4))
def test_the_supremum_of_persistent_series_is_at_least_that_of_their_own_lags(seed):
    """Such fits are heavily separated. Losing order 1 would leave BIC to choose order 0."""
    switches = np.random.default_rng(seed).random((60, 4)) < 0.08
    data = pd.DataFrame(switches.cumsum(axis=0) % 2, columns=list("abcd")).assign(id="s", t=range(60))
    model = build_model(build_panel({"s": data}, ANALYSIS), ANALYSIS)
    counts = [pd.crosstab(data[name].shift(), data[name]) for name in "abcd"]
    own = sum(xlogy(table, table.div(table.sum(axis=1), axis=0)).sum().sum() for table in counts)
    assert own <= model.supremum(1, model.panel.usable(1)).loglik <= 0


def test_the_supremum_for_a_delayed_copy_is_the_likelihood_of_the_original():
    data = DATA.assign(b=DATA.groupby("id").a.shift())
    rows = with_lags(data, 1, NAMES)
    expected = sm.Logit(rows.a, sm.add_constant(rows[LAGS[:2]])).fit(disp=0).llf
    assert fit(data, response=["a", "b"]).loglik == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize("names", [["a", "b"], NAMES])
def test_series_that_always_agree_have_no_finite_association_however_the_score_rounds(names):
    for ones in range(80, 120):
        a = (np.arange(200) < ones).astype(int)
        data = pd.DataFrame({"a": a, "b": a, "c": np.arange(200) % 2})
        result = bitbeat.fit(data, model="multivariate", response=names, order=0)
        assert result.status == "separated"
        assert "no finite estimate of the association of a+b." in result.reason


@pytest.mark.parametrize("steps", [200, 200_000])
def test_one_disagreement_each_way_gives_the_odds_ratio_of_the_table(steps):
    counts = [steps, 1, 1, steps]
    data = pd.DataFrame({"a": np.repeat([0, 0, 1, 1], counts), "b": np.repeat([0, 1, 0, 1], counts)})
    result = bitbeat.fit(data, model="multivariate", response=["a", "b"], order=0)
    assert result.status == "ok"
    assert result.coefficients.estimate.iloc[-1] == pytest.approx(2 * np.log(steps))


def test_margins_are_met_under_extreme_associations():
    rng = np.random.default_rng(1)
    for _ in range(30):
        logits = rng.normal(0, 5, (10, 4))
        table = cell_probabilities(logits, rng.normal(0, 15, 6))
        assert_allclose(table @ (np.arange(16)[:, None] >> np.arange(4) & 1), expit(logits), rtol=1e-9)


def test_a_series_that_varies_in_one_subject_has_no_sandwich_test_as_a_cause():
    tests = fit(DATA.assign(c=DATA.c * (DATA.id == "s1")), response=["b", "c"]).tests
    assert tests.query("test == 'granger' and cause == 'c'").set_index("method").statistic.isna().to_dict() == {
        "wald": False,
        "wald_robust": True,
        "wald_cr2": True,
        "likelihood_ratio": False,
    }


@pytest.mark.parametrize("association", [-30, -3, 0, 1e-9, 2, 30])
def test_a_table_of_two_series_keeps_the_digits_of_its_rarest_cell(association):
    logits = np.array(list(product([-80, -20, -1, 0, 1, 20, 80], repeat=2)), dtype=float)
    neither, first, second, both = cell_probabilities(logits, np.array([association], dtype=float)).T
    assert_allclose(np.column_stack([first + both, second + both]), expit(logits), rtol=1e-10)
    assert_allclose(np.column_stack([neither + second, neither + first]), expit(-logits), rtol=1e-10)
    assert_allclose(np.log(neither * both / (first * second)), association, atol=1e-10)
