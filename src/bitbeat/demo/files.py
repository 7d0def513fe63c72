"""The demo's recordings as devices would write them: ECG in WFDB, and the belt in CSV."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

from bitbeat.demo.dynamics import LEAD_OFF, STEP, cohort
from bitbeat.demo.waveforms import belt, ecg

_ECG_RATE, _BELT_RATE = 125, 10  # Hz
_HEADING = "# Simulated breathing belt"


def demo_files(seed: int, scratch: Path) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each file for this random `seed`. wfdb writes in the folder `scratch`."""
    people = cohort(seed)
    for number, person in enumerate(people, 1):
        rng = np.random.default_rng([seed, number, 1])
        chest = "".join(f"{value:.3f}\n" for value in belt(person.breathing_rate, STEP, _BELT_RATE, rng).tolist())
        yield f"{person.id}_belt.csv", f"{_HEADING}, {_BELT_RATE} Hz\nchest\n{chest}".encode()
        lead = np.round(200 * ecg(person.heart_rate, STEP, _ECG_RATE, rng)).astype(np.int16)
        if person.id == LEAD_OFF[0]:
            lead[round(LEAD_OFF[1] * STEP * _ECG_RATE) : round(LEAD_OFF[2] * STEP * _ECG_RATE)] = 0
        wfdb.wrsamp(
            person.id,
            fs=_ECG_RATE,
            units=["mV"],
            sig_name=["II"],
            d_signal=lead[:, None],
            fmt=["16"],
            adc_gain=[200],
            baseline=[0],
            comments=["Simulated ECG"],
            write_dir=str(scratch),
        )
        for path in (scratch / f"{person.id}.{suffix}" for suffix in ("hea", "dat")):
            yield path.name, path.read_bytes()
            path.unlink()
    yield (
        "subjects.csv",
        ("subject,stress\n" + "".join(f"{one.id},{one.stress}\n" for one in people)).encode(),
    )


def is_free(folder: Path) -> bool:
    """Whether the folder is empty, or the demo's. The first file that the demo writes says that it is simulated."""
    belts = (path.read_bytes().startswith(_HEADING.encode()) for path in folder.glob("*_belt.csv"))
    return any(belts) or not any(folder.glob("[!.]*"))
