"""Whole runs' CPU time over that of release c6107e7, and over that of a plain script, against their targets.

Usage: python benchmarks/cohort/ratios.py [demo] [confounded] [cohort]

The default is all three, which takes about a quarter of an hour on two idle cores. The release is taken from git,
and runs with the same libraries. `confounded` needs ../shared.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from simulated import STUDY, write_cohort
from timing import ROOT, jobs, judge, plain_cpu, run

RELEASE = "c6107e7"
CONFOUNDED = ROOT.parent / "shared/cases/confounded"
SUBJECTS = 1000


def release(top: Path) -> Path:
    if not (code := top / RELEASE).exists():
        code.mkdir()
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", code], input=archive.stdout, check=True)
    return code


def show_stages(study: Path, whole: float) -> None:
    stages = jobs(study).groupby("stage").cpu.sum().sort_values(ascending=False)
    parts = [f"{stage} {seconds:.1f}" for stage, seconds in stages.items()]
    print(f"    {', '.join(parts)}; outside the jobs {whole - stages.sum():.1f}", flush=True)


def over_release(top: Path, name: str, files: list[Path], target: float) -> bool:
    """Run a study with the release and with this checkout. The first of `files` is the study file."""
    costs = []
    for label, code in ((f"{name} in the release", release(top)), (f"{name} now", ROOT)):
        (top / label).mkdir()
        study, *_ = [Path(shutil.copy(file, top / label)) for file in files]
        costs.append(run(study, code=code).cpu)
    show_stages(study, costs[1])
    return judge(f"{name}, over the release", costs[1] / costs[0], high=target)


def demo(top: Path) -> bool:
    return over_release(top, "The release's demo", [release(top) / "config.yaml"], 0.4)


def confounded(top: Path) -> bool:
    if not CONFOUNDED.exists():
        print("../shared is absent, so `confounded` is skipped.")
        return True
    return over_release(top, "confounded", [CONFOUNDED / "study.yaml", CONFOUNDED / "hourly.csv"], 0.15)


def cohort(top: Path) -> bool:
    study = write_cohort(top / f"{SUBJECTS} subjects", SUBJECTS)
    cpu = run(study).cpu
    show_stages(study, cpu)
    plain = plain_cpu(study.parent)
    is_met = judge(f"{SUBJECTS} subjects, over the plain script", cpu / plain, high=0.25)
    defaults = {name: dict(keys) for name, keys in STUDY["analyses"].items()}
    for keys in defaults.values():
        del keys["calibration"]
    study = write_cohort(top / f"{SUBJECTS} subjects, calibrated", SUBJECTS, analyses=defaults)
    cpu = run(study).cpu
    show_stages(study, cpu)
    print(f"The same with calibration on, which the plain script lacks: {cpu / plain:.2f}")
    return is_met


if __name__ == "__main__":
    parts = {part.__name__: part for part in (demo, confounded, cohort)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    with TemporaryDirectory() as folder:
        met = [parts[name](Path(folder)) for name in sys.argv[1:] or parts]
    sys.exit(not all(met))
