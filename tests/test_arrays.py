import numpy as np
import pytest

from bitbeat.arrays import distinct


@pytest.mark.parametrize(
    "values", [(0.0, 1.0), (0.0, -0.0, 1.0, np.nan), (-1, 0, 1, 2**62), (0, 5, 2**31 - 1), (True, False), ("a", "1")]
)
@pytest.mark.parametrize("shape", [(0, 2), (5, 0), (60, 3), (60, 150), (300, 1), (300, 3), (300, 150)])
def test_distinct_rows_are_numbered_as_by_a_dictionary(values, shape):
    rng = np.random.default_rng(1)
    rows = rng.choice(values, shape)
    rows[:, 3:] = rows[:1, 3:]  # the first columns must still count when the later ones would overflow a code
    seen = {}
    expected = [seen.setdefault(repr(row).replace("-0.0", "0.0"), len(seen)) for row in rows.tolist()]
    first, number = distinct(rows)
    assert number.tolist() == expected
    assert first.tolist() == [expected.index(one) for one in range(len(seen))]
