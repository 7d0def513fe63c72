import re

import numpy as np
import pandas as pd
import pytest
from studies import binarized, rows

from bitbeat.errors import DataError, StudyError
from bitbeat.formulas import outline
from bitbeat.models.data.design import build_design


@pytest.mark.parametrize(
    "text", ["1", " age", "sex+age ", "1 + x1 + a_b", "b + a + b", "a +\n b", "class + e1", "C + log"]
)
def test_a_plain_sum_is_read_as_formulaic_reads_it(text):
    assert outline(text) == outline(f"{text} + 1")


@pytest.mark.parametrize(
    ("text", "spelling"),
    [
        *((text, "I(x**2)") for text in ("x + x**2", "x^2", "x:x", "a*x*x", "I(x^2)", "a:(x**2)")),
        ("(a:b)**2", "I((a*b)**2)"),
        ("x**-1", "I(x**-1)"),
        ("x/10", "inside I()"),
        *((text, "cannot be computed") for text in ("I(x/0)", "I(x + 1/(2 - 2))", "I(x * 9**9**9)", "I(x + (-1)**.5)")),
        ("x**0.5", "I(x**0.5)"),
        ("log(x)^2", "I(log(x)**2)"),
        ("x - baseline", "I(x - baseline)"),
        ("log(C(x))", "C() round the whole term"),
        ("I(x & y)", "may use arithmetic"),
    ],
)
def test_a_formula_that_means_other_than_it_reads_is_refused_with_the_right_spelling(text, spelling):
    with pytest.raises(ValueError, match=re.escape(spelling)):
        outline(text)


@pytest.mark.parametrize(
    ("text", "terms"),
    [("(a + b)**2", "Intercept a b a:b"), ("a*b - a", "Intercept b a:b"), ("a - 1", "a"), ("0 + C(a)", "C(a)")],
)
def test_the_usual_algebra_of_terms_stays(text, terms):
    assert outline(text).terms == tuple(terms.split())


def test_a_slash_nests_in_a_group_and_is_refused_between_quantities(tmp_path):
    frame = pd.DataFrame({"a": [1.0, 2, 4], "b": [3.0, 5, 6], "g": list("xyx")})
    assert build_design("g/b", frame, frame.index.to_numpy()).terms[-1] == "g[y]:b"
    with pytest.raises(DataError, match=r"I\(a/b\)"):
        build_design("a/b", frame, frame.index.to_numpy())
    with pytest.raises(StudyError, match=r"I\(a/b\)"):
        binarized(
            tmp_path,
            {"a.csv": rows("t,v", [0, 10], [0, 1])},
            variables={name: {"from": "m.v"} for name in "vab"},
            analyses={"ar": {"model": "autoregressive", "response": "v", "covariates": "a/b"}},
        )


@pytest.mark.parametrize("formula", ["a", "b + a"])
@pytest.mark.parametrize("b", [[1, 2, 3.5], [1, np.nan, 0], [np.nan] * 3, [1, np.inf, 2]])
def test_a_sum_of_numbers_is_coded_as_formulaic_codes_it(formula, b):
    frame, ahead = pd.DataFrame({"a": [0, 1, np.nan], "b": b}), pd.DataFrame({"b": [7, np.nan], "a": [True, False]})
    quick, full = (build_design(one, frame, np.arange(3)) for one in (formula, f"({formula})"))
    assert (quick.terms, len(quick.notes)) == (full.terms, len(full.notes))
    assert quick.rank(np.flatnonzero(quick.is_finite)) == full.rank(np.flatnonzero(full.is_finite))
    np.testing.assert_array_equal(quick.values, full.values)
    np.testing.assert_array_equal(quick.at(ahead), full.at(ahead))
