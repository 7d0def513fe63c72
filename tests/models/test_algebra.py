import numpy as np
import pytest

from bitbeat.models.algebra import independent_columns


@pytest.mark.parametrize("seed", range(40))
def test_a_column_is_independent_when_it_raises_the_rank(seed):
    rng = np.random.default_rng(seed)
    matrix = (rng.random(rng.integers(1, 9, 2)) < rng.random()).astype(float)
    ranks = [np.linalg.matrix_rank(matrix[:, : column + 1]) for column in range(matrix.shape[1])]
    units = 10.0 ** rng.integers(-9, 9, matrix.shape[1])
    assert independent_columns(matrix * units).tolist() == (np.diff(ranks, prepend=0) > 0).tolist()


def test_rounding_in_a_far_covariate_does_not_hide_a_combination():
    elapsed = np.arange(50) / 3
    assert independent_columns(np.column_stack([np.ones(50), 1.7e9 + elapsed, elapsed, elapsed**2])).tolist() == [
        1,
        1,
        0,
        1,
    ]
