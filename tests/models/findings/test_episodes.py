"""Shares, onsets and lengths of episodes, against pandas, t tests and the truth of a two-state chain."""

import numpy as np
import pytest
from models.findings.simulated import finding, fit, table
from numpy.testing import assert_allclose
from scipy import stats

from bitbeat.tables import SubjectShares

STRESS = 1.0 * (np.arange(300) % 100 >= 75)


def episodes(seed, onset, ending, shape=(14, 300), spread=0.6):
    """A two-state chain, whose subjects differ in both chances."""
    rng = np.random.default_rng(seed)
    onset, ending = (np.broadcast_to(one * rng.lognormal(0, spread, (shape[0], 1)), shape) for one in (onset, ending))
    y = np.zeros(shape)
    for t in range(1, shape[1]):
        y[:, t] = rng.random(shape[0]) < np.where(y[:, t - 1], 1 - ending[:, t], onset[:, t])
    return y


def test_a_paired_share_is_the_mean_of_the_subjects_own_and_has_the_paired_t_test():
    effect = np.random.default_rng(1).lognormal(1, 1, (14, 1))
    data = table(y=episodes(1, 0.05 * effect**STRESS, 0.2), stress=STRESS).query("t < 150 + 10 * id")
    own, result = data.groupby(["id", "stress"]).y.mean().unstack(), fit(data, covariates="stress")
    shares = result.episodes.query("quantity == 'share'")
    assert shares.given.tolist() == ["stress=0", "stress=1"]
    assert_allclose(shares.estimate, own.mean())
    assert_allclose(shares[["ci_low", "ci_high"]].iloc[1], stats.ttest_1samp(own[1], 0).confidence_interval())
    row, test = finding(data, "share", "stress", covariates="stress"), stats.ttest_rel(own[1], own[0])
    assert (row.verdict, row.basis, row.scale) == ("supported", "within", "difference")
    assert_allclose([row.p_value, row.ci_low, row.ci_high], [test.pvalue, *test.confidence_interval()])


def test_groups_have_welchs_error():
    data = table(y=episodes(2, 0.1, 0.2, spread=1), group=np.arange(14)[:, None] < 5)
    own, row = data.groupby(["group", "id"]).y.mean(), finding(data, "share", "group", covariates="group")
    welch = stats.ttest_ind(own[True], own[False], equal_var=False)
    assert row.basis == "between"
    assert row.estimate == pytest.approx(own[True].mean() - own[False].mean())
    assert row.p_value == pytest.approx(welch.pvalue, rel=0.1)


def test_gaps_and_the_ends_of_sessions_do_not_shorten_episodes():
    data = table(y=episodes(3, 0.1, 0.125, (20, 2000), spread=0))
    data = data.assign(
        y=data.y.mask(np.random.default_rng(3).random(len(data)) < 0.3), part=data.t // 10, t=30 * data.t
    )
    rows = fit(data.query("t < 9000"), session="part", step="30s").episodes.set_index("quantity")
    whole = fit(data, step="30s").episodes.set_index("quantity")
    for found in (rows, whole):
        assert found.ci_low["mean_length"] < 240 < found.ci_high["mean_length"]
        assert found.estimate["mean_length"] == pytest.approx(30 / (1 - found.estimate["continuation"]))
    assert whole.estimate["mean_length"] == pytest.approx(240, rel=0.05)


def test_one_subjects_rates_are_plain_counts():
    data = table(y=np.array([[0, 1, 1, np.nan, 1, 0, 0, 1, 1, 1, 0]]))
    rows = fit(data).episodes.set_index("quantity")
    assert rows.estimate.to_dict() == pytest.approx(
        {"share": 0.6, "onset": 2 / 3, "continuation": 3 / 5, "mean_length": 2.5}
    )
    assert rows.n.tolist() == [10, 3, 5, 5]


@pytest.mark.parametrize(("moved", "still"), [("onset", "duration"), ("duration", "onset")])
def test_starting_and_lasting_are_told_apart(moved, still):
    rows = []
    for seed in range(8):
        y = episodes(
            seed, 0.05 * (3 if moved == "onset" else 1) ** STRESS, 0.3 / (3 if moved == "duration" else 1) ** STRESS
        )
        rows.append(fit(table(y=y, stress=STRESS), covariates="stress").findings.set_index("question"))
    assert all(one.verdict[moved] == "supported" for one in rows)
    assert sum(one.verdict[still] == "supported" for one in rows) <= 1
    assert np.mean([one.estimate[moved] for one in rows]) == pytest.approx(3, rel=0.15)
    assert all(one.estimate[moved] == pytest.approx(one.at_level[moved] / one.at_reference[moved]) for one in rows)


def test_who_is_in_a_condition_for_longer_plays_no_part_in_a_paired_rate():
    is_prone = np.arange(14)[:, None] % 2
    stress = np.where(is_prone, 1 - STRESS, STRESS)
    data = table(y=episodes(5, np.where(is_prone, 0.3, 0.03), 0.4, spread=0), stress=stress)
    after_0 = data[data.groupby("id").y.shift() == 0].groupby("stress").y.mean()
    assert after_0[1] > 2 * after_0[0]
    assert finding(data, "onset", "stress", covariates="stress").estimate == pytest.approx(1, abs=0.25)


def test_traits_dealt_by_lot_seldom_give_any_of_the_three():
    data = table(y=episodes(6, 0.1, 0.2, spread=0.8), group=np.arange(14)[:, None] % 2)
    rows = fit(data, covariates="group").placebos.set_index("question").loc[["share", "onset", "duration"]]
    assert (rows.found < 0.1).all()
    assert (rows.found_by_model > 0.3).all()


def test_gaps_that_come_with_a_condition_but_not_with_the_values_undo_nothing():
    data = table(y=episodes(7, 0.05 * 6**STRESS, 0.3), stress=STRESS)
    data = data.assign(y=data.y.mask(np.random.default_rng(7).random(len(data)) < 0.3 * data.stress))
    assert finding(data, "share", "stress", covariates="stress").verdict == "supported"


def test_a_brief_condition_in_which_nothing_starts_is_not_found_to_start_more_often():
    y, stress = np.zeros((4, 3000)), 1.0 * (np.arange(3000) == 1500)
    y[:, 700:705] = y[:, 2200:2203] = 1
    row = finding(table(y=y, stress=stress), "onset", "stress", covariates="stress")
    assert (row.verdict, row.at_level) == ("open", 0)
    assert row.ci_low < row.estimate < 1 < row.ci_high


def test_the_shares_for_the_figure_do_not_tell_which_subject_is_which():
    y = (np.random.default_rng(1).random((9, 60)) < np.linspace(0.2, 0.8, 9)[:, None]).astype(float)
    drawn = [
        [row.shares for row in fit(table(y=one))._findings if isinstance(row, SubjectShares)]
        for one in (y, y[[4, 0, 8, 2, 6, 1, 7, 3, 5]])
    ]
    assert drawn[0] == drawn[1] == [tuple(np.sort(y.mean(axis=1)))]
