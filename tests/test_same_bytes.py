"""Results depend on the inputs and the study, and on nothing in how a run is carried out."""

import numpy as np
import pytest
from devices import chest, heart, record
from studies import ROOT, command, table, write

from bitbeat.jobs.folder import RESULT_FOLDERS

ONE = {"response": "fast", "replicates": 39}
STUDY = {
    "subjects": "subjects.csv",
    "sources": {"m": {"path": "{subject}.hea"}},
    "step": "10s",
    "variables": {
        "fast": {"from": "m.II", "measure": "heart_rate", "above": 85},
        "panting": {"from": "m.belt", "measure": "breathing_rate", "above": {"quantile": 0.5}},
        "site": {"from": "subjects.site"},
    },
    "analyses": {
        "own": ONE | {"model": "autoregressive", "covariates": "site", "calibration": "all", "interval": "bootstrap"},
        "random": ONE | {"model": "autoregressive", "order": 1, "subject_effects": "random"},
        "marginal": ONE | {"model": "marginal", "covariates": "panting"},
        "cells": ONE | {"model": "frequency", "order": 1},
        "both": ONE | {"model": "multivariate", "response": ["fast", "panting"], "order": 1, "horizon": 2},
    },
}


@pytest.mark.parametrize(
    "program",
    [
        pytest.param(["python", ROOT / "tests/one_process.py"], marks=pytest.mark.slow, id="one process"),
        pytest.param(["bitbeat"], marks=pytest.mark.long, id="snakemake"),
    ],
)
def test_cores_shards_folders_and_the_environment_change_no_byte(tmp_path, monkeypatch, program):
    """The second run is of the resolved study that the first one published. Only Snakemake uses the cores."""
    rng, ids = np.random.default_rng(1), ["s10", "s2", "S3", "007", "b", "a"]
    for one in ids:
        fast, panting = np.cumsum(rng.random((2, 50)) < 0.3, axis=1) % 2
        record(tmp_path, one, rate=100, II=heart(70 + 30 * fast, 100, 10), belt=chest(15 + 10 * panting, 100, 10))
    people = "subject,site\n" + "".join(f"{one},{site}\n" for one, site in zip([*ids, "lost"], "yxyxxyx", strict=True))
    study, outputs = write(tmp_path, {"subjects.csv": people}, **STUDY, shards=1), []
    for number, zone in ((1, "UTC"), (2, "Asia/Kathmandu")):
        for name in ("PYTHONHASHSEED", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            monkeypatch.setenv(name, str(number))
        monkeypatch.setenv("TZ", zone)
        output = tmp_path / f"out {number}"
        done = command(*program, "run", study, "--cores", number, "--output", output)
        assert done.returncode == 0, done.stderr
        paths = [path for folder in RESULT_FOLDERS for path in (output / folder).rglob("*.csv")]
        outputs.append({path.relative_to(output).as_posix(): path.read_bytes() for path in paths})
        study = output / "other shards.yaml"
        study.write_text((output / "resolved-study.yaml").read_text().replace("shards: '1'", "shards: site"))
    assert len(list((output / ".work/ingest").iterdir())) == 2
    assert all(table(output, name) for name in ("calibration", "effects", "comparisons", "backtests", "checks"))
    assert {name.partition("/")[0] for name in outputs[0]} >= {"tables", "series", "events", "moments"}
    assert [name for name in outputs[0] | outputs[1] if outputs[0].get(name) != outputs[1].get(name)] == []
