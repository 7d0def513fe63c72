"""One run with every family of one series, on subjects that take each of them to its awkward cases."""

import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import simulate
from studies import run, table, write

import bitbeat
from bitbeat.analyses import FAMILIES

pytestmark = pytest.mark.slow

DATA = simulate(1, steps=60, subjects=4, lags=(1.5,), gaps=0.05).assign(count=lambda data: data.y + (data.x > 0) + 1)
DATA.loc[DATA.id == "s2", "y"] = (np.arange(60) % 7 == 3) * 1.0  # perfect association
DATA.loc[DATA.id == "s3", ["y", "count"]] = [[0, 9]] * 60  # a count above the trials
ANALYSES = {
    "By margin": {"model": "marginal", "response": "y", "covariates": "x", "horizon": 3},
    "linear": {"model": "linear", "response": "y"},
    "latent": {"model": "latent", "response": "y", "fixed": {"Intercept": -0.1}},
    "sgql": {"model": "autoregressive", "response": "y", "covariates": "x", "order": 1, "estimator": "sgql"},
    "counts": {"model": "frequency", "response": "count", "trials": 4, "covariates": "w", "selection": "aic"},
}
GOOD = DATA[DATA.id != "s3"]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    study = write(
        tmp_path_factory.mktemp("families"),
        {"all.csv": DATA.to_csv(index=False)},
        sources={"m": {"path": "all.csv", "subject": "id", "time": "t"}},
        step=1,
        seed=5,
        shards=1,
        variables={name: {"from": f"m.{name}"} for name in ("y", "count", "x", "w")},
        analyses=ANALYSES,
    )
    done = run(study)
    assert done.returncode == 0, done.stderr
    return study.parent / "reports"


def stored(output, name, column, **where):
    rows = [row for row in table(output, name) if where.items() <= row.items()]
    return [float(row[column] or "nan") for row in rows]


def test_a_count_above_the_trials_excludes_its_subject(output):
    (row,) = (row for row in table(output, "subjects") if row["status"] == "excluded")
    assert "from 0 to `trials`, which is 4, but from all.csv it is 9 at step 0" in row["reason"]


@pytest.mark.parametrize(("subject", "data"), [("", GOOD), ("s0", GOOD[GOOD.id == "s0"])], ids=["cohort", "s0"])
def test_the_tables_hold_what_python_gives(output, subject, data):
    results = {name: bitbeat.fit(data, subject="id", time="t", seed=5, **keys) for name, keys in ANALYSES.items()}
    columns = {"coefficients": "ci_low", "tests": "p_value", "quantities": "estimate", "dependence": "correlation"}
    for name, result in results.items():
        for kind, column in columns.items():
            found = stored(output, kind, column, analysis=name, subject=subject)
            assert_allclose(found, getattr(result, kind)[column].astype(float), rtol=1e-6, atol=1e-9)
    ranked = bitbeat.compare({name: result for name, result in results.items() if name != "counts"})
    assert_allclose(stored(output, "comparisons", "log_loss", subject=subject), ranked.log_loss, rtol=1e-6)
    if subject:
        assert_allclose(pd.read_csv(output / "moments/latent/s0.csv"), results["latent"].moments.iloc[:, 1:], rtol=1e-6)


def test_the_pages_show_each_family_and_their_links_lead_somewhere(output):
    for page in ("index.html", "subjects/s0.html", "subjects/s2.html"):
        html = unescape((output / page).read_text())
        for words in ("Comparison of", "Forward selection", "Residuals of the ordinary", "Highest admissible psi"):
            assert words in html
        assert not re.search(r"\b(nan|None|inf)\b", re.sub(r'"data:[^"]*"', "", html))
        assert all(((output / page).parent / link).is_file() for link in re.findall(r'href="(?!data:)([^"#]+)"', html))
    assert "Perfect association" in html


def test_no_stage_or_page_names_a_family():
    package = Path(bitbeat.__file__).parent
    files = [path for folder in ("stages", "report", "jobs") for path in (package / folder).rglob("*.*")]
    sources = [path.read_text() for path in files if path.suffix in (".py", ".html")]
    assert not [
        name for name in FAMILIES for text in sources if f'"{name}"' in text.replace('selectattr("marginal"', "")
    ]
