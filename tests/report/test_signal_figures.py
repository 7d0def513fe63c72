"""The pictures of one subject: its raw signal, and its series."""

import re
from base64 import b64decode
from xml.etree import ElementTree

import numpy as np
import pytest
from devices import heart, record, source, variable
from studies import binarized, ingested, rows

from bitbeat.report.figures.series import series_picture
from bitbeat.report.figures.signal import signal_pictures
from bitbeat.report.figures.strips import LEFT, RIGHT
from bitbeat.study.loading import load_project
from bitbeat.tables import MaskedRow

SVG = "{http://www.w3.org/2000/svg}"
HEART = source("{subject}.hea") | variable(measure="heart_rate", above=90)


def drawn(folder, files=(), masked=(), **study):
    excerpts, columns = ingested(folder, files, **study).excerpts, binarized(folder, files, **study).columns
    spec = load_project(folder / "study.yaml").study
    return signal_pictures(spec, excerpts, columns), series_picture(spec, columns, [row.reason for row in masked])


def svg(picture):
    return ElementTree.fromstring(b64decode(re.search(r'base64,([^"]+)', picture.image)[1]))


def texts(picture):
    return [text.text for text in svg(picture).iter(f"{SVG}text")]


def share_across(points):
    """Of the time axis."""
    return (np.array(points, float) / 72 - LEFT) / (RIGHT - LEFT)


def hatched(picture):
    """The left and right of each mask. The legend's key comes last."""
    *masks, _ = (path for path in svg(picture).iter(f"{SVG}path") if "url(#h" in path.get("style", ""))
    return [share_across(re.findall(r"[ML] (\S+)", path.get("d")))[[0, 2]] for path in masks]


def test_the_marks_stand_at_the_beats_and_the_caption_follows_the_chain(tmp_path):
    record(tmp_path, "a", rate=100, v=heart([60, 120, 60], 100, 30))
    (picture,), series = drawn(tmp_path, step="30s", **HEART)
    beats = ingested(tmp_path, **HEART).tracks["v"].times
    *marks, _ = (use.get("x") for use in svg(picture).iter(f"{SVG}use"))
    assert 40 + 10 * share_across(marks) == pytest.approx(beats[(beats >= 40) & (beats < 50)], abs=0.005)
    assert "from 40 to 50\xa0s, with 20 detected beats" in picture.caption
    assert re.search(
        r"step 1, from 30 to 60.s, the heart .* is 1(19|20), which is above 90, so v is 1", picture.caption
    )
    assert {"mV", "seconds from the origin"} <= set(texts(picture))
    assert "dashed: 1 if above 90" in texts(series)
    assert "v is 1 in 1, 0 in 2 and is missing in 0" in series.image


def test_a_mask_is_named_and_shaded_only_where_it_applies(tmp_path):
    signal = heart([60], 100, 200)
    signal[5000:10_000] = 0
    record(tmp_path, "a", rate=100, v=signal)
    variables = {"variables": HEART["variables"] | {"level": {"from": "m.v"}}}
    masked = [MaskedRow(subject="a", channel="m.v", start=50, stop=100, reason="flat")]
    (_, edge, _), series = drawn(tmp_path, masked=masked, **HEART | variables)
    assert {"flat", "missing"} <= set(texts(edge))
    assert hatched(edge) == [pytest.approx([0.5, 1], abs=0.05)]
    assert hatched(series) == [pytest.approx([0.25, 0.5], abs=0.005)]
    assert "(flat)" in series.caption


def test_an_excluded_subject_has_a_picture(tmp_path):
    record(tmp_path, "a", rate=100, v=np.zeros(6000))
    excerpts = ingested(tmp_path, **HEART).excerpts
    (picture,) = signal_pictures(load_project(tmp_path / "study.yaml").study, excerpts, [])
    assert "None of the signal could be used" in picture.caption
    assert "flat" in texts(picture)


@pytest.mark.parametrize(
    ("value", "said"),
    [(90.004, "90.004, which is above 90, so v is 1"), (90, "90.0, which is not above 90, so v is 0")],
)
def test_rounding_never_belies_the_outcome(tmp_path, value, said):
    (picture,), _ = drawn(tmp_path, {"a.csv": rows("t,v", range(100), [value] * 100)}, **variable(above=90))
    assert said in picture.caption


def test_samples_show_whole_steps_and_which_are_invalid(tmp_path):
    files = {"a.csv": rows("t,v", range(1000), [0 if time == 505 else time for time in range(1000)])}
    (picture,), _ = drawn(tmp_path, files, **variable(valid=[1, 2000], summary="max"))
    assert "from 470 to 530\xa0s, with 60 samples" in picture.image
    assert {"outside the valid range", "47", "479", "52", "529"} <= set(texts(picture))


@pytest.mark.parametrize("step", ["1s", 1])
def test_rows_that_are_steps_need_no_picture(tmp_path, step):
    assert drawn(tmp_path, {"a.csv": rows("t,v", range(50), range(50))}, step=step)[0] == []


def test_a_numeric_time_keeps_its_own_zero(tmp_path):
    (picture,), series = drawn(tmp_path, {"a.csv": rows("t,v", range(5000, 5030), [0.5] * 30)}, step=10)
    assert "from time 5,000 to 5,030" in picture.image
    assert "5,010" in set(texts(picture)) & set(texts(series))


def test_users_text_stays_text(tmp_path):
    name = "$x^2$ <b>&"
    (picture,), series = drawn(tmp_path, {"a.csv": rows(f"t,{name}", range(50), range(50))}, **variable(name))
    for one in (picture, series):
        assert any(name in text for text in texts(one))
        assert "<b>" not in one.image


def test_a_long_series_stays_small(tmp_path):
    values = np.random.default_rng(1).normal(size=100_000).round(2)
    _, series = drawn(tmp_path, {"a.csv": rows("t,v", range(len(values)), values)}, step="1s", **variable(above=0))
    assert len(series.image) < 150_000
    assert "Every 167 steps" in series.caption
