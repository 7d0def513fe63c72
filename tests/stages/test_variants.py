"""A variant's rows are those of a separate study whose file has that one setting changed."""

from copy import deepcopy
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from in_process import graph_of, run_here
from studies import rows, run, table, write

from bitbeat.study.loading import load_project
from bitbeat.tables import TABLES

FIT = ("status", "reason", "order", "n", "subjects")
NUMBERS = ("estimate", "ci_low", "ci_high", "interval", "p_value", "p_adjusted")
VARIABLES = {
    "worn": {"from": "m.w", "above": -3},
    "x": {"from": "m.x", "above": 0},
    "y": {"from": "m.y", "below": {"quantile": 0.5}, "where": "worn"},
    "count": {"from": "m.x", "above": 0, "parts": 2},
    "old": {"from": "subjects.age", "above": 50},
}
PLAIN = {"model": "autoregressive", "response": "x", "max_order": 2, "replicates": 39}
ALONE = {"variables": {"x": VARIABLES["x"]}, "analyses": {"one": PLAIN}}


def wave(seed, size):
    noise = np.random.default_rng(seed).normal(size=size + 7)
    return np.convolve(noise, np.ones(8) / 8**0.5, "valid").round(3)


def recording(seed, times, level=0.0):
    return rows("t,x,y,w", times, level + wave([seed, 0], len(times)), *(wave([seed, k], len(times)) for k in (1, 2)))


def cohort(count, seconds=800, spread=0.0):
    files = {f"s{k}.csv": recording(k, range(0, seconds, 2), spread * (k % 2)) for k in range(count)}
    return files | {"people.txt": rows("subject,age", [f"s{k}" for k in range(count)], range(40, 40 + 10 * count, 10))}


def compute(folder, files, study):
    later = ("calibrate", "forecast", "compare", "report_subjects", "report_cohort")
    return run_here(load_project(write(folder, files, **study)), without=later)


def changed(study, setting, value):
    other = deepcopy({key: one for key, one in study.items() if key != "sensitivity"})
    if setting == "step":
        return other | {"step": value}
    variable = other["variables"][setting]
    quantile = value.startswith("quantile")
    variable["above" if "above" in variable else "below"] = {"quantile": value.split()[1]} if quantile else value
    return other


def assert_as_in(output, study, found):
    """`found` are one variant's rows of one analysis. Every digit must agree with the tables in `output`."""
    name = found[0]["analysis"]
    analysis = study["analyses"][name]

    def own(kind):
        return [row for row in table(output, kind) if row["analysis"] == name]

    fits = {row["subject"]: row for row in own("fits")}
    expected = [(row, "coefficient", row["response"], row["term"]) for row in own("coefficients")]
    expected += [
        (row | {"estimate": row["statistic"]}, row["test"], row["effect"], row["cause"])
        for row in own("tests")
        if row["primary"] == "true" and row["test"] != "order"
    ]
    assert sorted(
        [row["subject"], row["quantity"], row["response"], row["term"], *(row[key] for key in NUMBERS)]
        for row in found
        if row["quantity"] not in ("share", "finding")
    ) == sorted([row["subject"], *labels, *(row.get(key, "") for key in NUMBERS)] for row, *labels in expected)
    assert_same_findings([row for row in found if row["quantity"] == "finding"], own("findings"))
    reasons = {row["subject"]: row["reason"] for row in table(output, "subjects")}
    quality = table(output, "quality")
    assert {row["subject"] for row in found if row["quantity"] == "share"} >= fits.keys()
    for row in found:
        if row["subject"] not in fits:
            assert (row["quantity"], row["status"], row["estimate"]) == ("share", "not_estimable", "")
            assert row["reason"] == reasons[row["subject"]] if row["subject"] else "Fewer than two" in row["reason"]
            continue
        assert [row[key] for key in FIT] == [fits[row["subject"]][key] for key in FIT]
        if row["quantity"] == "share":
            trials = analysis.get("trials", 1)
            subjects = {one["subject"] for one in quality if row["subject"] in ("", one["subject"])}
            values = [value for subject in subjects for value in series(output, subject, row["response"])]
            assert float(row["estimate"]) == pytest.approx(sum(values) / len(values) / trials) if values else True
            assert bool(row["estimate"]) == bool(values)


