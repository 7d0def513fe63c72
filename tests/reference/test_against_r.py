"""bitbeat.fit against R, on simulated inputs. R is not needed: cases.R wrote its calls and numbers to expected.yaml."""

from math import log
from pathlib import Path

import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import bitbeat

HERE = Path(__file__).parent
CASES = yaml.safe_load((HERE / "expected.yaml").read_text(encoding="utf-8"))
KEYS = {"response", "term", "test", "method", "cause", "effect", "order"}  # the columns that name a row


def fit(data, rows="t > 0", **arguments):
    return bitbeat.fit(pd.read_csv(HERE / f"{data}.csv").query(rows), **arguments)


def assert_holds(table, rows, within):
    """Each of R's rows has one row in the table, with the same numbers. R leaves NaN where it has no number."""
    for row in rows:
        names = {key: row[key] for key in row.keys() & KEYS}
        (found,) = (one for one in table.to_dict("records") if names.items() <= one.items())
        for column, value in row.items():
            if column not in KEYS and not pd.isna(value):
                scale = log if column.startswith("p_") else float  # or any two small p-values would agree
                assert_allclose(scale(found[column]), scale(value), within, within, err_msg=f"{column} of {names}")


@pytest.mark.parametrize("name", CASES)
def test_the_numbers_are_those_of_r(name):
    case = CASES[name]
    result = fit(**case["bitbeat"])
    for attribute, expected in case["expected"].items():
        if isinstance(expected, list):
            assert_holds(getattr(result, attribute), expected, case["within"])
        else:
            assert getattr(result, attribute) == pytest.approx(expected, abs=case["within"]), attribute
