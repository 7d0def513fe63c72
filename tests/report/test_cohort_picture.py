import re
from base64 import b64decode
from io import BytesIO

import numpy as np
import pytest
from matplotlib.image import imread
from numpy import nan
from numpy.testing import assert_allclose
from studies import PLAIN

from bitbeat.report.figures.cohort import cohort_picture
from bitbeat.report.figures.cohort_cells import CELLS, BinnedSeries, cells_of
from bitbeat.report.figures.timeline import MISSING, ONE, ZERO
from bitbeat.series.columns import Column
from bitbeat.study.spec import Study


def picture_of(series, parts=1, **keys):
    study = Study.model_validate(PLAIN | {"variables": {"v": {"from": "m.v", "parts": parts, **keys}}})
    rule = {"side": "above", "threshold": keys["above"]} if keys else {}
    return cohort_picture(
        study,
        (
            Column(subject=subject, variable="v", first=0, measured=np.array(values, float), parts=parts, **rule)
            for subject, values in series
        ),
    )


def colours(picture):
    svg = b64decode(re.search(r'base64,([^"]+)', picture.image)[1]).decode()
    pixels = imread(BytesIO(b64decode(re.search(r'base64,([^"]+)', svg)[1])))
    return [["#" + bytes(rgb).hex() for rgb in row] for row in np.round(255 * pixels[..., :3]).astype(np.uint8)]


def test_a_small_cohort_is_drawn_step_by_step_in_the_order_of_its_ids():
    picture = picture_of([("s10", [1, nan, 0]), ("s2", [0, 1])], above=0.5)
    assert colours(picture) == [[ZERO, ONE, "#ffffff"], [ONE, MISSING, ZERO]]


@pytest.mark.parametrize("width", [1, 4, 64, 512])
def test_cells_hold_the_sums_of_their_own_steps_at_any_width(width):
    rng = np.random.default_rng(1)
    series = [np.where(rng.random(size) < 0.2, nan, rng.integers(0, 7, size)) for size in (3, 700, 70_001)]
    cells = cells_of([[BinnedSeries.of(values, whole=True) for values in series]], width, CELLS)
    for cell in range(CELLS):
        own = np.concatenate([values[cell * width : (cell + 1) * width] for values in series])
        found = cells.sums[0, cell], cells.observed[0, cell], cells.steps[0, cell]
        assert_allclose(found, [np.nansum(own), np.isfinite(own).sum(), len(own)])


def test_a_large_cohort_is_sorted_pooled_small_and_the_same_in_any_order():
    rng = np.random.default_rng(1)
    series = [(f"s{at}", rng.random(1440) < at % 11 / 10) for at in range(1200)]
    picture = picture_of(series, above=0.5)
    assert picture == picture_of(series[::-1], above=0.5)
    assert "pools 10 neighbours" in picture.caption
    assert len(picture.image) < 100_000
    top, *_, bottom = colours(picture)
    assert (set(top), set(bottom)) == ({ONE}, {ZERO})


def test_a_single_1_or_0_in_a_cell_is_not_rounded_away():
    values = np.repeat([0, 1], 256 * 64)
    values[[0, -1]] = 1, 0
    (row,) = colours(picture_of([("a", values)], above=0.5))
    assert row[0] != row[1] == ZERO
    assert row[-1] != row[-2] == ONE


def test_one_far_longer_recording_is_cut_and_named():
    picture = picture_of([("a", [0] * 100), ("b", [1] * 90), ("c", [1] * 100 + [0] * 100_000)], above=0.5)
    assert colours(picture)[2] == [ONE] * 100
    assert picture.caption.endswith("1 far longer recording, of up to 16,683 minutes: c.")


def test_counts_and_continuous_values_are_drawn_on_their_own_scales():
    assert colours(picture_of([("a", [0, 0, 1, 1])], parts=2, above=0.5)) == [[ZERO, ONE]]
    assert colours(picture_of([("a", [60, nan, 95])])) == [[ZERO, MISSING, ONE]]
    assert colours(picture_of([("a", [nan, nan])])) == [[MISSING] * 2]
    assert picture_of([]) is None
