import pytest
from studies import write

from bitbeat.errors import StudyError
from bitbeat.jobs.plan import Plan
from bitbeat.study.loading import load_project

FILES = {"a.csv": "t,v\n0,7\n", "people.txt": "subject,age,sex\na,90+,F\nb,50,f\n"}
FILES["a.tsv"] = "t\tv\tx\n" + "".join(f"{10 * step}\t{step % 2}\t{step / 7}\n" for step in range(30))


def analysis(**keys):
    return {"analyses": {"one": {"model": "autoregressive", "response": "v", **keys}}}


def variable(**keys):
    return {"variables": {"v": {"from": "m.v", **keys}}}


def regressor(**keys):
    return analysis(model="frequency", covariates="x") | {
        "sources": {"m": {"path": "{subject}.tsv", "time": "t"}},
        "variables": {"v": {"from": "m.v"}, "x": {"from": "m.x", **keys}},
    }


def of_subject(column, **keys):
    return {"subjects": "people.txt", "variables": {"v": {"from": "m.v"}, "s": {"from": f"subjects.{column}", **keys}}}


def source(**keys):
    return {"sources": {"m": {"path": "{subject}.csv", "time": "t", **keys}}}


@pytest.mark.parametrize(
    ("study", "key", "fix"),
    [
        ({"analysis": {}}, "analysis", 'Did you mean "analyses"?'),
        ({"step": None}, "step", "required"),
        ({"step": "10m"}, "step", "5min"),
        ({"step": 10} | source(sampling_rate=1), "step", "as in 10s"),
        ({"format": 2}, "format", "Upgrade"),
        ({"timezone": "Europe/Berln"}, "timezone", "Europe/Berlin"),
        ({"shards": 0}, "shards", "from 1"),
        ({"demo": True}, "demo", "remove this key"),
        (source(time=None), "sources.m", "no default rate"),
        (source(path="{id}.csv"), "sources.m.path", "{subject}"),
        (source(path="raw/{subject}.csv"), "sources.m", "no file matches"),
        (source(time="T0"), "sources.m", 'no column "T0". It has: t, v'),
        (source(path="{subject}*.csv"), "sources.m.path", "no clear end"),
        (source(path="*.csv"), "sources.m.path", "whose files"),
        (source(time=["a", "b", "c"]), "sources.m.time", "[date, time]"),
        (source(sheet="one"), "sources.m", "no workbook"),
        ({"step": {"beat": "m"}}, "step.beat", 'Did you mean "beats"?'),
        ({"step": {"beats": "m"}}, "step.beats", "is no list of beats"),
        (variable(parts=3), "variables.v.parts", "nothing to count"),
        (variable(parts=3, above=1) | analysis(), "analyses.one.response", "is a count"),
        (variable(hold="daily"), "variables.v.hold", "Use day"),
        (variable(measure="ellipse_x"), "variables.v.second_lead", "two leads"),
        (variable(measure="ellipse_x", second_lead="m.t"), "variables.v.measure", "step: {beats"),
        (variable(**{"from": "calendar.hours"}), "variables.v.from", 'Did you mean "hour"?'),
        (variable(abov=1), "variables.v.abov", 'Did you mean "above"?'),
        (variable(above="high"), "variables.v.above", "Use a number"),
        (variable(above=1, below=2), "variables.v.below", "Remove one"),
        (variable(valid=[9, 1]), "variables.v.valid", "Swap"),
        (variable(summary="maximum"), "variables.v.summary", "max"),
        (variable(**{"from": "mm.v"}), "variables.v.from", 'Did you mean "m"?'),
        (variable(**{"from": "m.vv"}), "variables.v.from", 'Did you mean "v"?'),
        ({"variables": {"lag1": {"from": "m.v"}}}, "variables.lag1", "Rename"),
        (analysis(model="autoregresive"), "analyses.one.model", 'Did you mean "autoregressive"?'),
        (analysis(response="vv"), "analyses.one.response", 'Did you mean "v"?'),
        (analysis(), "variables.v", "Add `above`"),
        (of_subject("sex"), "variables.s.from", "only in case"),
        (analysis(order="bci"), "analyses.one.order", "aic, bic"),
        (analysis(order=40), "analyses.one.order", "limit of 12"),
        (analysis(link="probbit"), "analyses.one.link", 'Did you mean "probit"?'),
        (analysis(covariates="v"), "analyses.one.covariates", "is the response"),
        (analysis(covariates="age"), "analyses.one.covariates", 'no variable "age"'),
        (analysis(covariates="I(__import__('os'))"), "analyses.one.covariates", "not allowed"),
        (analysis(model="multivariate", response=list("abcdefghi")), "analyses.one.response", "limit of 8"),
        (analysis(model="marginal"), "variables.v", "`model: frequency` with `trials`"),
        (analysis(model="frequency", trials=3), "analyses.one.trials", "from 0 to 3, and no subject's is: one has 7"),
        (variable(parts=3, above=1) | analysis(model="frequency"), "analyses.one.trials", "Set `trials: 3`"),
        (variable(above=1) | analysis(model="frequency", trials=2), "analyses.one.trials", "is 0 or 1"),
        (regressor(), "analyses.one.covariates", "30 different values in 30 steps"),
        (regressor(**{"from": "calendar.elapsed"}), "analyses.one.covariates", "30 different values"),
        (regressor(measure="heart_rate"), "analyses.one.covariates", "a continuous measure"),
        (analysis(model="marginal", estimator="gql"), "analyses.one.estimator", "belongs to `model: autoregressive`"),
        (analysis(model="latent", estimator="one_stp"), "analyses.one.estimator", "Use: ml."),
        (analysis(model="latent", link="logit"), "analyses.one.link", "Use: probit"),
        (analysis(model="marginal", order=3), "analyses.one.order", "`model: autoregressive`"),
        (analysis(model="linear", order=2), "analyses.one.order", "For order 2 use `model: marginal`"),
        (analysis(estimator="gql", order=2), "analyses.one.order", "`estimator: cgql`"),
        (analysis(estimator="sgql", interval="profile"), "analyses.one.interval", "no profile interval"),
        (analysis(fixed={"lag1": 1}), "analyses.one.fixed", "give `order` as a number"),
        (analysis(model="marginal", fixed={"odds_ratio": 2}), "analyses.one.fixed", 'mean "log_odds_ratio"?'),
        (analysis(model="linear", fixed={"psi": 1}), "analyses.one.fixed.psi", "between -1 and 1"),
        (analysis(model="frequency", estimator="ml", share=0.5), "analyses.one.share", "only `estimator: fbe`"),
        (analysis(model="frequency", trials=200, order=1), "analyses.one.order", "the limit is 0"),
        (analysis(model="multivariate"), "analyses.one.response", "from 2 variables"),
        (
            of_subject("age"),
            "variables.s.from",
            'line 2, column "age": "90+" is not a number',
        ),
    ],
)
def test_a_mistake_names_the_key_and_the_fix(tmp_path, study, key, fix):
    with pytest.raises(StudyError) as error:
        Plan(load_project(write(tmp_path, FILES, **study)))
    assert str(error.value).startswith(f"study.yaml: {key}: ")
    assert fix in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("step: 1\nstep: 2\n", 'line 2: "step" is given twice'),
        ("sources:\n  m: {path: raw/{subject}.csv}\n", "line 2: .* put quotes round"),
        ("a: &a [*a]\n", "limit of 200,000 values"),
        ("a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)), "limit of 200,000"),
        ("- a\n", "no `key: value` pairs"),
    ],
)
def test_broken_yaml_is_explained(tmp_path, text, message):
    with pytest.raises(StudyError, match=message):
        load_project(write(tmp_path, {"study.yaml": text}))


