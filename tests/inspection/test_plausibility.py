import numpy as np
import pytest
from devices import heart
from studies import rows, write

from bitbeat.inspection.check import check_study
from bitbeat.study.loading import load_project

QUIET = "No problem was found."


def checked(folder, files, **study):
    return check_study(load_project(write(folder, files, **{"step": "1s"} | study)), everyone=True)[0]


def cohort(levels, name="v"):
    noise = np.random.default_rng(1).normal(0, 0.02, (len(levels), 60))
    return {f"s{at}.csv": rows(f"t,{name}", range(60), level * (1 + noise[at])) for at, level in enumerate(levels)}


@pytest.mark.parametrize(("stated", "said"), [(250, QUIET), (100, "about 28 beats a minute")])
def test_a_rate_that_no_heart_keeps_up_points_to_the_sampling_rate(tmp_path, stated, said):
    study = {"sources": {"m": {"path": "{subject}.csv", "sampling_rate": stated}}, "step": "10s"}
    variables = {"v": {"from": "m.v", "measure": "heart_rate"}}
    text = checked(tmp_path, {"a.csv": rows("v", heart([70], seconds=30))}, variables=variables, **study)
    assert said[:8] in text
    assert ("`sampling_rate`" in text) == (stated == 100)


def test_a_column_named_as_a_rate_must_hold_one(tmp_path):
    text = checked(tmp_path, cohort([70, 850], "HR"), variables={"v": {"from": "m.HR"}})
    assert ("HR in s1.csv has about 8" in text, "HR in s0.csv has" in text) == (True, False)


def test_a_subject_in_another_unit_is_named_and_a_skewed_cohort_is_not(tmp_path):
    assert "s2: v is about 98" in checked(tmp_path, cohort([36.5, 37, 98.6, 36.8, 37.4, 36.1]))
    assert QUIET in checked(tmp_path, cohort([0.2, 0.5, 0.9, 1.5, 3, 14]))


@pytest.mark.parametrize(("chances", "said"), [((0.02, 0.3), "missing more often after a 1"), ((0.1, 0.1), QUIET)])
def test_gaps_that_depend_on_the_value_are_pointed_out(tmp_path, chances, said):
    rng = np.random.default_rng(1)
    values = rng.integers(2, size=600)
    cells = np.where(rng.random(600) < np.take(chances, np.roll(values, 1)), "", values.astype(str))
    assert said in checked(tmp_path, {"a.csv": rows("t,v", range(600), cells)})


def test_copies_are_found_by_their_bytes_or_their_values(tmp_path):
    files = cohort([70, 71])
    files |= {"s0 (1).csv": files["s0.csv"], "saved.csv": files["s1.csv"].replace(",", ";")}
    text = checked(tmp_path, files)
    assert "s0.csv, s0 (1).csv are identical" in text
    assert "s1 in s1.csv, saved in saved.csv have identical values" in text
    assert text.count("identical") == 2


def test_the_limit_on_levels_is_named_before_any_fit(tmp_path):
    variables = {"v": {"from": "m.v", "above": 70}, "g": {"from": "m.g"}}
    analyses = {"ar": {"model": "autoregressive", "response": "v", "covariates": "C(g)"}}
    files = {"a.csv": rows("t,v,g", *[range(101)] * 3)}
    assert "past the limit of 100" in checked(tmp_path, files, variables=variables, analyses=analyses)