def assert_same_findings(found, expected):
    """The sensitivity table has logarithms where the table of findings has ratios."""
    assert len(found) == len(expected)
    for row in expected:
        names = {key: row[key] for key in ("subject", "question", "response")}
        names["term"] = row["term" if row["question"] == "association" else "coefficient"]
        (same,) = (one for one in found if names.items() <= one.items())
        assert (same["verdict"], same["p_value"]) == (row["verdict"], row["p_value"])
        ours, theirs = ([float(one[key] or "nan") for key in ("estimate", "ci_low", "ci_high")] for one in (same, row))
        with np.errstate(over="ignore"):
            ours = np.exp(ours) if row["scale"] in ("odds_ratio", "ratio") else ours
        assert ours == pytest.approx(theirs, rel=1e-9, nan_ok=True)


def series(output, subject, name):
    header, *lines = (line.split(",") for line in (output / f"series/{subject}.csv").read_text().splitlines())
    return [float(line[header.index(name)]) for line in lines if line[header.index(name)]]


def checked(folder, files, study):
    """The sensitivity table, once each of its variants has been held against a study of its own."""
    found = table(compute(folder / "main", files, study), "sensitivity")
    for number, variant in enumerate(dict.fromkeys((row["setting"], row["value"]) for row in found)):
        output = compute(folder / str(number), files, changed(study, *variant))
        for name in study["analyses"]:
            if own := [row for row in found if (row["analysis"], row["setting"], row["value"]) == (name, *variant)]:
                assert_as_in(output, study, own)
    return found


def variants(found, analysis, subject=""):
    own = (row for row in found if (row["analysis"], row["subject"]) == (analysis, subject))
    return list(dict.fromkeys(f"{row['setting']} {row['value']}" for row in own))


@pytest.mark.slow
def test_every_kind_of_threshold_and_a_step(tmp_path):
    analyses = {
        "lags": PLAIN | {"covariates": "old", "lag_modifiers": "old"},
        "both": {"model": "multivariate", "response": ["x", "y"], "max_order": 2, "replicates": 39},
        "counts": {"model": "frequency", "response": "count", "trials": 2, "order": 1, "replicates": 39},
    }
    thresholds = {"x": [{"quantile": 0.7}, 9], "old": 40, "worn": -1, "count": 0.5}
    study = {"subjects": "people.txt", "variables": VARIABLES, "analyses": analyses, "seed": 5, "shards": 2}
    found = checked(tmp_path, cohort(3), study | {"sensitivity": {"thresholds": thresholds, "steps": "4s"}})
    for subject in ("", "s0", "s1", "s2"):
        assert variants(found, "lags", subject) == ["x quantile 0.7", "x 9", "old 40", "step 4s"]
        assert variants(found, "both", subject) == ["x quantile 0.7", "x 9", "worn -1", "step 4s"]
        assert variants(found, "counts", subject) == ["count 0.5", "step 4s"]
    kinds = {"finding", "share", "coefficient", "granger", "association", "coefficients", "heterogeneity"}
    assert {row["quantity"] for row in found} == kinds
    assert len({row["order"] for row in found if row["analysis"] == "lags" and row["status"] == "ok"}) > 1
    never = [row for row in found if (row["analysis"], row["value"]) == ("lags", "9")]
    assert {(row["quantity"], row["estimate"], row["status"]) for row in never} == {("share", "0", "not_estimable")}


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"model": "marginal", "order": "aic", "max_order": 1},
        {"model": "linear", "max_order": 1},
        {"model": "latent", "max_order": 1},
        {"subject_effects": "fixed", "interval": "bootstrap"},
        {"subject_effects": "random", "order": 1},
        {"estimator": "gql", "order": 1, "max_order": 1, "covariates": "y"},
        {"order": 1, "fixed": {"lag1": 1}, "cluster": "age"},
    ],
    ids=lambda keys: "-".join(map(str, keys.values())),
)
def test_each_way_of_fitting(tmp_path, keys):
    study = {"subjects": "people.txt", "variables": VARIABLES, "analyses": {"one": PLAIN | keys}}
    found = checked(tmp_path, cohort(2, 500), study | {"sensitivity": {"thresholds": {"x": 0.3}}})
    assert any(row["quantity"] == "coefficient" for row in found)


@pytest.mark.slow
def test_the_automatic_interval_is_decided_again(tmp_path):
    study = ALONE | {"sensitivity": {"thresholds": {"x": [1, {"quantile": 0.5}]}}}
    files = {name: text for name, text in cohort(30, 400, spread=2).items() if name != "people.txt"}
    found = checked(tmp_path, files, study | {"analyses": {"one": PLAIN | {"order": 0, "max_order": 0}}})
    intervals = {row["value"]: row["interval"] for row in found if not row["subject"] and row["interval"]}
    assert intervals == {"1": "cr2", "quantile 0.5": "exact"}


