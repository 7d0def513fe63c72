"""How the whole pipeline's time and memory grow, on simulated cohorts. It wants two idle cores.

Usage: python benchmarks/cohort [SUBJECTS]

The targets are set for 1,000 subjects, which takes about an hour and 6 GB of temporary files.
`ratios.py` compares whole runs with an earlier release and with a plain script.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import timing
from simulated import DAY, write_cohort
from timing import cpu_of, jobs, run, timed

from bitbeat.jobs.software import snakefile

BIN = Path(sys.executable).parent


def main(top: Path, count: int) -> bool:
    met = []

    def judge(name: str, value: float, **limits: float) -> None:
        met.append(timing.judge(name, value, **limits))

    def cohort(subjects: int, days: int = 1, **keys: object) -> Path:
        return write_cohort(top / f"{subjects} subjects, {days} days", subjects, days * DAY, **keys)

    study = cohort(count)
    one, two = run(study, 1), run(study)
    print(jobs(study))
    judge("One core over two, by the clock", one.wall / two.wall, low=1.7)

    (top / "Snakefile").write_text("rule all:\n    input: []\n")
    lines = [
        (BIN / "snakemake", "--cores", 2, "--snakefile", top / "Snakefile", "--directory", top),
        (BIN / "bitbeat", "run", study),
        (BIN / "snakemake", "--cores", 2, "--snakefile", snakefile(), "--configfile", study),
    ]
    empty, again, direct = (min(timed(*line).cpu for _ in range(5)) for line in lines)
    judge("Nothing to do, over an empty workflow", again / empty, high=3)
    judge("The same through `snakemake`", direct / empty, high=3)

    # The same jobs with next to no work in them, and the planning at full size: an upper bound.
    shards = len(list((study.parent / "reports/logs/ingest").iterdir()))
    idle = write_cohort(top / "the same jobs, nearly idle", max(2, shards), 120, shards="subject")
    judge("Start-up and scheduling, as a share", (run(idle).cpu + again) / two.cpu, high=0.25)

    floor = cpu_of(lambda: [pd.read_csv(path) for path in (study.parent / "raw").iterdir()])
    print(f"CPU time over that of just reading the files ({floor:.1f} s): {two.cpu / floor:.0f}")

    short, long = cohort(count // 10), cohort(count // 10, days=10)
    judge("Ten times the length", run(long).cpu / run(short).cpu, high=11)
    large = cohort(10 * count)
    judge("Ten times the subjects", run(large).cpu / two.cpu, high=11)
    print(jobs(large))
    judge("The largest job, in GiB", max(jobs(one).peak.max() for one in (study, long, large)) / 1024, high=1)
    return all(met)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 1000))
