"""Reading a day of two-lead ECG, from the file to its series: under 1 GiB, and in time linear in the length.

The ECG is simulated, at 250 Hz, with one hour of pure noise. Each study is read in a process of its own.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np
import pyarrow as pa
from pyarrow import csv

from bitbeat.demo.waveforms import ecg
from bitbeat.series import events  # noqa: F401 (loaded before the timing starts)
from bitbeat.series.binarize import binarize
from bitbeat.series.opening import Files
from bitbeat.series.reading import read_session
from bitbeat.study.loading import validated
from bitbeat.study.sessions import Session

RATE, SHORT, LONG = 250, 3, 24  # Hz; hours
MOST_GROWTH, MOST_GIB = 1.4, 1.0
RATES = {
    "step": "1min",
    "variables": {lead: {"from": f"ecg.{lead}", "measure": "heart_rate"} for lead in ("II", "V")},
}
TOGETHER = {"step": "1min", "variables": {"rate": {"from": "ecg.II", "second_lead": "ecg.V", "measure": "heart_rate"}}}
SHAPES = {
    "step": {"beats": "ecg.II"},
    "variables": {"width": {"from": "ecg.II", "second_lead": "ecg.V", "measure": "ellipse_width"}},
}
STUDIES = {
    "WFDB": ({"path": "a.hea"}, RATES),
    "EDF": ({"path": "a.edf"}, RATES),
    "CSV with a rate": ({"path": "a.csv", "sampling_rate": RATE}, RATES),
    "CSV with a time column": ({"path": "a.csv", "time": "t"}, RATES),
    "WFDB, second_lead": ({"path": "a.hea"}, TOGETHER),
    "CSV, second_lead": ({"path": "a.csv", "time": "t"}, TOGETHER),
    "WFDB, ellipses": ({"path": "a.hea"}, SHAPES),
}


def write_files(folder: Path, hours: int) -> None:
    rng = np.random.default_rng(1)
    leads = [np.tile(gain * ecg(np.full(60, 72.0), 60, RATE, rng), hours).astype("<i2") for gain in (1000, -500)]
    for lead in leads:
        lead[RATE * 3600 : RATE * 7200] = rng.normal(0, 300, RATE * 3600)
    named, count = dict(zip(("II", "V"), leads, strict=True)), len(leads[0])
    np.column_stack(leads).tofile(folder / "a.dat")
    lines = [f"a 2 {RATE} {count}", *(f"a.dat 16 1000 16 0 0 0 0 {name}" for name in named)]
    (folder / "a.hea").write_text("\n".join(lines) + "\n")
    edfio.Edf([edfio.EdfSignal(lead * 1.0, RATE, label=name) for name, lead in named.items()]).write(folder / "a.edf")
    table = pa.table({"t": (np.arange(count) / RATE).round(3)} | named)
    csv.write_csv(table, folder / "a.csv", csv.WriteOptions(quoting_header="none"))


def read(folder: Path, name: str) -> tuple[float, float]:
    """CPU seconds, and the process's most memory in GiB."""
    source, keys = STUDIES[name]
    study, start = validated({"sources": {"ecg": source}} | keys, name), time.process_time()
    session = read_session(Files(study.inputs, folder), Session("a", {"ecg": {source["path"]: ""}}))
    series = binarize([session], {}, study.stepping)
    assert all(row.observed > row.steps / 2 for row in series.quality)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    return time.process_time() - start, peak


def apart(function: object, *arguments: object) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


if __name__ == "__main__":
    results = {}
    for hours in (SHORT, LONG):
        with TemporaryDirectory() as folder:
            apart(write_files, Path(folder), hours)
            results[hours] = {name: apart(read, Path(folder), name) for name in STUDIES}
    failed = False
    for name, (seconds, peak) in results[LONG].items():
        growth = seconds / results[SHORT][name][0] * SHORT / LONG
        print(
            f"{name}: {LONG} hours in {seconds:.1f} s and {peak:.2f} GiB; time per hour {growth:.2f} of {SHORT} hours'"
        )
        failed |= growth > MOST_GROWTH or peak > MOST_GIB
    print(f"Limits: {MOST_GIB} GiB, and {MOST_GROWTH}.")
    sys.exit(failed)
