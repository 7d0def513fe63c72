"""The sums of a batch with subject intercepts, against a design that is centred subject by subject."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bitbeat.models.glm.batch import BatchRegression
from bitbeat.models.glm.links import LINKS


@pytest.mark.parametrize("lengths", [(4, 4, 4), (1, 7, 4)])
@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize("apart", [0, 3, 1e7])  # how far the subjects' covariates lie from each other
def test_score_and_information_are_those_of_the_centred_design(lengths, is_shared, apart):
    rng, subject = np.random.default_rng(1), np.repeat(np.arange(3), lengths)
    u = rng.normal(size=(12, 2) if is_shared else (5, 12, 2)) + apart * subject[:, None]
    trials = rng.integers(1, 5, (5, 12)).astype(float)
    trials[0, subject == 1] = 0
    successes = np.floor(rng.random((5, 12)) * (trials + 1))
    regression = BatchRegression(u, successes, trials, LINKS["logit"], np.zeros(12), np.cumsum([0, *lengths[:-1]]))
    alpha = rng.normal(size=(5, 3))
    alpha[1, 2] = -40  # as on the way to separation
    found = regression.sums(np.zeros((5, 2)), alpha, firth=False, only_intercepts=False)
    chance = 1 / (1 + np.exp(-alpha[:, subject]))
    weights, centred = trials * chance * (1 - chance), np.broadcast_to(u, (5, 12, 2)).copy()
    for own, weight in zip(centred, weights, strict=True):
        for cells in subject == np.arange(3)[:, None]:
            own[cells] -= np.average(own[cells], axis=0, weights=weight[cells] + 1e-300)
    assert_allclose(found.curvature, centred.mT @ (weights[..., None] * centred), rtol=1e-6)
    assert_allclose(found.score, np.vecmat(successes - trials * chance, centred), atol=1e-6)
