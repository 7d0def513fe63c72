import io

import numpy as np
import openpyxl
import pytest
from studies import binarized, rows, series_of, write

from bitbeat.errors import DataError, StudyError
from bitbeat.study.loading import load_project
from bitbeat.study.subjects import find_cohort
from bitbeat.text.missing_codes import codes_among


def cohort(folder, table, name="s.csv", **keys):
    variables = {"v": {"from": "m.v"}, "g": {"from": "subjects.g", **keys}}
    files = {"a.csv": "t,v\n0,1\n", name: table}
    return find_cohort(load_project(write(folder, files, subjects=name, variables=variables)))


def values(found):
    return [one.values[""]["g"] for one in found.subjects]


@pytest.mark.parametrize(
    "text",
    ["t;u;v\n0;71,5;1.250\n10;70;2.310\n", "t,v\n0,1.250\n10,950\n", "t;u;v\n0;71.5;1,250\n", "t;v\n0;1.250,5\n"],
)
def test_a_mark_that_may_be_of_thousands_is_refused(tmp_path, text):
    with pytest.raises(DataError, match=r"line 2.*thousands mark"):
        series_of(tmp_path, {"a.csv": text})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t;v\n0;1 250\n10;2\xa0310,5\n", [1250, 2310.5]),
        ("t;u;v\n0;71,5;1.250\n10;70;0.950\n", [1.25, 0.95]),
        ("t,v\n0,1.250\n10,999\n", [1.25, 999]),
    ],
)
def test_a_mark_that_is_clear_is_read(tmp_path, text, expected):
    assert list(series_of(tmp_path, {"a.csv": text}).v) == expected


def test_levels_are_read_as_they_look_and_an_error_cell_is_missing(tmp_path):
    table = rows("record_id,g", "abcd", ["Site A", "Site\xa0A", "Site  A\u200b", "#DIV/0!"])
    assert values(cohort(tmp_path, table)) == ["Site A"] * 3 + [None]
    assert values(cohort(tmp_path, table, one_of="Site A")) == [1, 1, 1, None]


def test_an_id_column_of_another_name_gets_the_remedy(tmp_path):
    with pytest.raises(StudyError, match="Rename the column of ids to `subject`"):
        cohort(tmp_path, "code,g\na,1\n")


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (["subject", "g"], [], ["a", "drug"], ["b"], ["c"], ["d", "placebo"]):
        book.active.append(row)
    for cells in ("A1:A2", "B1:B2", "B3:B4"):
        book.active.merge_cells(cells)
    book.save(content)
    assert values(cohort(tmp_path, content.getvalue(), "s.xlsx")) == ["drug", "drug", None, "placebo"]


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ([*range(50, 200), 255, 255], "exactly 255 at 2 rows"),
        ([34, 51, 999, -99], "exactly -99 at 1 row and 999 at 1 row"),
        ([1, 2, 5, -9, 99], "exactly -9 at 1 row and 99 at 1 row"),
        ([*range(2000), *[999] * 30], "exactly 999 at 31 rows"),
        (range(256), ""),
        ([-1, 0, 1, 2], ""),
        ([95, 96, 97, 98, 99], ""),
        ([640, 810, 999, 700], ""),
    ],
)
def test_codes_for_no_value_are_told_from_values(cells, said):
    assert codes_among(np.array(cells, float), "row") == said


def test_codes_are_named_in_any_table_until_valid_leaves_them_out(tmp_path):
    table = rows("subject,g", "abc", [34, 999, 51])
    assert "999 at 1 row" in cohort(tmp_path, table).notes[0]
    assert not cohort(tmp_path, table, valid=[0, 120]).notes
    dip = {"a.csv": rows("t,v", range(40), [*range(65, 100), *[255] * 5])}
    assert "255 at 5 samples" in binarized(tmp_path, dip).notes[0]
