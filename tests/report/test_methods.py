import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fitted import fitted, study_of
from oracles import simulate, simulate_cohort

import bitbeat
from bitbeat.analyses import FAMILIES
from bitbeat.models.inference import bootstrap
from bitbeat.models.prediction import backtest
from bitbeat.recordings.wfdb_annotations import AnnotationReader
from bitbeat.report.methods import data, intervals, methods
from bitbeat.report.provenance import Provenance
from bitbeat.report.references import WORKS, cited_once
from bitbeat.report.results import Results
from bitbeat.tables import FitRow, QualityRow, SensitivityRow, SubjectRow

RECORD = Provenance(1, "", False, 7, {"bitbeat": "1.2", "python": "3.11.0", "snakemake": "9.0"}, "", {}, {})
FINDINGS = "For the cohort’s findings"  # from here on the fit within subjects is described, whatever the analysis's
ONE = simulate(3, steps=150, lags=(1.5,))
RARE = ONE.assign(y=ONE.t.isin([3, 4, 40, 70, 99]))
THREE = simulate(1, steps=80, subjects=3, lags=(1.5,))
PAIRS = simulate_cohort(1, subjects=4, steps=80, mean=-0.5, sd=0.3, own=1, names="yz")
CITED = re.compile(r"(?:\(|; )([A-Z][^();]*, \d{4})(?=[;)])")


def said(study, rows, subject="", record=RECORD):
    """The text, which whatever the run must be clean prose whose citations and references match."""
    found = methods(study, Results(rows), record, subject)
    text = "\n".join(found.paragraphs)
    assert sorted(WORKS[work] for work in CITED.findall(text)) == found.references
    assert not re.search(r"`|  | [,.;]|,,|\b(nan|None)\b|[{}\[\]]", text)
    assert all(paragraph[0].isupper() and paragraph.endswith(".") for paragraph in found.paragraphs)
    return text


def series(subject="a", variable="v", **keys):
    quality = {"channel": "m.v", "steps": 10, "observed": 10} | keys
    return [SubjectRow(subject=subject, status="included"), QualityRow(subject=subject, variable=variable, **quality)]


def test_every_citation_in_the_source_has_a_reference_and_the_reverse():
    package = Path(bitbeat.__file__).parent
    with_sentences = [package / "analyses" / name for name in ("subject_effects.py", "serial.py")]
    paths = [*(package / "report/methods").glob("*.py"), *with_sentences]
    texts = [path.read_text() for path in paths]
    for family in FAMILIES.values():
        texts += [
            family.method,
            *family.estimators.values(),
            family.covariance(family.model_construct(), "exact", "ml"),
        ]
    assert {work for text in texts for work in CITED.findall(text)} == set(WORKS)
    assert list(WORKS.values()) == sorted(WORKS.values())
    for work, reference in WORKS.items():
        assert all(word in reference for word in re.findall(r"[A-Z\d][\w-]+", work))


def test_a_work_is_cited_at_its_first_mention_only():
    paragraphs, references = cited_once(["A (Holm, 1979) b (Holm, 1979).", "C (Holm, 1979; Firth, 1993) (n = 3)."])
    assert paragraphs == ["A (Holm, 1979) b.", "C (Firth, 1993) (n = 3)."]
    assert references == [WORKS["Firth, 1993"], WORKS["Holm, 1979"]]


def test_the_figures_that_no_row_holds_are_those_of_the_code(monkeypatch):
    class Asked(Exception):
        def size(self, *limits):
            raise Asked(*limits)

    monkeypatch.setattr(bootstrap, "refitter", lambda *_: Asked())
    with pytest.raises(Asked) as asked:
        bootstrap.bootstrap_intervals(None, None)
    assert asked.value.args == intervals.BOOTSTRAP_SAMPLES
    assert backtest.REFITS == 5
    assert AnnotationReader.names == data.ANNOTATION_COLUMNS


def test_without_analyses_only_the_data_and_the_software_are_described():
    rows = [*series("a", observed=7), *series("b"), SubjectRow(subject="c", status="excluded", reason="Add `time`.")]
    text = said(study_of("v", min_coverage=0.8), rows)
    assert len(text.splitlines()) == 2
    assert "Of 3 subjects, 1 was excluded for missing or unusable data and 2 were analysed." in text
    assert "steps of 10 s (20 in all), and a variable was missing where valid data covered less than 80%" in text
    assert "(v at 3 steps)" in text
    assert "bitbeat 1.2" in text
    assert "seed was 7" in text
    assert not re.search("simulated|detected|masked|interval", text)
    assert said(study_of("v"), rows, record=replace(RECORD, simulated=True)).startswith("The data were simulated")
    assert "(10 in all)" in said(study_of("v"), rows, "b")


