"""Links beside what can mimic them."""

import numpy as np
import pytest
from models.findings.simulated import PAIR, chain, cosine, finding, fit, pair, table, wander

import bitbeat


def drift(rng, shape):
    return wander(rng, shape, 0.95)


def test_a_true_link_is_supported_and_its_reverse_is_not():
    rows = fit(pair(1, link=0.8), **PAIR).findings.query("question == 'link'").set_index("term")
    assert rows.verdict.to_dict() == {"y": "open", "x": "supported"}
    assert rows.ci_low["x"] < np.exp(0.8) < rows.ci_high["x"]
    assert (rows.subjects_up["x"], rows.basis["x"]) == (12, "within")


@pytest.mark.parametrize(
    ("state", "reason"), [(cosine(12.3), "rhythm"), (cosine(55), "rhythm"), (drift, "shared_state")]
)
def test_a_shared_state_makes_a_link_fragile_and_leaves_a_true_one(state, reason):
    result = fit(pair(2, state=state), **PAIR)
    assert (result.tests.query("test == 'granger' and primary").p_adjusted < 0.05).all()
    rows = result.findings.query("question == 'link'")
    assert set(zip(rows.verdict, rows.reason, strict=True)) == {("fragile", reason)}
    assert (rows.p_value >= 0.05).all()
    assert rows.text.str.contains("would settle it").all()
    assert finding(pair(2, link=1, state=state), "link", "x", **PAIR).verdict == "supported"


def test_the_period_of_a_rhythm_is_found():
    assert finding(pair(3, state=cosine(17.4)), "link", "x", **PAIR).period == pytest.approx(17.4, rel=0.02)


def rates(seed):
    rng = np.random.default_rng(seed)
    x, y = wander(rng, (15, 300), 0.9), rng.normal(size=(15, 300))
    for t in range(1, 300):
        y[:, t] += 0.7 * y[:, t - 1] + 0.6 * x[:, t - 1]
    return table(x=1.0 * (x > 0.6), y=1.0 * (y > 1.5), x_rate=x, y_rate=y)


def test_a_threshold_invents_a_reverse_link_which_the_rates_undo():
    data, cut = rates(4), {"x": "x_rate", "y": "y_rate"}
    assert finding(data, "link", "y", of="x", **PAIR).p_fitted < 0.001
    rows = fit(data, unthresholded=cut, **PAIR).findings.query("question == 'link'").set_index("term")
    assert rows.verdict.to_dict() == {"y": "fragile", "x": "supported"}
    assert rows.reason["y"] == "threshold"
    scaled = data.assign(x_rate=60 - data.x_rate * (1 + data.id), y_rate=data.y_rate + 100 * data.id)
    again = fit(scaled.sample(frac=1, random_state=1), unthresholded=cut, **PAIR).findings.query("question == 'link'")
    assert again.p_value.to_numpy() == pytest.approx(rows.p_value.to_numpy(), rel=1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"z": "x_rate"}, 'no response "z"'),
        ({"x": "rate"}, 'no column "rate"'),
        ({"x": "text"}, "is text"),
        ("x_rate", "give a column"),
    ],
)
def test_a_wrong_unthresholded_is_refused(given, message):
    with pytest.raises(bitbeat.BitbeatError, match=message):
        fit(rates(4).assign(text="a"), unthresholded=given, **PAIR)


def test_steps_that_are_lost_together_do_not_pass_for_a_link():
    data = pair(5, shape=(30, 600))
    data.loc[np.random.default_rng(5).random(len(data)) < np.where(data.x + data.y > 0, 0.6, 0.02), ["x", "y"]] = np.nan
    rows = fit(data, **PAIR).findings.query("question == 'link'")
    assert set(zip(rows.verdict, rows.reason, strict=True)) == {("fragile", "gaps")}


def test_pooling_does_not_pass_for_a_link():
    rng = np.random.default_rng(6)
    levels = 1.5 * rng.normal(size=(30, 1)) + np.zeros(80)
    row = finding(
        table(x=chain(rng, levels - 1), y=chain(rng, levels - 1)), "link", "x", subject_effects="none", **PAIR
    )
    assert (row.verdict, row.reason, row.basis) == ("fragile", "pooling", "within")


def test_links_that_differ_in_sign_are_open_or_only_fragile():
    data = pair(7, link=np.array([[2.0], [-1.2]] * 6))
    default, narrow = (finding(data, "link", "x", interval=interval, **PAIR) for interval in ("auto", "empirical"))
    assert (default.verdict, narrow.verdict, narrow.reason) == ("open", "fragile", "subjects_differ")
    assert (default.subjects_up, default.subjects_down) == (6, 6)
    assert default.subject_sd == pytest.approx(1.6, abs=0.4)


def test_one_subjects_link_is_ranked_among_shifts_of_the_cause():
    strong, short = (
        finding(pair(8, shape=(1, steps), link=link), "link", "x", **PAIR) for steps, link in [(400, 1.5), (22, 6)]
    )
    assert (strong.verdict, strong.basis, strong.p_value) == ("supported", "own", 1 / 200)
    assert short.verdict != "supported"


def test_a_third_series_threshold_does_not_pass_for_a_link():
    rng = np.random.default_rng(9)
    z, x, y = (wander(rng, (20, 300), 0.5) for _ in range(3))
    x, y = x + 0.8 * np.roll(z, 1, axis=1), y + 0.8 * np.roll(z, 2, axis=1)
    data = table(x=x > 0, y=y > 0, z=z > 0, xr=x, yr=y, zr=z)
    keys = {"model": "multivariate", "response": ["x", "y", "z"], "order": 2}
    rows = fit(data, unthresholded={name: f"{name}r" for name in "xyz"}, **keys).findings
    verdicts = rows.query("question == 'link' and response == 'y'").set_index("term").verdict
    assert verdicts.to_dict() == {"x": "fragile", "z": "supported"}
