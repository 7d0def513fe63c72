"""A cohort's default intervals and primary tests: the wider of the model's own and CR2."""

import numpy as np
import pytest
from models.findings.simulated import PAIR, chain, fit, pair, table
from numpy.testing import assert_allclose

from bitbeat.models.batch.model import BatchModel
from bitbeat.models.inference import cr2

_rng = np.random.default_rng(3)
_z = _rng.normal(size=(10, 80))
DATA = table(y=chain(_rng, _rng.normal(size=(10, 1)) + 0.3 * _z - 1), z=_z > 0, trait=np.arange(10)[:, None] % 2)


@pytest.mark.parametrize(
    ("keys", "own"),
    [
        ({}, "exact"),
        ({"subject_effects": "fixed"}, "empirical"),
        ({"subject_effects": "random"}, "empirical"),
        ({"model": "marginal"}, "exact"),
        ({"model": "frequency"}, "empirical"),
    ],
)
def test_each_row_has_the_wider_interval_and_the_larger_p_value(keys, own):
    results = [fit(DATA, covariates="z + trait", replicates=39, interval=one, **keys) for one in ("auto", own, "cr2")]
    auto, narrow, by_subject = (one.coefficients for one in results)
    assert_allclose(auto.estimate, narrow.estimate)
    assert_allclose(auto.ci_low, np.minimum(narrow.ci_low, by_subject.ci_low))
    assert_allclose(auto.p_value, np.maximum(narrow.p_value, by_subject.p_value))
    assert auto.interval.tolist() == np.where(by_subject.ci_low < narrow.ci_low, "cr2", narrow.interval).tolist()
    assert "cr2" in set(auto.interval)
    assert_allclose(np.sqrt(np.diag(results[0].covariance())), auto.se)
    assert results[0].wald(np.eye(len(auto))[1]).p_value == pytest.approx(auto.p_value[1])


def test_only_primary_moves_among_the_granger_tests():
    data = pair(1, link=np.array([[1.5], [-0.5]] * 6))
    auto, written = (fit(data, interval=one, replicates=39, **PAIR).tests for one in ("auto", "empirical"))
    assert auto.drop(columns="primary").equals(written.drop(columns="primary"))
    assert set(written.query("test == 'granger' and primary").method) == {"wald"}
    links = auto.query("test == 'granger' and method in ('wald', 'wald_cr2')")
    assert_allclose(links.query("primary").p_adjusted, links.groupby("effect", sort=False).p_adjusted.max())
    assert "wald_cr2" in set(links.query("primary").method)


@pytest.mark.parametrize("effects", ["none", "fixed"])
def test_a_batch_has_the_cr2_of_a_single_fit_and_calibrates_the_wider_interval(effects):
    result = fit(DATA, covariates="z", subject_effects=effects, replicates=99)
    batch = BatchModel(result._model, result._fit, by_subject=True)
    expected = result.coefficients.iloc[batch.places[0]]
    assert_allclose(
        np.vstack(cr2.batch_cr2(batch.fits(batch.observed)[0])), [expected.se_cr2, expected.df_cr2], rtol=1e-4
    )
    coverage = result.calibrate().query("quantity == 'coverage' and term == 'lag1'").set_index("interval")
    assert coverage.primary[coverage.primary].index.tolist() == ["auto"]
    assert coverage.estimate["auto"] >= max(coverage.estimate[["cr2", "exact" if effects == "none" else "empirical"]])


@pytest.mark.parametrize(("clusters", "rank"), [(2000, 3), (70, 3), (120, 1)])
def test_many_clusters_need_no_eigenvalues_and_give_the_same(clusters, rank, monkeypatch):
    rng = np.random.default_rng(1)
    scores, roots = rng.normal(size=(clusters, 3)), rng.normal(size=(clusters, 3, rank))
    quick = cr2.AdjustedScores.of(scores, roots @ roots.mT)
    assert np.trace(quick.leverage, axis1=1, axis2=2).max() < cr2._SLIGHT
    monkeypatch.setattr(cr2, "_SLIGHT", 0)
    assert_allclose(quick.scores, cr2.AdjustedScores.of(scores, roots @ roots.mT).scores, atol=1e-9)
