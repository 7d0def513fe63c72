"""The tutorial's commands, run as they are written, print what it shows."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from studies import ROOT, SHARED, needs_shared

TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", TUTORIAL)


def test_the_excerpts_are_from_the_examples_study_file():
    study = yaml.safe_load((ROOT / "examples/stress/study.yaml").read_text())
    excerpts = yaml.safe_load("".join(blocks("yaml")))
    assert excerpts.pop("step") == study["step"]
    assert excerpts.keys() == {"variables", "analyses"}
    for key, entries in excerpts.items():
        assert entries == {name: study[key][name] for name in entries}


@pytest.mark.slow
@needs_shared
def test_the_commands_print_what_is_shown(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("data", "reports", "key*"))
    (data := tmp_path / "examples/stress/data").mkdir()
    for name in ("Improved_All_Combined_hr_rsp_binary.csv", "Time_logs.xlsx"):  # so that nothing is downloaded
        shutil.copy(SHARED / "stress" / name, data)
    lines = "".join(blocks("console")).splitlines()
    script = "\n".join(line.removeprefix("$ ") for line in lines if line.startswith("$ "))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True, check=False, timeout=900
    )
    assert done.returncode == 0, done.stderr
    printed = iter(done.stdout.splitlines())
    for shown in (line for line in lines if line != "..." and not line.startswith("$ ")):
        assert shown in printed  # which also holds them to their order
