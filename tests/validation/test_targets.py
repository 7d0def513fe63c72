from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bitbeat
from bitbeat.analyses import FIXED
from bitbeat.models.family import build_model
from bitbeat.validation.size import RunSize
from bitbeat.validation.targets import cohorts, covariate, granger, marginal
from bitbeat.validation.targets.coverage import Coverage, TransitionTables


def counts(y):
    return (int(y[0]), *np.bincount(2 * y[:-1] + y[1:], minlength=4).tolist())


def test_the_tables_stand_for_every_series_once():
    tables = TransitionTables.of(9)
    every = pd.Series([counts(np.array(y)) for y in product((0, 1), repeat=9)]).value_counts().to_dict()
    assert len(tables.y) == len(every) == 9**2 - 9 + 2
    assert dict(zip(map(counts, tables.y), tables.multiplicity, strict=True)) == every


def test_the_chances_are_those_of_the_chain():
    tables = TransitionTables.of(100)
    chances = tables.probabilities(-2, 3.25)
    assert chances.sum() == pytest.approx(1)
    assert chances[0] == pytest.approx(expit(2) ** 100)
    assert chances[len(chances) // 2] == pytest.approx(expit(-2) * expit(1.25) ** 99)


def test_the_batched_intervals_cover_when_those_of_a_single_fit_do():
    tables, truths = TransitionTables.of(24), (-1, 1, 3.25)
    found = [tables.refits(-2, lag) for lag in truths]
    rng, kinds = np.random.default_rng(1), found[0].estimable.astype(int) + found[0].separated
    for kind, status in enumerate(("not_estimable", "ok", "separated")):
        for table in rng.permutation(np.flatnonzero(kinds == kind))[:15]:
            result = bitbeat.fit(pd.DataFrame({"y": tables.y[table]}), response="y", order=1)
            assert result.status == status
            if kind:
                row = result.coefficients.set_index("term").loc["lag1"]
                assert found[0].estimates[table, 1] == pytest.approx(row.estimate, abs=1e-4)
                inside = [row.ci_low <= lag <= row.ci_high for lag in truths]
                assert [one.covered["exact"][table, 1] for one in found] == inside


def test_an_estimate_exists_when_no_transition_count_is_zero():
    tables = TransitionTables.of(20)
    found, complete = Coverage.of(tables, 0.1, 1), [all(counts(y)[1:]) for y in tables.y]
    assert found.estimable * (100 - found.separated) / 1e4 == pytest.approx(
        tables.probabilities(0.1, 1)[complete].sum()
    )


def test_a_cohort_starts_stationary_and_its_series_share_only_a_level():
    y = cohorts.cohorts(-1, 2, 60, np.random.default_rng(2)).reshape(-1, cohorts.STEPS, 2).astype(float)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    rate = expit(nodes - 1) / (expit(nodes - 1) + 1 - expit(nodes + 1))
    assert y[:, 0].mean() == pytest.approx(np.average(rate, weights=weights), abs=0.015)
    assert y.prod(axis=2).mean() == pytest.approx(np.average(rate**2, weights=weights), abs=0.015)


@pytest.mark.parametrize("level", [-1, -2.93])
def test_the_batched_granger_test_is_that_of_the_model(level):
    y = cohorts.cohorts(level, 2, 3, np.random.default_rng(3))
    found = granger.GrangerRuns.of(y, FIXED)
    for run in (1, 2):
        data = pd.DataFrame(y[run], columns=granger.SERIES).assign(id=cohorts.SUBJECT)
        result = bitbeat.fit(data, model="multivariate", response=granger.SERIES, subject="id", order=1, replicates=39)
        tests = result.tests.query("test == 'granger' and method == 'wald'").set_index("effect")
        estimates = result.coefficients.set_index(["response", "term"]).estimate
        assert found.statistic[run] == pytest.approx(tests.statistic[list(granger.SERIES)].to_numpy(), rel=1e-5)
        assert found.own_lag[run] == pytest.approx([estimates[name, f"{name}.lag1"] for name in granger.SERIES])


def test_the_default_granger_test_rejects_only_where_the_test_by_subject_does():
    y = cohorts.cohorts(-1, 2, 2, rng := np.random.default_rng(3))
    follows = (rng.random(len(cohorts.SUBJECT)) < 0.3, cohorts.SUBJECT < 3)  # a link in all subjects, and in a few
    y[1, follows[1], 0] = rng.integers(0, 2, follows[1].sum())
    for run, copied in enumerate(follows):
        y[run, :, 1] = np.where(copied, np.roll(y[run, :, 0], 1), y[run, :, 1])
    by_model = granger.GrangerRuns.of(y, FIXED).rejected
    by_default = granger.rejected_by_default(y, by_model)
    assert (by_model[:, 1].tolist(), by_default[:, 1].tolist()) == ([1, 1], [1, 0])
    for run in (0, 1):
        data = pd.DataFrame(y[run], columns=granger.SERIES).assign(id=cohorts.SUBJECT)
        result = bitbeat.fit(data, model="multivariate", response=granger.SERIES, subject="id", order=1, replicates=39)
        tests = result.tests.query("test == 'granger' and primary").set_index("effect")
        assert by_default[run].tolist() == (tests.p_value[list(granger.SERIES)] < 0.05).tolist()


def test_the_finding_on_the_covariate_is_that_of_the_whole_analysis():
    columns = {"y": cohorts.cohorts(-1, 1, 1, np.random.default_rng(4))[0, :, 0], "group": covariate.GROUP}
    found = covariate.CovariateTest.of(build_model(cohorts.panel_of(columns, covariate.ANALYSIS), covariate.ANALYSIS))
    data = pd.DataFrame(columns).assign(id=cohorts.SUBJECT)
    default, exact = (
        bitbeat.fit(data, response="y", subject="id", covariates="group", **keys)
        for keys in ({}, {"interval": "exact"})
    )
    row, other = (result.coefficients.set_index("term").loc["group"] for result in (default, exact))
    assert (found.order, found.interval) == (default.order, row.interval)
    assert (found.p_value, found.p_exact) == pytest.approx((row.p_value, other.p_value))


def test_the_default_interval_covers_across_gaps_where_the_information_alone_does_not():
    default, plain = marginal.GAPS[0].covered(100, np.random.default_rng(1))[:, :2].mean(axis=(0, 1))
    assert plain < 0.88 < 0.9 < default


def test_every_term_of_the_second_order_model_has_a_target():
    labels = [target.label for target in marginal.second_order(RunSize.TINY, np.random.default_rng(1))]
    assert len(set(labels)) == 5 * len(marginal.SECOND_ORDER)