def test_subjects_drop_out_and_come_in(tmp_path):
    lengths = {"long": 800, "short": 20, "brief": 4}
    files = {f"{name}.csv": recording(1, range(0, end, 2)) for name, end in lengths.items()} | {
        "bad.csv": "t,x\n0,?!\n"
    }
    found = checked(tmp_path, files, ALONE | {"sensitivity": {"steps": ["4s", "1min"]}})
    assert {(row["subject"], row["value"]): row["subjects"] for row in found if not row["subject"]} == {
        ("", "4s"): "2",
        ("", "1min"): "0",
    }
    lost = {(row["subject"], row["value"]) for row in found if row["quantity"] == "share" and not row["estimate"]}
    assert lost == {("", "1min"), ("short", "1min"), ("brief", "1min")}
    assert {row["subject"] for row in found} == {"", *lengths}


def test_days_follow_the_local_clock_although_the_study_s_own_step_does_not(tmp_path):
    start, zone = datetime(2024, 3, 1, tzinfo=UTC), ZoneInfo("Europe/Berlin")
    times = [(start + timedelta(hours=hour)).astimezone(zone).isoformat() for hour in range(24 * 150)]
    study = ALONE | {"step": "6h", "timezone": "Europe/Berlin", "sensitivity": {"steps": ["1d", "2d", "12h"]}}
    assert checked(tmp_path, {"a.csv": recording(1, times)}, study)
    assert len(list((tmp_path / "main/reports/.work/reread").iterdir())) == 1


RUNS = {f"{one}_run{k}.csv": recording(10 * k + ord(one), range(0, 310, 2)) for one in "ab" for k in (1, 2)}
CHAINED = ALONE | {"sources": {"m": {"path": "{subject}_run*.csv", "time": "t"}}}


def test_files_without_start_times_are_set_apart_by_the_variant_s_step(tmp_path):
    assert checked(tmp_path, RUNS, CHAINED | {"sensitivity": {"steps": ["4s", "24s"]}})


def test_shards_change_nothing_and_the_other_tables_are_as_without_the_key(tmp_path):
    study = CHAINED | {"sensitivity": {"thresholds": {"x": 0.5}, "steps": "4s"}}
    one, several = (compute(tmp_path / str(count), RUNS, study | {"shards": count}) for count in (1, 5))
    assert len(list((several / ".work/vary").iterdir())) > 1
    assert table(one, "sensitivity") == table(several, "sensitivity")
    without = compute(tmp_path / "without", RUNS, CHAINED)
    assert not table(without, "sensitivity")
    assert [kind.table for kind in TABLES if table(one, kind.table) != table(without, kind.table)] == ["sensitivity"]


def test_the_key_adds_its_own_jobs_and_disturbs_no_other(tmp_path):
    def jobs(files=(), **keys):
        study = {
            "subjects": "people.txt",
            "variables": VARIABLES,
            "analyses": {"x": PLAIN, "y": PLAIN | {"response": "y"}},
        }
        graph = graph_of(load_project(write(tmp_path, files, **study, **keys)))
        return {(place.removeprefix(".work/"), node.digest) for place, node in graph.items() if "report" not in place}

    before, after = jobs(cohort(2)), jobs(sensitivity={"thresholds": {"x": [1, 2, 3]}})
    assert {place for place, _ in before - after} == {"tables/cohort"}
    new = {"vary/shard-1", "sensitivity/x/shard-1", "sensitivity/x/cohort", "tables/cohort"}
    assert {place for place, _ in after - before} == new


@pytest.mark.slow
def test_the_workflow_adds_and_removes_variants_without_a_main_fit(tmp_path):
    plain = CHAINED | {"analyses": {"one": PLAIN | {"calibration": "none"}}, "subject_pages": "none"}
    study, output = plain | {"sensitivity": {"thresholds": {"x": 0.5}, "steps": "4s"}}, tmp_path / "reports"

    def ran(files, study):
        done = run(write(tmp_path, files, **study))
        assert done.returncode == 0, done.stderr
        logs = (output / "logs").glob("*/**/*.log")
        return {(log.relative_to(output).parts[1], log.stat().st_mtime_ns) for log in logs}

    run_here(load_project(write(tmp_path, RUNS, **plain)))  # this leaves no logs
    second = ran({}, study)
    added = {stage for stage, _ in second if not stage.startswith("report")}
    assert added == {"reread", "vary", "sensitivity", "tables"}
    assert table(output, "sensitivity") == checked(tmp_path / "apart", RUNS, study)
    assert ran({}, study) == second
    assert list((output / ".work/vary").rglob("columns.parquet"))
    assert not {"reread", "vary", "sensitivity"} & {stage for stage, _ in ran({}, plain)}
    assert not table(output, "sensitivity")