def test_nothing_is_described_that_was_not_done_for_an_excluded_subject():
    study, rows = fitted(THREE, order=1, replicates=39)
    excluded = SubjectRow(subject="gone", status="excluded")
    for text in (said(study, [*rows, excluded], "gone"), said(study, [excluded])):
        assert "excluded" in text
        assert not re.search("step|model", text)


def test_each_detector_is_named_only_where_it_ran():
    rate = {"from": ["m.II", "m.ppg"], "measure": "heart_rate"}
    study = study_of("", variables={"v": rate, "w": rate | {"above": 90}})
    ecg = {"channel": "m.II", "waveform": "ecg", "events": 9, "masked": 30.0}
    rows = [
        *series("a", **ecg),
        series("a", "w", **ecg)[1],
        *series("b", **ecg | {"channel": "m.ppg", "waveform": "pulse"}),
    ]
    text = said(study, rows)
    assert "in the ECG (m.II) of 1 subject" in text
    assert "in the pulse wave (m.ppg) of 1 subject" in text
    assert "(30 s of m.II and 30 s of m.ppg)" in text
    assert not re.search("pulse|Zong|Breaths", said(study, rows, "a"))
    assert re.search("Tompkins.*Zong", said(study, series(**ecg | {"waveform": "ecg and pulse"})))
    assert not re.search("detected|masked", said(study, series(**ecg | {"waveform": "list"})))


@pytest.mark.parametrize(("beats", "how"), [("m", "listed in"), ("m.symbol", "listed in"), ("m.II", "detected in")])
def test_beats_that_are_steps_are_called_detected_only_in_a_waveform(beats, how):
    text = said(study_of("v", step={"beats": beats}), series())
    assert f"Each heartbeat, {how} {beats}" in text
    assert ("masked" in text) == (how == "detected in")


def test_firth_is_named_only_where_a_fit_was_separated():
    assert not re.search("Firth|separat|profile", said(*fitted(THREE, order=1, replicates=39)))
    table = THREE.copy()
    table.loc[table.id == "s1", "y"] = (np.arange(80) % 7 == 3) * 1.0
    table.loc[table.id == "s2", "y"] = 0.0
    study, rows = fitted(table, order=1, replicates=39)
    text = said(study, rows)
    assert "The model was not estimable for 1 subject." in text
    assert "by maximum likelihood for the cohort and 1 subject. For 1 subject no maximum likelihood estimate" in text
    assert "penalised profile likelihood limits (Heinze and Schemper, 2002) for 1 subject" in text
    assert "Firth" in said(study, rows, "s1")
    assert "Firth" not in said(study, rows, "s0")
    assert "not estimable for the subject" in said(study, rows, "s2")


def test_without_an_estimate_no_method_of_inference_is_claimed():
    study, rows = fitted(ONE.assign(y=0.0), whole=True)
    text = said(study, rows)
    assert "No estimate was obtained: the model was not estimable for the subject." in text
    assert not re.search("Estimation|onfidence|forecast|criterion|cohort", text)
    stuck = [replace(row, status="not_converged") if isinstance(row, FitRow) else row for row in rows]
    assert "did not converge" in said(study, stuck)


def test_the_interval_is_the_one_that_auto_became():
    text = said(*fitted(simulate_cohort(1, subjects=20, steps=30, sd=2), order=1, replicates=99))
    assert re.search(
        r"the wider of Wald limits from the exact Fisher information [^.]*? and t limits from bias-r", text
    )
    assert "clustered by subject, with Satterthwaite’s degrees of freedom, for the cohort" in text
    assert "against 99 samples" in text


def test_simulations_and_forecasts_are_described_only_if_they_ran():
    words = "Goodness of fit", "interval coverage", "up to 3 steps ahead", "backtested"
    text = said(*fitted(ONE, whole=True, horizon=3, calibration="all", replicates=39, covariates="x"))
    assert all(word in text for word in words)
    assert re.search("drift with those in 199 samples.*refits of 39 samples.*held at their last values", text)
    assert not re.search("cohort|Heterogeneity|Holm", text)
    assert not any(word in said(*fitted(ONE, horizon=3, calibration="all")) for word in words)


def test_the_order_is_said_to_be_chosen_only_up_to_what_was_compared():
    text = said(*fitted(ONE.head(12), order="aic", max_order=6))
    assert "chosen from 0 to 2 by Akaike’s" in text
    assert "selection of the order" in text
    assert not re.search("criterion|selection", said(*fitted(ONE, order=2, max_order=4)))


