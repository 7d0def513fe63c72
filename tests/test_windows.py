"""bitbeat without the modules that Python lacks on Windows. Windows itself is not tried."""

import subprocess
import sys

import pytest
from in_process import run_here
from small_cohort import STUDY, files
from studies import write

from bitbeat.study.loading import load_project

LACKING = ("fcntl", "resource", "pwd", "grp", "termios")


def bitbeat(*arguments):
    code = f"import sys; sys.modules.update(dict.fromkeys({LACKING})); from bitbeat.cli import app; app()"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stdout + done.stderr
    return done.returncode, done.stdout + done.stderr


@pytest.fixture
def study(tmp_path):
    return write(tmp_path, files("ann"), **STUDY | {"analyses": {}, "sensitivity": None, "subject_pages": "none"})


@pytest.mark.slow
def test_run_points_to_wsl_and_writes_nothing(study):
    status, text = bitbeat("run", study)
    assert status == 2
    assert "wsl --install" in text
    assert not (study.parent / "reports").exists()


@pytest.mark.slow
def test_verify_works_and_its_rerun_points_to_wsl(study):
    output = run_here(load_project(study))
    status, text = bitbeat("verify", output)
    assert (status, text.splitlines()[-1]) == (0, "Verified: all match.")
    status, text = bitbeat("verify", output, "--rerun")
    assert status
    assert "wsl --install" in text
