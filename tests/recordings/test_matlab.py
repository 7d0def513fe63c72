import struct
import zlib

import numpy as np
import pytest
import scipy.io
from devices import source, variable
from lab_files import mat, open_file
from studies import SHARED, ingested, needs_shared, series_of

from bitbeat.errors import DataError

V = np.arange(8.0)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("variables", "name"),
    [
        ({"v": V, "Fs": 4, "who": "text", "cells": np.array([1, "a"], object), "z": V * 1j}, "v"),
        ({"v": V.astype("i2")[:, None], "fs_v": 4, "ecg": np.arange(80), "fs": 40}, "v"),
        ({"belt": {"v": V, "sampling_rate": 4}, "fs": 1000}, "belt.v"),
        ({"x": np.column_stack([-V, V]), "srate": 4}, "x_2"),
        ({"x": np.vstack([-V, V]), "srate": 4}, "x_2"),
        ({"data": np.column_stack([-V, V]), "labels": ["ECG100C", "RSP"], "isi": 250, "isi_units": "ms"}, "RSP"),
    ],
)
def test_a_vector_has_the_rate_that_the_file_gives_it(tmp_path, variables, name, compressed):
    channel = open_file(tmp_path / "a.mat", mat(compressed, **variables)).channel(name)
    assert (channel.values.tolist(), channel.interval) == (V.tolist(), 0.25)


@pytest.mark.parametrize("keys", [{"sampling_rate": 4}, {"time": "t", "time_format": "milliseconds"}])
def test_the_source_may_give_the_clock(tmp_path, keys):
    files = {"a.mat": mat(v=V, t=250 * V, other=np.arange(99))}
    assert series_of(tmp_path, files, **source("{subject}.mat", **keys), step="1s").v.tolist() == [1.5, 5.5]


@pytest.mark.parametrize(
    ("variables", "keys", "message"),
    [
        ({"v": V}, {}, "at what rate v"),
        ({"v": V, "ecg": np.arange(80), "fs": 40}, {}, "at what rate v"),
        ({"v": V, "fs": 4}, {"sampling_rate": 5}, "4 samples a second, not 5"),
        ({"v": V, "t": V[1:]}, {"time": "t"}, "differ in length"),
        ({"data": V, "datastart": [1, 5], "dataend": [4, 8], "samplerate": 4}, {}, "Export it as text"),
        ({"v": "text"}, {}, "no vector"),
    ],
)
def test_a_doubtful_rate_is_refused(tmp_path, variables, keys, message):
    with pytest.raises(DataError, match=message):
        ingested(tmp_path, {"a.mat": mat(**variables)}, **source("{subject}.mat", **keys))


def test_version_7_3_gets_advice(tmp_path):
    with pytest.raises(DataError, match="'-v7'"):
        open_file(tmp_path / "a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(384) + b"\x89HDF")


def test_an_element_of_unknown_type_never_reaches_scipy(tmp_path):
    content = mat(v=V, fs=4).replace(struct.pack("<II", 9, 64), struct.pack("<II", 200, 64))
    with pytest.raises(DataError, match="damaged"):
        open_file(tmp_path / "a.mat", content)


def test_the_unpacked_size_is_refused_by_its_header(tmp_path):
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    with pytest.raises(DataError, match="limit of 2 GiB"):
        open_file(tmp_path / "a.mat", mat()[:128] + struct.pack("<II", 15, len(packed)) + packed)


@needs_shared
def test_a_real_file(tmp_path):
    path = SHARED / "devices/matlab/data2.mat"
    study = source("{subject}.mat", time="timer", time_format="milliseconds") | variable("hr")
    track, expected = ingested(tmp_path, {"a.mat": path.read_bytes()}, **study).tracks["v"], scipy.io.loadmat(path)
    np.testing.assert_array_equal(track.values, expected["hr"].ravel())
    np.testing.assert_allclose(track.times, expected["timer"].ravel() / 1000)
