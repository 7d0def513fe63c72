"""A family that is only registered gets everything that generic code gives."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bitbeat
from bitbeat.analyses import FAMILIES
from tests.models import example_family

_rng = np.random.default_rng(1)
DATA = pd.DataFrame({"id": np.arange(240) // 40, "x": _rng.normal(size=240), "y": _rng.integers(2, size=240)})
KEYS = {"response": "y", "subject": "id", "covariates": "x", "replicates": 39}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "independent", example_family.Independent)
    monkeypatch.setitem(sys.modules, "bitbeat.models.families.independent", example_family)


def test_it_equals_the_autoregression_of_order_0():
    own = bitbeat.fit(DATA, model="independent", interval="empirical", **KEYS)
    other = bitbeat.fit(DATA, order=0, interval="empirical", **KEYS)
    numbers = ["estimate", "se", "ci_low", "ci_high", "p_value"]
    assert_allclose(own.coefficients[numbers], other.coefficients[numbers], rtol=1e-6)
    assert_allclose(own.forecast().probability, other.forecast().probability, rtol=1e-6)
    assert own.calibrate().query("primary").estimate.min() > 0.8


def test_without_scores_no_interval_is_called_robust():
    result = bitbeat.fit(DATA, model="independent", interval="robust", **KEYS)
    assert set(result.coefficients.interval) == {"empirical"}
    assert "This fit has no robust covariance, so its intervals are empirical." in result.notes
