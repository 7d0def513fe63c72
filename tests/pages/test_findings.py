"""Labels, banners and placebos in a run with sessions and thresholds."""

import numpy as np
import pandas as pd
import pytest
from in_process import run_here
from models.findings.simulated import wander
from pages.markup import of_class, parsed, text
from studies import rows, table, write

import bitbeat
from bitbeat.study.loading import load_project

HOSTILE = '=1+1, <img src=x> "{y}" & </li>'
SUBJECTS = ("s1", "s2", "s3", "s9", "s10", "s11")  # their text and their numbers sort differently
PAIR = {"model": "multivariate", "response": ["x", "y"], "order": 1}
ALONE = {"model": "autoregressive", "response": "y", "covariates": "late + old", "order": 1}


def simulated():
    """Two visits of unequal lengths. The rate b follows the last a, and is higher at the later visit.

    It has gaps, and one visit of s2 lacks it.
    """
    rng, visits = np.random.default_rng(1), []
    for place, subject in enumerate(SUBJECTS):
        for visit in (2, 10):
            a, b = wander(rng, (2, int(rng.integers(100, 160))), 0.4)
            b = np.where(rng.random(len(b)) < 0.03, np.nan, b + np.roll(a, 1) + (visit > 2) - 0.5)
            b[:] = np.nan if (subject, visit) == ("s2", 2) else b
            rates = {"t": np.arange(len(a)), "a": a.round(3), "b": b.round(3)}
            visits.append(pd.DataFrame({"id": subject, "visit": visit, "old": place % 2} | rates))
    return pd.concat(visits, ignore_index=True)


DATA = simulated()


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """Nothing uses `spare`. It is never observed in s1."""
    files = {"people.txt": rows("subject,old", SUBJECTS, [0, 1] * 3)}
    for (subject, visit), own in DATA.groupby(["id", "visit"]):
        files[f"{subject}/{visit}.csv"] = own.assign(c=np.nan if subject == "s1" else own.a).to_csv(index=False)
    study = write(
        tmp_path_factory.mktemp("visits"),
        files,
        sources={"m": {"path": "{subject}/{visit}.csv", "time": "t"}},
        subjects="people.txt",
        step="1s",
        variables={
            "x": {"from": "m.a", "above": 0, "label": HOSTILE},
            "y": {"from": "m.b", "above": 0, "label": "fast breathing"},
            "late": {"from": "session.visit", "above": 2, "label": "the second dose"},
            "old": {"from": "subjects.old"},
            "spare": {"from": "m.c", "above": 0},
        },
        analyses={
            "pair": PAIR | {"replicates": 39},
            "off": ALONE | {"calibration": "none"},
            "on": ALONE | {"replicates": 39},
        },
        shards=2,
    )
    return run_here(load_project(study))


def of_cohort(output, name, analysis):
    return [row for row in table(output, name) if (row["analysis"], row["subject"]) == (analysis, "")]


def claims(output):
    return [text(one) for one in of_class([parsed(output / "index.html")], "claim")]


def banners(path):
    return [text(one) for one in parsed(path).find(".//main") if "note" in one.get("class", "").split()]


def test_a_sentence_has_the_labels_and_its_row_has_the_names(output):
    claim = "Fast breathing takes up more of the time with the second dose."
    (row,) = (row for row in of_cohort(output, "findings", "on") if row["text"].startswith(claim))
    assert (row["response"], row["question"], row["term"]) == ("y", "share", "late")
    assert claim in claims(output)


def test_a_hostile_label_stays_text(output):
    claim = f"{HOSTILE} helps to predict fast breathing, which is more likely a step later."
    assert claim in claims(output)
    for path in (output / "index.html", output / "subjects/s3.html"):
        assert HOSTILE in text(parsed(path))
        assert all(one.get("src").startswith("data:image/svg+xml") for one in parsed(path).iter("img"))
    (row,) = (row for row in of_cohort(output, "findings", "pair") if (row["question"], row["term"]) == ("link", "x"))
    assert row["text"].startswith(f"'{claim}")  # without the apostrophe, a spreadsheet would run it


def test_a_note_on_an_unused_variable_is_listed_but_raises_no_banner(output):
    notes = [row for row in table(output, "notes") if row["subject"] and not row["analysis"]]
    assert {(row["subject"], row["variable"]) for row in notes} == {("s1", "spare"), ("s2", "y")}
    assert banners(output / "index.html") == [
        "There are warnings about the data of 1 subject, which the findings include."
    ]
    for subject, has_banner in {"s1": False, "s2": True}.items():
        own = [row["note"].replace("`", "") for row in notes if row["subject"] == subject]
        path = output / f"subjects/{subject}.html"
        assert banners(path) == (own if has_banner else [])
        assert all(note in text(parsed(path)) for note in own)


def test_no_calibration_means_no_placebos(output):
    assert {(row["term"], row["question"]) for row in of_cohort(output, "placebos", "on")} == {
        ("old", question) for question in ("effect", "share", "onset", "duration")
    }
    assert not of_cohort(output, "placebos", "off")
    anchors = {one.get("id") for one in parsed(output / "index.html").iter()}
    assert {one for one in anchors if one and one.endswith("-placebos")} == {
        "analysis-1-placebos",
        "analysis-3-placebos",
    }
    assert [row["text"] for row in of_cohort(output, "findings", "off")] == [
        row["text"] for row in of_cohort(output, "findings", "on")
    ]


@pytest.mark.parametrize("subject", ["", "s10"])
def test_a_run_checks_its_links_against_the_same_rates_as_python_does(output, subject):
    data = DATA.assign(x=DATA.a > 0, y=(DATA.b > 0).astype(float).mask(DATA.b.isna()))
    keys = {"subject": "id", "session": "visit", "time": "t", "unthresholded": {"x": "a", "y": "b"}}
    expected = bitbeat.fit(data[data.id == subject] if subject else data, **PAIR, **keys).findings
    found = pd.DataFrame(table(output, "findings")).query("analysis == 'pair' and subject == @subject")
    columns = ["response", "question", "term", "verdict"]
    assert found[columns].to_numpy().tolist() == expected[columns].to_numpy().tolist()
    assert "threshold" in found.query("question == 'link' and term == 'x'").survived.item()
    assert found.p_value.astype(float).tolist() == pytest.approx(expected.p_value.tolist(), rel=1e-3, abs=0)