def test_scalars_arrive_as_they_were_written(tmp_path):
    text = "title: 007\nstep: 1\nsources: {m: {path: a.csv, time: t}}\nvariables: {on: {from: m.v, one_of: [no, 1e3]}}"
    study = load_project(write(tmp_path, {"study.yaml": text})).study
    assert (study.title, study.variables["on"].one_of) == ("007", ("no", "1e3"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_may_be_saved_on_windows(tmp_path, encoding):
    text = "title: Größe\r\nstep: 1\r\nsources: {m: {path: a.csv, time: t}}\r\nvariables: {v: {from: m.v}}\r\n"
    assert load_project(write(tmp_path, {"study.yaml": text.encode(encoding)})).study.title == "Größe"


def test_a_variable_of_any_source_can_have_a_label(tmp_path):
    sources = {"v": "m.v", "late": "session.visit", "age": "subjects.age", "since": "calendar.elapsed"}
    study = write(
        tmp_path,
        {"a/1.csv": "t,v\n0,7\n", "people.txt": "subject,age\na,50\n"},
        sources={"m": {"path": "{subject}/{visit}.csv", "time": "t"}},
        subjects="people.txt",
        variables={name: {"from": source, "label": f"the {name}"} for name, source in sources.items()},
    )
    assert load_project(study).study.vocabulary.labels == {name: f"the {name}" for name in sources}
