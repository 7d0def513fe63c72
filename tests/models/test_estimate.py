"""Every family's scores and information by cluster."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from oracles import simulate_cohort, with_lags

import bitbeat

DATA = simulate_cohort(1, 12, 80, mean=-0.5, sd=0.6, own=1.2, cross=0.5, slope=0.4, names="yz")
DATA["ward"] = DATA.id.str[1:].astype(int) % 5
PAIR = {"model": "multivariate", "response": ["y", "z"]}


def estimate_of(data=DATA, **keys):
    result = bitbeat.fit(
        data, subject="id", time="t", **{"response": "y", "covariates": "x", "order": 1, "cluster": "ward"} | keys
    )
    return result._model.estimate(result._fit)


def test_a_regression_s_are_those_of_statsmodels_on_each_cluster():
    estimate = estimate_of()
    scores, inverse = estimate.scores, np.linalg.inv(estimate.scores.bread)
    peers = [sm.Logit(rows.y, sm.add_constant(rows[["x", "lag1"]])) for _, rows in with_lags(DATA, 1).groupby("ward")]
    assert_allclose(scores.by_cluster() @ inverse, [peer.score(estimate.values) for peer in peers], atol=1e-9)
    assert_allclose(inverse.T @ scores.information() @ inverse, [-peer.hessian(estimate.values) for peer in peers])


@pytest.mark.parametrize(
    ("keys", "tolerance"),
    [
        ({"link": "probit"}, 1e-9),
        ({"estimator": "gql"}, 1e-9),
        ({"estimator": "sgql"}, 1e-9),
        ({"subject_effects": "fixed"}, 1e-9),
        ({"subject_effects": "random"}, 1e-9),
        ({"model": "frequency", "covariates": "group", "weights": "identity"}, 1e-9),
        ({"model": "marginal", "estimator": "restricted"}, 1e-9),
        ({"model": "marginal", "estimator": "one_step"}, 1e-9),
        # These have the observed information as the bread, and the conditional one by cluster.
        ({"model": "marginal"}, 0.1),
        ({"model": "linear"}, 0.1),
        ({"model": "latent"}, 0.1),
        (PAIR, 1e-9),
        (PAIR | {"subject_effects": "none"}, 1e-9),
    ],
    ids=str,
)
def test_the_clusters_information_adds_up_to_the_whole_and_follows_their_share_of_the_data(keys, tolerance):
    estimate = estimate_of(**keys)
    information, size = estimate.scores.information(), len(estimate.scores.bread)
    assert (estimate.n_clusters, *estimate.scores.by_cluster().shape) == (5, 5, size)
    assert_allclose(information.sum(axis=0), np.eye(size), atol=tolerance)
    if keys.get("subject_effects") != "random":  # whose information on the SD is not proportional to the steps
        assert_allclose(np.trace(information, axis1=1, axis2=2) / size, np.array([3, 3, 2, 2, 2]) / 12, atol=0.04)