@pytest.mark.parametrize(
    ("table", "keys", "present", "absent"),
    [
        (ONE, {"order": 1, "link": "cloglog", "start": "zero"}, "log-log link.*taken as 0.*exact Fisher", "robust"),
        (ONE, {"order": 1, "covariates": "0 + C(w) + I(x**2)"}, r"no intercept.*w as a factor and x\^2", "left out"),
        (ONE, {"order": 1, "lag_modifiers": "w", "fixed": {"lag1": -1}}, "interacted with w.*lag1 at −1", "left out"),
        (ONE.assign(w=1), {"order": 1, "covariates": "x * w"}, "left out: w and x × w for the subject", "cohort"),
        (ONE, {"order": 1, "estimator": "cgql"}, "conditional generalised.*exact Fisher", "sandwich"),
        (ONE, {"order": 1, "estimator": "gql", "covariates": "x"}, "by generalised quasi.*sandwich", "Gao"),
        (ONE, {"order": 1, "estimator": "sgql", "covariates": "x"}, "semi-generalised.*sandwich", "Gao"),
        (ONE, {"order": 0, "estimator": "gql"}, "by maximum likelihood", "quasi|sandwich"),
        (ONE, {"order": 1, "interval": "robust"}, "robust standard errors", "clustered|Gao"),
        (ONE, {"order": 1, "interval": "bootstrap", "replicates": 39}, "Efron.*199 samples", "Wald"),
        (RARE, {"order": 1, "interval": "bootstrap"}, "profile likelihood limits", "bootstrap"),
        (
            THREE,
            {"order": 1, "subject_effects": "fixed"},
            "Kuersteiner.*wider of Wald limits from the empirical Fisher information and t limits[^.]* for the cohort",
            "Wool",
        ),
        (
            THREE,
            {"order": 1, "subject_effects": "random"},
            r"Wooldridge.*wider of Wald limits from the observed information and t [^.]*\(for subject_sd, profile",
            f"Hahn.*{FINDINGS}",
        ),
        (ONE, {"model": "marginal"}, "Azzalini.*expected information.*by score tests", "Gao|Holm"),
        (ONE, {"model": "marginal", "estimator": "restricted"}, "odds ratio alone.*sandwich", "expected information"),
        (ONE, {"model": "marginal", "estimator": "one_step"}, "one scoring step.*under independence", "Firth"),
        (ONE, {"model": "marginal", "order": 0}, "ordinary regression", "chain"),
        (ONE.assign(y=ONE.t % 7 == 3), {"model": "marginal"}, "perfect association.*unpenalised for the", "Wald"),
        (ONE, {"model": "linear"}, "Qaqish.*likelihood ratio tests", "score"),
        (ONE, {"model": "latent"}, "Keenan.*probit.*observed information", "chain"),
        (ONE, {"model": "frequency", "covariates": "w"}, r"frequencies-based.*bootstrap p-values \(39", "Fisher"),
        (
            ONE,
            {"model": "frequency", "covariates": "w", "selection": "bic"},
            "forward selection.*not selected",
            "Firth",
        ),
        (ONE, {"model": "frequency", "estimator": "ml", "trials": 2}, "out of 2 trials.*by maximum", "cells"),
        (PAIRS, {"model": "multivariate", "response": ["y", "z"], "order": 0}, "Hahn.*Holm.*used order 1", "repeated"),
        (
            PAIRS.assign(v=0.0),
            {"model": "multivariate", "response": ["y", "z", "v"], "order": 1, "subject_effects": "none"},
            "same coefficients.*never varied were left out: v for the cohort and 4 subjects",
            f"Hahn.*{FINDINGS}",
        ),
    ],
)
def test_each_family_and_estimator_is_described_as_it_ran(table, keys, present, absent):
    study, rows = fitted(table, **{"replicates": 39} | keys)
    text = said(study, rows)
    assert re.search(present, text)
    assert not re.search(absent, text)
    said(study, rows, "s0")


def test_sensitivity_lists_the_variants_that_were_run():
    study, rows = fitted(ONE, order=1)
    assert "sensitivity" not in said(study, rows)
    row = SensitivityRow(
        analysis="main", subject="s0", setting="y", value="-1", quantity="share", status="ok", order=1, n=9, subjects=1
    )
    rows += [row, row, replace(row, value="quantile 0.9"), replace(row, setting="step", value="1min")]
    assert "a threshold for y of −1 or the subject’s own 0.9 quantile and a step of 1 min." in said(study, rows)
