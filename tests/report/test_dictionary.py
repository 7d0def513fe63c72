import re
from dataclasses import fields
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest
from fitted import fitted, study_of
from oracles import simulate, simulate_cohort

import bitbeat
from bitbeat.analyses import FAMILIES
from bitbeat.models.prediction.scores import FORECASTERS
from bitbeat.report import pages
from bitbeat.report.dictionary import TABLE_FILES, dictionary_files, dictionary_rows
from bitbeat.report.dictionary.estimates import MOMENTS
from bitbeat.tables import TABLES

COLUMNS = {file.name: file.columns for file in TABLE_FILES}
STUDY = study_of(
    "",
    title="<b>Mine</b>",
    variables={
        "fast": {"from": "m.II", "measure": "heart_rate", "above": 90},
        "rate": {"from": "m.II", "measure": "heart_rate"},
        "marked": {"from": "m.note", "one_of": ["<i>"], "parts": 4},
    },
)
COHORT = simulate(1, steps=50, subjects=3, lags=(1.5,), gaps=0.05)
COHORT.loc[COHORT.id == "s1", "y"] = (COHORT.t % 7 == 3) * 1.0
COHORT.loc[COHORT.id == "s2", "y"] = 0.0


@pytest.mark.parametrize("kind", TABLES)
def test_every_column_and_literal_code_has_an_entry(kind):
    entries = [entry for entry in dictionary_rows(STUDY) if entry.file == f"tables/{kind.table}.csv"]
    assert [entry.column for entry in entries] == [field.name for field in fields(kind)]
    for entry, field in zip(entries, fields(kind), strict=True):
        assert entry.type
        assert entry.description.endswith(".")
        if codes := [code for code in get_args(field.type) if isinstance(code, str) and code]:
            assert set(codes) == set(COLUMNS[kind.table][field.name].codes)
            assert all(f" {code}: " in entry.description for code in codes)
        if field.type == int | None or "" in get_args(field.type):
            assert "Empty" in entry.description


def test_every_code_that_the_models_can_write_has_an_entry():
    def choices(key):
        return {code for family in FAMILIES.values() for code in get_args(family.model_fields[key].annotation)}

    assert choices("estimator") <= set(COLUMNS["fits"]["estimator"].codes)
    assert set(COLUMNS["fits"]["estimator"].codes) - {"corrected"} == {
        code for family in FAMILIES.values() for code in family.estimators
    }
    assert choices("interval") - {"auto"} <= set(COLUMNS["coefficients"]["interval"].codes)
    assert set(FORECASTERS) == set(COLUMNS["backtests"]["forecaster"].codes)
    source = "".join(path.read_text() for path in (Path(bitbeat.__file__).parent / "models").rglob("*.py"))
    assert set(re.findall(r'QuantityRow\(\s*quantity="(\w+)"', source)) == set(COLUMNS["quantities"]["quantity"].codes)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (COHORT, {"covariates": "x", "max_order": 1, "whole": True}),
        (COHORT, {"order": 1, "subject_effects": "fixed", "fixed": {"x": 1}, "covariates": "x"}),
        (COHORT, {"model": "marginal", "covariates": "w"}),
        (COHORT, {"model": "frequency", "covariates": "w", "selection": "aic"}),
        (
            simulate_cohort(1, 3, 40, names="yz"),
            {"model": "multivariate", "response": ["y", "z"], "order": 1, "whole": True},
        ),
    ],
)
def test_real_rows_hold_only_the_codes_and_empty_cells_that_are_explained(table, keys):
    for row in fitted(table, replicates=39, **keys)[1]:
        for name, column in COLUMNS.get(row.table, {}).items():
            if pd.isna(value := getattr(row, name)) or value == "":
                assert column.empty, (row, name)
            elif column.codes:
                assert value in column.codes, (row, name)


def test_the_moments_have_the_columns_of_a_fit():
    assert list(bitbeat.fit(COHORT[COHORT.id == "s0"], response="y", order=1).moments.columns[1:]) == list(
        MOMENTS.columns
    )


def test_the_series_has_the_studys_own_variables():
    entries = {entry.column: entry for entry in dictionary_rows(STUDY) if entry.file == "series/<id>.csv"}
    assert [(name, entry.type) for name, entry in entries.items()] == [
        ("step", "integer"),
        ("time", "number"),
        ("fast", "0 or 1"),
        ("rate", "number"),
        ("marked", "integer"),
    ]
    assert "above 90" in entries["fast"].description
    assert (entries["time"].unit, entries["rate"].unit) == ("seconds", "per minute")
    assert dictionary_files(study_of("v", step=2))[0].columns["time"].unit != "seconds"


def test_the_page_has_an_anchor_and_a_link_for_each_table_and_keeps_text_as_text():
    html = pages.dictionary_page(STUDY)
    anchors = re.findall(r'\bid="([^"]+)"', html)
    assert len(anchors) == len(set(anchors))
    assert {"series", "events", "moments", *(kind.table for kind in TABLES)} <= set(anchors)
    assert {"index.html", *(f"tables/{kind.table}.csv" for kind in TABLES)} <= set(re.findall(r'href="([^"]+)"', html))
    assert "&lt;i&gt;" in html
    assert "<b>Mine" not in html
