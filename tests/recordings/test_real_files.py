"""Every kind of real recording, against its own library or a plain reading of its text."""

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal
from studies import SHARED, needs_shared

from bitbeat.recordings.recording import ReadRequest
from bitbeat.recordings.registry import reader_for
from bitbeat.study.sources import Source

pytestmark = needs_shared


def opened(name, **keys):
    source = Source(path=name, **keys)
    return reader_for(SHARED / name, source)(SHARED / name, name, ReadRequest(source))


@pytest.mark.parametrize(
    "name",
    [
        "mitdb/217",
        "formats/03700181",
        "formats/mixedsignals",
        *(f"formats/s25047/s25047-2704-05-04-10-44{n}" for n in ("", "n")),
    ],
)
def test_wfdb_records(name):
    whole, reader = wfdb.rdrecord(str(SHARED / name), smooth_frames=False), opened(f"{name}.hea")
    assert reader.clock.start == whole.base_datetime
    for label, samples, per_frame in zip(whole.sig_name, whole.e_p_signal, whole.samps_per_frame, strict=True):
        channel = reader.channel(label)
        present = np.flatnonzero(np.isfinite(channel.values))
        assert_array_equal(channel.values[present], samples[np.isfinite(samples)])
        assert_allclose(channel.time_of(present), np.flatnonzero(np.isfinite(samples)) / (whole.fs * per_frame))


@pytest.mark.parametrize("name", ["mitdb/207.atr", "mitdb/100.atr", "apnea-ecg/b05.qrs", "apnea-ecg/a05.apn"])
def test_annotations(name):
    marks = wfdb.rdann(*str(SHARED / name).rsplit(".", 1))
    channel = opened(name).channel("symbol", ("N", "V"))
    assert_allclose(channel.times, marks.sample / marks.fs)
    assert_array_equal(channel.values, np.isin(marks.symbol, ["N", "V"]))


@pytest.mark.parametrize(("name", "read"), [("faros.EDF", edfio.read_edf), ("test_generator.bdf", edfio.read_bdf)])
def test_edf_and_bdf(name, read):
    whole, reader = read(SHARED / "formats" / name), opened(f"formats/{name}")
    assert reader.clock.start == whole.startdatetime
    for signal in whole.signals:
        channel = reader.channel(signal.label)
        assert_allclose(channel.values, signal.data, atol=1e-8)
        assert channel.interval == 1 / signal.sampling_frequency


@pytest.mark.parametrize(
    ("name", "keys", "column", "rate", "plainly", "position"),
    [
        ("bids/sub-03/func/sub-03_task-rest_run-01_physio.tsv.gz", {}, "respiratory", 50, {"sep": "\t"}, 1),
        ("formats/opensignals_ecg.txt", {}, "ECG", 1000, {"sep": "\t", "skiprows": 3}, 5),
        ("formats/empatica/HR.csv", {}, "HR", 1, {"skiprows": 2}, 0),
        ("formats/bio_resting_5min_100hz.csv", {"sampling_rate": 100}, "RSP", 100, {"skiprows": 1}, 2),
    ],
)
def test_text_exports(name, keys, column, rate, plainly, position):
    channel = opened(name, **keys).recording("").channel(column)
    assert_allclose(channel.values, pd.read_csv(SHARED / name, header=None, **plainly)[position], rtol=1e-12)
    assert channel.interval == 1 / rate


def test_empaticas_intervals():
    plain, channel = (
        pd.read_csv(SHARED / "formats/empatica/IBI.csv").to_numpy(),
        opened("formats/empatica/IBI.csv").channel("IBI"),
    )
    assert_allclose(np.column_stack([channel.times, channel.values]), plain, atol=1e-4)
