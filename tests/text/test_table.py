import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bitbeat.errors import DataError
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
    ids=ascii,
)
def test_an_ordinary_file_reads_as_a_clean_one(tmp_path, content):
    assert_array_equal(read(tmp_path, content), [1.5, np.nan, -3])


def test_a_file_without_a_header_takes_its_names_from_the_study(tmp_path):
    assert_array_equal(read(tmp_path, "0 1.5\n1 2\n", names=["t", "Résp"]), [1.5, 2])


def test_an_empty_line_in_a_single_column_keeps_its_samples_place(tmp_path):
    assert_array_equal(read(tmp_path, "Résp\n1\n\n3\n"), [1, np.nan, 3])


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
