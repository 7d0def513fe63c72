"""Reading an hour of two channels at 1 kHz from each binary format: in at most twice its library's own time.

A FIT file cannot hold such a rate, so it has an hour of samples each second, with the intervals between beats.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import bioread
import fitdecode
import numpy as np
import pyxdf
import scipy.io
from pyarrow import parquet

from bitbeat.recordings.recording import ReadRequest
from bitbeat.recordings.registry import reader_for
from bitbeat.study.sources import Source

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import lab_files

RATE, SECONDS, MOST = 1000, 3600, 2.0
ENOUGH = 1.5  # seconds after which a reading is not repeated


def least_time(read: Callable[[Path], object], path: Path) -> float:
    times: list[float] = []
    while len(times) < 7 and sum(times) < ENOUGH:
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def by_bitbeat(names: tuple[str, ...], **keys: object) -> Callable[[Path], object]:
    def read(path: Path) -> object:
        source = Source.model_validate({"path": "any", **keys})
        recording = reader_for(path, source)(path, path.name, ReadRequest(source, names)).recording("")
        return [recording.channel(name) for name in names]

    return read


def by_bioread(path: Path) -> object:
    return [channel.data for channel in bioread.read(str(path)).channels]


def by_arrow(path: Path) -> object:
    return [column.to_numpy() for column in parquet.read_table(path, use_threads=False).columns]


def main() -> None:
    times, names = np.arange(RATE * SECONDS) / RATE, ("v", "w")
    noise = np.random.default_rng(1).normal(0, 20, (2, len(times)))
    v, w = (1000 * np.sin(times) + noise).round()
    lab, stream = {"v": (1, v), "w": (1, w)}, {"rate": RATE, "stamps": times, "labels": names, "values": np.c_[v, w]}
    stamps = np.datetime64("2024-03-01T09:00:00") + np.arange(len(times)).astype("timedelta64[ms]")
    watch = [message for second in range(SECONDS) for message in ((second, 60, 12), [1.0])]
    ours = by_bitbeat(names)
    cases = {
        "a.acq": (lambda: lab_files.acq(lab, RATE), by_bioread, ours),
        "compressed.acq": (lambda: lab_files.acq(lab, RATE, compressed=True), by_bioread, ours),
        "a.xdf": (lambda: lab_files.xdf(stream), pyxdf.load_xdf, ours),
        "a.mat": (lambda: lab_files.mat(v=v, w=w, fs=RATE), scipy.io.loadmat, ours),
        "compressed.mat": (lambda: lab_files.mat(True, v=v, w=w, fs=RATE), scipy.io.loadmat, ours),
        "a.fit": (lambda: lab_files.fit(watch), lambda path: list(fitdecode.FitReader(path)), by_bitbeat(("IBI",))),
        "a.parquet": (lambda: lab_files.parquet(v=v, w=w), by_arrow, by_bitbeat(names, sampling_rate=RATE)),
        "timed.parquet": (lambda: lab_files.parquet(t=times, v=v, w=w), by_arrow, by_bitbeat(names, time="t")),
        "dated.parquet": (lambda: lab_files.parquet(t=stamps, v=v, w=w), by_arrow, by_bitbeat(names, time="t")),
    }
    ratios = []
    with TemporaryDirectory() as folder:
        for name, (content, library, reader) in cases.items():
            if sys.argv[1:] and name not in sys.argv[1:]:
                continue
            (path := Path(folder, name)).write_bytes(content())
            theirs, own = least_time(library, path), least_time(reader, path)
            ratios.append(own / theirs)
            print(f"{name:16} library {theirs:6.3f} s, bitbeat {own:6.3f} s: {ratios[-1]:.2f} (at most {MOST})")
    sys.exit(max(ratios) > MOST)


if __name__ == "__main__":
    main()
