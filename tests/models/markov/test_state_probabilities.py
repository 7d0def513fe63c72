import numpy as np
import pytest
from numpy.testing import assert_allclose

from bitbeat.models.markov.exact_information import (
    StepKinds,
    advance,
    advance_binary,
    expected_state_counts,
    state_probabilities,
)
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


@pytest.mark.parametrize("stay", [0.5, 0.999, 1.0])  # a chain that forgets at once, slowly, and never
@pytest.mark.parametrize("own_starts", [False, True])
def test_counts_by_kind_agree_with_those_that_follow_every_step(stay, own_starts):
    rng, lengths = np.random.default_rng(2), [200, 1, 70, 200, 33, 70]
    session = np.repeat(range(6), lengths)
    stretches = Stretches(np.arange(len(session)), session)
    leave = (1 - stay) * rng.uniform(0.5, 1, (2, 4, 3))
    table = np.where((np.arange(4)[:, None] % 2 == np.arange(2))[..., None], 1 - leave[:, :, None], leave[:, :, None])
    start, kind = rng.integers(4, size=(6, 3 if own_starts else 1)), session[stretches.rows] % 2
    by_kind, by_step = StepKinds(stretches, kind), StepKinds(stretches, kind + 2 * (stretches.depth % 2))
    assert by_kind.is_constant and not by_step.is_constant
    expected = expected_state_counts(by_step, start, np.concatenate([table, table]))
    assert_allclose(expected_state_counts(by_kind, start, table), expected[:2] + expected[2:], rtol=1e-10)


@pytest.mark.parametrize("states", [2, 4, 32])
def test_the_binary_step_is_the_general_one(states):
    rng = np.random.default_rng(states)
    q, success = rng.normal(size=(5, states)), rng.choice([0, 1e-300, 0.3, 1 - 1e-16, 1], (3, 5, states))
    general = advance(q, np.stack([1 - success, success], axis=-1))
    assert_allclose(advance_binary(q, success), general, rtol=1e-15)
