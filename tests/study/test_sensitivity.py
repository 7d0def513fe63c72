from math import isnan

import pytest
import yaml
from studies import PLAIN, ROOT, write
from typer.testing import CliRunner

from bitbeat.cli import app
from bitbeat.errors import StudyError
from bitbeat.inspection.check import check_study
from bitbeat.inspection.study_text import Draft, study_text
from bitbeat.study.loading import load_project
from bitbeat.study.sensitivity import Sensitivity
from bitbeat.study.spec import Study

VARIABLES = {
    "worn": {"from": "m.v", "above": 0},
    "awake": {"from": "m.v", "above": 1, "where": "worn"},
    "fast": {"from": "m.v", "above": 19, "where": "awake"},
    "low": {"from": "m.v", "below": {"quantile": 0.25}},
    "old": {"from": "subjects.age", "above": 65},
    "level": {"from": "m.v"},
    "idle": {"from": "m.v", "above": 3},
}
ANALYSES = {
    "one": {"model": "autoregressive", "response": "fast", "covariates": "old + level"},
    "two": {"model": "marginal", "response": "low"},
}
STUDY = {"subjects": "people.txt", "step": "1min", "variables": VARIABLES, "analyses": ANALYSES}
FILES = {"people.txt": "subject,age\na,70\nb,50\n", "a.csv": "t,v\n0,1\n60,30\n", "b.csv": "t,v\n0,1\n60,30\n"}
SHAPE = "`sensitivity: {thresholds: {fast_breathing: [17, 21]}, steps: [15s, 1min]}`"


def project(folder, sensitivity=None, **keys):
    return load_project(write(folder, FILES, **(STUDY | keys), sensitivity=sensitivity))


def texts(variants):
    return [f"{one.setting} {one.value}" for one in variants]


def test_variants_keep_their_order_and_lose_repeats_and_the_study_s_own_values(tmp_path):
    thresholds = {"low": [{"quantile": 0.25}, -2.5, {"quantile": 0.1}], "fast": [21, "19.0", 17, "21.0"], "old": 75}
    study = project(tmp_path, {"steps": ["60s", "2min", "15s", "120s"], "thresholds": thresholds}).study
    expected = ["low -2.5", "low quantile 0.1", "fast 21", "fast 17", "old 75", "step 2min", "step 15s"]
    assert texts(study.variants) == expected
    assert [one.position for one in study.variants] == pytest.approx(
        [-2.5, float("nan"), 21, 17, 75, 120, 15], nan_ok=True
    )
    assert texts(map(study.own_variant, ["step", "fast", "low"])) == ["step 1min", "fast 19", "low quantile 0.25"]
    assert isnan(study.own_variant("low").position)
    assert Study.model_validate_json(study.model_dump_json(exclude_unset=True)).variants == study.variants


def test_a_threshold_bears_on_the_analyses_that_depend_on_it(tmp_path):
    study = project(tmp_path, {"thresholds": {"worn": 2, "low": {"quantile": 0.5}}, "steps": "15s"}).study
    assert texts(study.variants_of("one")) == ["worn 2", "step 15s"]
    assert texts(study.variants_of("two")) == ["low quantile 0.5", "step 15s"]


