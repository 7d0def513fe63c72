"""A threshold at each subject's own quantile leaves only ties to tell groups apart."""

import numpy as np
import pytest
from in_process import run_here
from studies import rows, table, write

from bitbeat.study.loading import load_project

IDS = [f"s{number}" for number in range(16)]


def cohort_rows(folder, threshold):
    """Both groups' rates have the same law, but the second group's device rounds to whole numbers."""
    rng = np.random.default_rng(3)
    files = {
        f"raw/{one}.csv": rows("t,rate", range(400), rng.normal(70, 1.5, 400).round(0 if place % 2 else 3))
        for place, one in enumerate(IDS)
    }
    files["people.txt"] = rows("subject,group", IDS, [0, 1] * 8)
    analysis = {"model": "autoregressive", "response": "fast", "covariates": "group", "order": 1, "replicates": 39}
    study = write(
        folder,
        files,
        subjects="people.txt",
        sources={"m": {"path": "raw/{subject}.csv", "time": "t"}},
        step=1,
        variables={"fast": {"from": "m.rate", "above": threshold}, "group": {"from": "subjects.group"}},
        analyses={"one": analysis},
        sensitivity={"thresholds": {"fast": [{"quantile": 0.45}]}},
    )
    output = run_here(load_project(study), without=["calibrate", "forecast", "report_subjects", "report_cohort"])
    return ([row for row in table(output, name) if not row["subject"]] for name in ("findings", "notes", "sensitivity"))


@pytest.mark.parametrize(("threshold", "verdict"), [({"quantile": 0.5}, "fragile"), (70, "supported")], ids=str)
def test_a_difference_in_the_share_is_a_finding_only_at_one_threshold_for_all(tmp_path, threshold, verdict):
    findings, notes, variants = cohort_rows(tmp_path, threshold)
    asked = [row for row in findings if row["question"] in ("share", "effect")]
    assert [(row["verdict"], float(row["p_value"]) < 0.001) for row in asked] == [(verdict, True)] * 2
    is_own = verdict == "fragile"
    assert all((row["reason"] == "own_quantile") == ("own quantile" in row["text"]) == is_own for row in asked)
    assert any("own quantile" in row["note"] for row in notes) == is_own
    assert [row["verdict"] for row in variants if row["question"] in ("share", "effect")] == ["fragile"] * 2
