import numpy as np
import pytest
import wfdb
from devices import annotations, heart, record
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from studies import SHARED, binarized, needs_shared, rows, series_of

SOURCES = {
    "marks": {"path": "{subject}.atr"},
    "ecg": {"path": "{subject}.hea"},
    "table": {"path": "{subject}.csv", "time": "t"},
}
LABELS = {"early": {"from": "marks.symbol", "one_of": "V"}, "before": {"from": "marks", "measure": "interval"}}
MARKS = [(1, "N"), (2, "N"), (2.2, "+", "(B"), (2.6, "V"), (4, "N"), (4.5, "~"), (20, "V"), (21, "N")]


def by_beat(folder, variables, files=(), beats="marks"):
    return {"folder": folder, "files": files, "sources": SOURCES, "step": {"beats": beats}, "variables": variables}


def test_each_annotated_beat_is_a_step_and_a_hole_is_a_missing_one(tmp_path):
    annotations(tmp_path, "a", MARKS)
    series = binarized(**by_beat(tmp_path, LABELS | {"bigeminy": {"from": "marks.rhythm", "one_of": "B"}}))
    early, before, bigeminy = (column.values() for column in series.columns)
    assert_allclose(series.times, [1, 2, 2.6, 4, nan, 20, 21])
    assert_array_equal(early, [0, 0, 1, 0, nan, 1, 0])
    assert_allclose(before, [nan, 1, 0.6, 1.4, nan, nan, 1])
    assert_array_equal(bigeminy, [nan, nan, 1, 1, nan, 1, 1])


def test_detected_beats_take_the_labels_of_annotated_ones(tmp_path):
    record(tmp_path, "a", rate=250, gain=1000, v=heart([60], seconds=30))
    annotations(tmp_path, "a", [(beat + 0.5, "V" if beat == 7 else "N") for beat in range(30) if beat != 9])
    found = series_of(**by_beat(tmp_path, LABELS | {"own": {"from": "ecg.v", "measure": "heart_rate"}}, beats="ecg.v"))
    assert_array_equal(found.early, [0] * 7 + [1, 0, nan] + [0] * 20)
    assert_allclose(found.own, [nan] + [60] * 29, rtol=0.06)


def test_slow_samples_are_in_force_and_fast_ones_are_summarised_since_the_beat_before(tmp_path):
    annotations(tmp_path, "a", MARKS)
    slow, fast = np.arange(0, 6, 2), np.arange(0.05, 22, 0.1)
    variables = {"v": {"from": "table.v", "summary": "min"}}
    assert_array_equal(
        series_of(**by_beat(tmp_path, variables, {"a.csv": rows("t,v", slow, slow)})).v, [0, 2, 2, 4, nan, nan, nan]
    )
    assert_allclose(
        series_of(**by_beat(tmp_path, variables, {"a.csv": rows("t,v", fast, fast)})).v,
        [nan, 1.05, 2.05, 2.65, nan, nan, 20.05],
    )


def test_an_ellipse_is_missing_where_either_lead_is_spoiled(tmp_path):
    first = heart([60], seconds=60)
    record(tmp_path, "a", rate=250, gain=1000, x=first, y=np.where(abs(np.arange(15000) / 250 - 30) < 10, 0, -first))
    annotations(tmp_path, "a", [(beat + 0.5, "N") for beat in range(60)])
    angles = series_of(
        **by_beat(tmp_path, {"v": {"from": "ecg.x", "second_lead": ["ecg.x", "ecg.y"], "measure": "ellipse_angle"}})
    ).v
    assert angles[20:40].isna().all()
    assert_allclose(angles[np.r_[0:19, 41:60]], -45)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(("name", "telling"), [("210", "width"), ("217", "y")])
def test_the_feature_that_the_thesis_found_telling_is_higher_in_premature_beats(tmp_path, name, telling):
    sources = {"marks": {"path": str(SHARED / f"mitdb/{name}.atr")}, "ecg": {"path": str(SHARED / f"mitdb/{name}.hea")}}
    shapes = {
        part: {"from": "ecg.MLII", "second_lead": "ecg.V1", "measure": f"ellipse_{part}"}
        for part in ("width", "x", "y")
    }
    found = series_of(tmp_path, sources=sources, step={"beats": "marks"}, variables=LABELS | shapes)
    marks = wfdb.rdann(str(SHARED / "mitdb" / name), "atr")
    symbols = [symbol for symbol in marks.symbol if symbol not in "+~|"]
    assert list(found.early) == [symbol == "V" for symbol in symbols]
    known = found.dropna()
    assert len(known) > 0.98 * len(found)
    values = known[telling].to_numpy()
    assert np.mean(values[known.early == 1, None] > values[known.early == 0]) > 0.95


def test_a_variable_is_missing_where_its_condition_is_not_1(tmp_path):
    annotations(tmp_path, "a", [(1, "N"), (2, "V"), (3, "/"), (4, "N")])
    own = {"own": {"from": "marks.symbol", "one_of": ["N", "V"]}}
    early = {"early": {"from": "marks.symbol", "one_of": "V", "where": "own"}}
    assert_array_equal(series_of(**by_beat(tmp_path, own | early)).early, [0, 1, nan, 0])
    with pytest.raises(ValueError, match='where: Above early, the study has no variable "own"'):
        series_of(**by_beat(tmp_path, early | own))
    with pytest.raises(ValueError, match="own must be 0 or 1"):
        series_of(**by_beat(tmp_path, {"own": LABELS["before"]} | early))