@pytest.mark.parametrize(
    ("sensitivity", "key", "fix"),
    [
        ({"fast": [17, 21]}, ".fast", "`sensitivity: {thresholds: {fast: [17, 21]}, steps"),
        ({"step": ["15s"]}, ".step", f'Did you mean "steps"? Write it as {SHAPE}'),
        ({"threshold": {"fast": 1}}, ".threshold", 'Did you mean "thresholds"?'),
        ([17, 21], "", SHAPE),
        (True, "", SHAPE),
        ({}, "", SHAPE),
        ({"steps": []}, "", "lists nothing"),
        ({"thresholds": [17, 21]}, ".thresholds", SHAPE),
        ({"thresholds": {"step": "15s"}}, ".thresholds.step", SHAPE),
        ({"thresholds": {"fats": 17}}, ".thresholds.fats", 'Did you mean "fast"?'),
        ({"thresholds": {"fast": []}}, ".thresholds.fast", "lists nothing"),
        ({"thresholds": {"fast": None}}, ".thresholds.fast", "lists nothing"),
        ({"thresholds": {"fast": "17, 21"}}, ".thresholds.fast", "square brackets"),
        ({"thresholds": {"fast": ["high"]}}, ".thresholds.fast", '"high" is no threshold'),
        ({"thresholds": {"fast": [[17, 21]]}}, ".thresholds.fast", "one plain list"),
        ({"thresholds": {"fast": {"above": [17]}}}, ".thresholds.fast", "only the values"),
        ({"thresholds": {"fast": {"quantile": [0.1, 0.2]}}}, ".thresholds.fast", "by itself"),
        ({"thresholds": {"fast": {"quantile": 75}}}, ".thresholds.fast.quantile", "less than 1"),
        ({"thresholds": {"level": 1}}, ".thresholds.level", "no `above` or `below`"),
        ({"thresholds": {"idle": 1}}, ".thresholds.idle", "no analysis depends"),
        ({"thresholds": {"old": {"quantile": 0.5}}}, ".thresholds.old", "Use a number"),
        ({"thresholds": {"awake": {"quantile": 0.5}}}, ".thresholds.awake", "variables.fast.where"),
        ({"thresholds": {"fast": 19}, "steps": "60s"}, "", "only the study's own"),
        ({"thresholds": {"fast": list(range(20, 45))}}, "", "limit is 24"),
        ({"steps": [15]}, ".steps", "as in 15s"),
        ({"steps": ["10m"]}, ".steps", "5min"),
        ({"steps": "15s, 2min"}, ".steps", "square brackets"),
        ({"steps": {"beats": "m.v"}}, ".steps", "beats cannot"),
    ],
)
def test_a_mistake_names_the_key_and_the_remedy(tmp_path, sensitivity, key, fix):
    with pytest.raises(StudyError) as caught:
        project(tmp_path, sensitivity)
    (line,) = str(caught.value).split("\n")
    assert line.startswith(f"study.yaml: sensitivity{key}: ")
    assert fix in line


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"analyses": {}}, "sensitivity: there is no analysis"),
        ({"step": 60}, "sensitivity.steps: 15s is a duration"),
        ({"step": {"beats": "m.v"}}, "sensitivity.steps: this study's steps are beats"),
        ({"step": ["15s", "1min"]}, "step: give one step here.*sensitivity"),
        ({"variables": VARIABLES | {"idle": {"from": "m.v", "above": [1, 2]}}}, "idle.above: give one.*sensitivity"),
    ],
)
def test_it_must_suit_the_rest_of_the_study(tmp_path, keys, message):
    with pytest.raises(StudyError, match=message):
        project(tmp_path, {"steps": "15s"}, **keys)


def test_thresholds_can_vary_where_steps_are_beats(tmp_path):
    study = project(tmp_path, {"thresholds": {"fast": 17}}, step={"beats": "m.v"}).study
    assert study.under(study.variants[0]).inputs == study.inputs


def test_a_mistake_stops_the_run_with_status_2(tmp_path):
    study = write(tmp_path, FILES, **STUDY, sensitivity={"fast": [17]})
    done = CliRunner().invoke(app, ["run", str(study)], catch_exceptions=False)
    assert (done.exit_code, "sensitivity.fast" in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_check_lists_the_variants_and_the_steps_that_need_reading(tmp_path):
    text, _ = check_study(project(tmp_path, {"thresholds": {"fast": [17, 21]}, "steps": ["2min", "1d"]}), everyone=True)
    assert "fast: 17, 21 in place of 19, for one\n" in text
    assert "step: 2min, 1d in place of 1min, for one, two\n    The raw files are read again for: 1d\n" in text


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"covariates": "old * level", "subject_effects": "fixed"}, ["absorbs old.", "`subject_effects: random`"]),
        (
            {"covariates": "C(old)", "model": "multivariate", "response": ["fast", "low"]},
            ["default", "absorbs C(old)."],
        ),
        ({"covariates": "old:level", "lag_modifiers": "old", "subject_effects": "fixed"}, []),
        ({"covariates": "old", "subject_effects": "random"}, []),
    ],
)
def test_check_warns_that_fixed_effects_absorb_a_trait(tmp_path, keys, expected):
    text, fails = check_study(project(tmp_path, analyses={"one": ANALYSES["one"] | keys}), everyone=True)
    assert ("absorbs" in text, fails) == (bool(expected), False)
    assert all(words in text for words in expected)


@pytest.mark.parametrize(("step", "other"), [("30s", "60s"), ("1d", "2d"), ("1", "2")])
def test_the_example_that_init_comments_out_is_valid(step, other):
    draft = Draft([], None, step, {"v": {"from": "m.v", "above": {"quantile": 0.5}}}, ["v"], ["a"])
    text = study_text(draft, [], "Title", ".", "reports")
    example = text[text.index("# sensitivity:") :].replace("# ", "")
    study = Study.model_validate(yaml.safe_load(text + example) | {"sources": PLAIN["sources"]})
    assert texts(study.variants) == ["v quantile 0.4", "v quantile 0.6", f"step {other}"]


def test_its_keys_are_in_the_reference():
    reference = (ROOT / "docs/study-file.md").read_text(encoding="utf-8")
    assert all(f"\n| `{key}` |" in reference for key in Sensitivity.model_fields)
