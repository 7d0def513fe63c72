from math import isnan

import pytest
from scipy.stats import norm

from bitbeat.analyses import Autoregressive
from bitbeat.report.intervals import WaldInterval, covariance_types, wald_interval
from bitbeat.report.results import Results
from bitbeat.tables import LEVEL, CoefficientRow, FitRow


def section_of(term="lag1", status="ok"):
    errors = {"se_exact": 0.5, "se_robust": 2.0}
    row = CoefficientRow(response="y", term=term, estimate=1, interval="exact", ci_low=-7, ci_high=8, **errors)
    results = Results([FitRow(status=status, order=1, n=9, subjects=2), row])
    return results.section("", Autoregressive(response="y"), ""), row


def test_the_interval_in_use_is_the_stored_one_and_the_others_are_normal():
    section, row = section_of()
    assert covariance_types(section) == ["exact", "robust"]
    assert wald_interval(section, row, "exact") == WaldInterval(0.5, -7, 8)
    robust = wald_interval(section, row, "robust")
    assert (robust.low, robust.high) == pytest.approx(norm.interval(1 - LEVEL, 1, 2), rel=1e-14)


@pytest.mark.parametrize("keys", [{"term": "subject_sd"}, {"status": "separated"}])
def test_there_are_no_symmetric_limits_for_a_bounded_term_or_under_separation(keys):
    robust = wald_interval(*section_of(**keys), "robust")
    assert (robust.se, isnan(robust.low), isnan(robust.high)) == (2, True, True)
