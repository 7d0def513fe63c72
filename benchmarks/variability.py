"""Compare RMSSD, SDNN and sinus arrhythmia with a database's beat labels, and with NeuroKit2 on the same beats.

    python benchmarks/variability.py [DATA]

DATA holds the folders mitdb and bids-tasks, and is ../shared/data by default. NeuroKit2 is in the extra `bench`.
"""

import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import neurokit2 as nk
import numpy as np
import pandas as pd
import wfdb

from bitbeat.series.binarize import NoSeries, binarize
from bitbeat.series.columns import as_frame
from bitbeat.series.opening import Files
from bitbeat.series.subject import ingest
from bitbeat.series.track import Track
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort

STEP = 60  # seconds
BEAT_SYMBOLS, NORMAL_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?"), list("NLRB")
PEER_RATE = 250  # Hz, to which the beats are rounded for NeuroKit2's sinus arrhythmia


def measured(path: Path, channel: str, breaths: str = "") -> Iterator[tuple[str, pd.DataFrame, Track]]:
    """Yield each subject's id, steps and beats, as a study of the files at `path` gives them."""
    variables = {name: {"from": f"raw.{channel}", "measure": name} for name in ("rmssd", "sdnn")}
    if breaths:
        variables["rsa"] = {"from": f"raw.{channel}", "measure": "rsa", "breaths": f"raw.{breaths}"}
    with TemporaryDirectory() as folder:
        study = Path(folder, "study.yaml")
        sources = {"raw": {"path": str(path)}}
        study.write_text(json.dumps({"sources": sources, "step": f"{STEP}s", "variables": variables}))
        project = load_project(study)
        for subject in find_cohort(project).subjects:
            sessions = ingest(Files(project.study.inputs, project.data), subject.sessions).sessions
            try:
                steps = as_frame(binarize(sessions, subject.values, project.study.stepping).columns)
            except NoSeries:
                steps = pd.DataFrame(columns=list(variables), dtype=float)
            yield subject.id, steps, sessions[0].tracks["rmssd"]


def labelled(record: Path) -> pd.DataFrame:
    """Return each step's RMSSD and SDNN from the intervals between two beats that are labelled as normal."""
    marks = wfdb.rdann(str(record), "atr")
    beats = pd.DataFrame({"time": marks.sample / marks.fs, "symbol": marks.symbol})
    beats = beats[beats.symbol.isin(BEAT_SYMBOLS)]
    normal, steps = beats.symbol.isin(NORMAL_SYMBOLS), (beats.time // STEP).astype(int)
    ms = (1000 * beats.time.diff()).where(normal & normal.shift(fill_value=False)).groupby(steps)
    found = pd.DataFrame({"rmssd": (ms.diff() ** 2).groupby(steps).mean() ** 0.5, "sdnn": ms.std()})
    return found[ms.sum() >= 500 * STEP]  # they must cover half of the step


def against_labels(data: Path) -> None:
    print("MIT-BIH, from the ECG, against the labels. Close is within 5 ms or 20%.")
    pairs = {}
    for name, steps, _ in measured(data / "mitdb/{subject}.hea", "MLII"):
        pairs[name] = steps.join(labelled(data / "mitdb" / name), how="outer", rsuffix="_true")
    every = pd.concat(pairs)
    for name in ("rmssd", "sdnn"):
        ours, true = every[name], every[f"{name}_true"]
        errors = (ours - true).abs().dropna()
        close = (errors <= np.maximum(5, 0.2 * true[errors.index])).mean()
        print(
            f"  {name}: a value at {len(errors)} of {true.count()} steps, median error {errors.median():.1f} ms, "
            f"{close:.0%} close"
        )
    extra = (every.rmssd.notna() & every.rmssd_true.isna()).groupby(level=0).sum()
    print(f"  steps with a value though the labels give none, by record: {extra[extra > 0].to_dict()}")


def against_neurokit(data: Path) -> None:
    print(f"Finger pulse and belt at rest, against NeuroKit2 {nk.__version__} on the same beats.")
    path = data / "bids-tasks/sub-{subject}/func/sub-{subject}_task-rest_run-01_physio.tsv.gz"
    differences, arrhythmias = [], []
    for name, steps, beats in measured(path, "cardiac", "respiratory"):
        for step, ours in steps.iterrows():
            ms = 1000 * beats.normal[beats.times // STEP == step]
            if np.isfinite(ms).all():
                theirs = nk.hrv_time({"RRI": ms, "RRI_Time": np.cumsum(ms) / 1000}).iloc[0]
                differences.append([ours.rmssd - theirs.HRV_RMSSD, ours.sdnn - theirs.HRV_SDNN])
        belt = np.loadtxt(str(path).format(subject=name))[:, 1]
        belt = nk.signal_resample(belt, sampling_rate=round(1 / beats.interval), desired_sampling_rate=PEER_RATE)
        peaks = np.round((beats.times + np.nan_to_num(beats.values)) * PEER_RATE).astype(int)
        heart = pd.DataFrame({"ECG_Rate": nk.signal_rate(peaks, PEER_RATE, len(belt))})
        theirs = nk.hrv_rsa(heart, nk.rsp_process(belt, PEER_RATE)[0], peaks, PEER_RATE)
        arrhythmias.append([steps.rsa.mean(), theirs["RSA_P2T_Mean"]])
    print(f"  rmssd and sdnn: {len(differences)} steps, greatest difference {np.abs(differences).max():.1e} ms")
    our_means, their_means = np.transpose(arrhythmias)
    print(
        f"  rsa, {len(our_means)} subjects’ means: correlation {np.corrcoef(our_means, their_means)[0, 1]:.3f}, "
        f"median ratio {np.median(our_means / their_means):.2f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1] if sys.argv[1:] else "../shared/data").resolve()
    against_labels(folder)
    against_neurokit(folder)
