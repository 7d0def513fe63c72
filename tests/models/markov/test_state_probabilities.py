import numpy as np
import pytest
from numpy.testing import assert_allclose

from bitbeat.models.markov.exact_information import state_probabilities
from bitbeat.models.markov.stretches import Stretches


@pytest.mark.parametrize("batch", [1, 2])  # a banded system, and a loop
@pytest.mark.parametrize("size", [1, 7, 100])
@pytest.mark.parametrize(("outcomes", "order"), [(2, 1), (2, 3), (3, 2)])
def test_state_probabilities_are_products_of_transition_matrices(outcomes, order, size, batch):
    rng, states = np.random.default_rng(1), outcomes**order
    stretches = Stretches(np.delete(np.arange(40), [3, 5, 20]), np.arange(40) // 30)
    chances = rng.dirichlet(np.ones(outcomes), (40, states))
    start = rng.dirichlet(np.ones(states), len(stretches.first))
    expected = dict(zip(stretches.first, start, strict=True))
    for row in np.sort(stretches.rows):
        following = np.zeros(states)
        for state, outcome in np.ndindex(states, outcomes):
            following[(state * outcomes + outcome) % states] += expected[row][state] * chances[row, state, outcome]
        expected.setdefault(row + 1, following)
    table = np.repeat(chances[stretches.rows, ..., None], batch, axis=-1)
    parts = list(state_probabilities(stretches, np.repeat(start[..., None], batch, axis=-1), table.__getitem__, size))
    assert_allclose(
        np.concatenate([q[..., -1] for _, q in parts]), [expected[row] for row in stretches.rows], rtol=1e-12
    )
