import numpy as np
import pytest
from numpy.testing import assert_allclose

from bitbeat.models.markov.laws import follow
from bitbeat.models.markov.states import Stretches


@pytest.mark.parametrize("batch", [1, 2])  # a banded system, and a loop
@pytest.mark.parametrize("size", [1, 7, 100])
@pytest.mark.parametrize(("outcomes", "order"), [(2, 1), (2, 3), (3, 2)])
def test_laws_are_products_of_transition_matrices(outcomes, order, size, batch):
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
    latest = np.repeat(start[..., None], batch, axis=-1)
    for first in range(0, len(stretches.rows), size):
        rows = stretches.rows[first : first + size]
        laws = follow(latest, stretches, first, np.repeat(chances[rows, ..., None], batch, axis=-1))
        assert_allclose(laws[..., -1], [expected[row] for row in rows], rtol=1e-12)
