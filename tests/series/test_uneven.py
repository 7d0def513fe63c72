import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose
from studies import ingested, rows, series_of

# Two minutes at rest, one of effort, two at rest; a real gap; and a minute of effort.
TIMES = [*range(0, 120, 20), *range(120, 180, 2), *range(180, 300, 20), *range(900, 960, 2)]
RATES = [60] * 6 + [150] * 30 + [60] * 6 + [150] * 30


def steps(folder, cells=RATES, step="5min", **keys):
    return series_of(
        folder, {"a.csv": rows("t,v", TIMES, cells)}, step=step, variables={"v": {"from": "m.v", **keys}}
    ).v


@pytest.mark.parametrize(("summary", "value"), [("mean", 78), ("median", 60), ("max", 150), ("sum", 5220)])
def test_a_sample_counts_by_the_time_that_it_stands(tmp_path, summary, value):
    assert_allclose(steps(tmp_path, summary=summary), [value])


def test_slow_stretches_are_covered_and_a_real_gap_is_not(tmp_path):
    assert_allclose(steps(tmp_path, step="1min"), [60, 60, 150, 60, 60, *[nan] * 10, 150])


@pytest.mark.parametrize(("cell", "keys"), [("", {}), (255, {"valid": [30, 220]})])
def test_no_sample_stands_through_rows_without_a_reading(tmp_path, cell, keys):
    assert_allclose(steps(tmp_path, [60] * 3 + [cell] * 3 + RATES[6:], "1min", **keys)[:3], [60, nan, 150])


def test_files_of_uneven_samples_are_joined(tmp_path):
    files = {f"a_{day}.csv": rows("t,v", np.add(TIMES, 1200 * day), RATES) for day in range(2)}
    found = series_of(tmp_path, files, step="5min", sources={"m": {"path": "{subject}_*.csv", "time": "t"}})
    assert_allclose(found.v, [78, nan, nan, nan, 78])


@pytest.mark.parametrize("lost", [0.05, 0.3, 0.5])
def test_rows_that_an_even_logger_lost_stay_lost(tmp_path, lost):
    times = np.flatnonzero(np.random.default_rng(1).random(600) > lost)
    found = series_of(tmp_path, {"a.csv": rows("t,v", times, times)}, step="1s").v
    assert list(found.dropna().index) == list(times)


@pytest.mark.parametrize(("name", "cell"), [("RR [s/256]", 320), ("RR (1/1024 s)", 1280), ("rr_us", 1_250_000)])
def test_the_unit_in_the_header_of_intervals_is_used(tmp_path, name, cell):
    study = {"sources": {"m": {"path": "{subject}.csv", "intervals": name}}}
    study["variables"] = {"v": {"from": "m", "measure": "heart_rate"}}
    assert_allclose(series_of(tmp_path, {"a.csv": rows(name, [cell] * 23)}, **study).v, [48] * 3)
    assert not ingested(tmp_path, **study).notes


def test_a_day_with_a_clock_change_is_weighted_by_time_too(tmp_path):
    stamps = pd.date_range("2024-03-30 23:00Z", "2024-03-31 21:50Z", freq="10min")
    burst = pd.date_range("2024-03-31 12:00Z", periods=60, freq="10s")
    stamps = stamps.union(burst)
    files = {"a.csv": rows("t,v", stamps, np.where(stamps.isin(burst), 150, 60))}
    assert_allclose(series_of(tmp_path, files, step="1d", timezone="Europe/Berlin").v, [60 + 90 / 138], atol=0.01)
