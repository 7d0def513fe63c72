import gzip
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from devices import workbook
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bitbeat.errors import DataError
from bitbeat.text import decoding, rows, table
from bitbeat.text.numbers import numbers
from bitbeat.text.table import read_table

CLEAN = "t,Résp\n0,1.5\n1,\n2,-3\n"


def read(folder, content, name="Résp", names=None):
    (folder / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return numbers(read_table(folder / "a.csv", "a.csv", ["t", name], names).column(name))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.encode() + bytes(50),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("p\n", "p\ns,[1/min]\n"),
        b"ward \xff\n" + CLEAN.encode(),
        workbook(notes=[["Read me"]], data=[["Ward 3"], [], ["t", "Résp"], [0, 1.5, "a remark"], [1], [2, "-3"]]),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("1,\n", "1,NA\n").replace(",", "   "),
        "Export of ward 3\n# device 7\n% rate, 1\n" + CLEAN,
        "# " + CLEAN,
        CLEAN.replace("Résp", " RÉSP "),
        CLEAN.replace("Résp", '"Résp,"'),
        *(CLEAN.replace("1,\n", f"1,{word}\n") for word in ("NaN", "NA", "-", " ")),
    ],
    ids=lambda content: ascii(content[:2] if content[:2] == b"PK" else content),
)
def test_an_ordinary_file_reads_as_a_clean_one(tmp_path, content):
    assert_array_equal(read(tmp_path, content), [1.5, np.nan, -3])


def test_a_file_without_a_header_takes_its_names_from_the_study(tmp_path):
    assert_array_equal(read(tmp_path, "0 1.5\n1 2\n", names=["t", "Résp"]), [1.5, 2])


def test_an_empty_line_in_a_single_column_keeps_its_samples_place(tmp_path):
    assert_array_equal(read(tmp_path, "Résp\n1\n\n3\n"), [1, np.nan, 3])


def test_a_single_column_may_end_in_a_separator(tmp_path):
    assert_array_equal(read(tmp_path, "Résp,\n1.5,\n3,\n"), [1.5, 3])


def test_yes_and_no_are_binary(tmp_path):
    assert_array_equal(read(tmp_path, "t,Résp\n0,Yes\n1,no\n2,TRUE\n3,false\n"), [1, 0, 1, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,Résp\n0,88\n1,90+\n", r'a.csv, line 3, column "Résp": "90\+" is not a number'),
        ("t,Résp_Rate\n0,1\n", 'no column "Résp". It has: t, Résp_Rate. Did you mean "Résp_Rate"'),
        ("t,résp,RÉSP\n0,1,2\n", 'matches "résp" .* and "RÉSP"'),
        ("0,1\n1,2\n", "no header line"),
        ("t,Résp\n0,1\n1,2,3\n2,2\n", "line 3: 3 cells where 2 were expected"),
        ('t,Résp\n0,"1\n1,2\n2,3\n', "line 2: a quote"),
        ('t,Résp\n0,"1,234"\n', "decimal or a thousands mark"),
        ("", "is empty"),
        (b"\x00\x01\x02PK", "is not text"),
    ],
)
def test_an_unclear_file_is_refused_with_the_place(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.binary(max_size=60) | st.text('tv,;\t \n"#0.1e-', max_size=40).map(lambda text: "t,v\n" + text))
def test_any_content_gives_numbers_or_a_clear_error(tmp_path, content):
    with suppress(DataError):
        assert not np.isinf(read(tmp_path, content, "v")).any()


def test_another_code_page_is_read_where_only_one_fits(tmp_path):
    assert list(read(tmp_path, "время,пульс,Иванов\n0,61,1\n".encode("cp1251"), "пульс")) == [61]


def test_sheets_that_are_alike_are_not_chosen_between(tmp_path):
    content = workbook(May=[["t", "Résp"], [0, 1]], June=[["t", "Résp"], [0, 2], [1, "90+"]])
    with pytest.raises(DataError, match="several sheets have these columns: May, June"):
        read(tmp_path, content)
    with pytest.raises(DataError, match='line 3, column "Résp": "90\\+"'):
        numbers(read_table(tmp_path / "a.csv", "a.csv", ["Résp"], sheet="june").column("Résp"))


def test_sizes_past_a_limit_are_refused_before_parsing(tmp_path, monkeypatch):
    far = workbook(one=[["t", "Résp"], *[[]] * 5000, {"XFD": 1}])
    with pytest.raises(DataError, match="limit of 50,000,000 cells"):
        read(tmp_path, far)
    with pytest.raises(DataError, match="line past the limit of 4 MiB"):
        read(tmp_path, gzip.compress(b"1" * 2**24))
    monkeypatch.setattr(table, "MAX_TEXT", 2**20)
    with pytest.raises(DataError, match="limit of 1 MiB"):
        read(tmp_path, gzip.compress("t,Résp\n".encode() + b"0,1,stray\n" * 2**18))


CELLS = st.sampled_from(["1", "2.5", " 3 ", "", "é", "#", '"4"'])
LINES = st.lists(st.lists(CELLS, min_size=2, max_size=2) | st.lists(CELLS, max_size=3), max_size=12)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(LINES, st.sampled_from(["\n", "\r\n"]), st.sampled_from(["utf-8", "utf-16"]))
def test_blocks_and_the_fast_parser_change_nothing(tmp_path, lines, end, encoding):
    (tmp_path / "a.csv").write_bytes(end.join(map(",".join, [["t", "v"], *[["0", "0"]] * 6, *lines])).encode(encoding))

    def outcome(place, name, value):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(place, name, value)
            try:
                return read_table(tmp_path / "a.csv", "a.csv", ["t", "v"]).frame.to_dict()
            except DataError as error:
                return str(error)

    assert outcome(decoding, "BLOCK", 32) == outcome(rows, "_plain_rows", lambda *_: None)


@given(st.lists(st.text("0123456789.eE+-xinfa_", min_size=1, max_size=5), min_size=1, max_size=3))
def test_a_number_is_what_python_reads(cells):
    with suppress(DataError):
        found = numbers(table.TextColumn(pd.Series(cells, dtype="str"), "v", "a.csv", ","))
        assert all(np.isnan(value) or value == float(cell) for value, cell in zip(found, cells, strict=True))
