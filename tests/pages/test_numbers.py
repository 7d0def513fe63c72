"""The numbers on the pages are those of tables/, to the digits shown. None of the product's formatters is used."""

import re
from decimal import Decimal
from math import exp

import pytest
from pages.markup import of_class, parsed, records, text, under
from pages.night import ANALYSES, ODD
from scipy.stats import t
from studies import table

NUMBER = re.compile(r"(?<![\w.])([<>] )?(−?(?:\d+(?:,\d{3})*(?:\.\d+)?(?:e[+−]\d+)?|∞))(%?)|–")
INTERVAL = ("estimate", "ci_low", "ci_high")
Z = 1.959964
each_fit = pytest.mark.parametrize(
    ("subject", "analysis"), [(subject, name) for subject in ("", "s1", ODD) for name in ANALYSES]
)


def agrees(shown, *values):
    """Whether the text holds just these numbers, each within half a unit of its last digit. A dash is a missing one."""
    found = NUMBER.findall(shown.replace("95% interval", ""))
    return len(found) == len(values) and all(_rounds(*one, value) for one, value in zip(found, values, strict=True))


def _rounds(bound, digits, percent, value):
    if not digits or value == "":
        return not digits and value == ""
    shown = Decimal(digits.replace("−", "-").replace(",", "").replace("∞", "inf"))
    value = float(value) * (100 if percent else 1)
    if bound:
        return value < shown if bound == "< " else value > shown
    if shown.is_infinite():
        return value == shown
    return abs(float(shown) - value) <= 0.500001 * 10.0 ** shown.as_tuple().exponent


@pytest.mark.parametrize(
    ("shown", "right", "wrong"),
    [
        ("−1.11", -1.1066, 1.11),
        ("0.120", 0.1204, 0.1206),
        ("1,050", 1050, 1051),
        ("68%", 0.684, 0.686),
        ("< 0.001", 1e-9, 0.001),
        ("1.20e−05", 1.204e-5, 1.206e-5),
        ("–", "", 0),
        ("∞", "inf", 1e9),
    ],
)
def test_the_comparison_is_as_strict_as_the_digits(shown, right, wrong):
    assert agrees(shown, right)
    assert not agrees(shown, wrong)


def stored(output, name, **where):
    return [row for row in table(output, name) if where.items() <= row.items()]


def one(output, name, **where):
    (row,) = stored(output, name, **where)
    return row


def page_of(output, subject):
    return parsed(output / (f"subjects/{subject}.html" if subject else "index.html"))


def chapter(output, subject, analysis):
    return under(page_of(output, subject), f"analysis-{list(ANALYSES).index(analysis) + 1}")


def paired(shown, rows):
    assert rows
    return zip(shown, rows, strict=True)


def ratios(row):
    return [exp(float(row[key])) for key in INTERVAL]


@each_fit
def test_coefficients(output, subject, analysis):
    shown = records(chapter(output, subject, analysis), "Term", "Estimate")
    response = "fast"
    for cells, row in paired(shown, stored(output, "coefficients", subject=subject, analysis=analysis)):
        response = cells.get("Response") or response
        assert (response, cells["Term"]) == (row["response"], row["term"])
        assert agrees(cells["Estimate"], row["estimate"])
        assert agrees(cells["95% interval"], row["ci_low"], row["ci_high"])
        assert agrees(cells["p"], row["p_value"])
        assert agrees(cells["Odds ratio (95% interval)"], *([] if row["term"] == "Intercept" else ratios(row)))


@each_fit
def test_intervals_of_each_kind(output, subject, analysis):
    elements = chapter(output, subject, analysis)
    shown = records(elements, "Term", "Empirical") or records(elements, "Term", "Empirical (in use)")
    rows = stored(output, "coefficients", subject=subject, analysis=analysis)
    for cells, row in paired(shown, rows):
        assert cells["Term"] == row["term"]
        assert any(heading.startswith("CR2") for heading in cells) == (not subject)
        for heading in set(cells) - {"Response", "Term"}:
            kind = heading.split()[0].lower()
            estimate, se = float(row["estimate"]), float(row[f"se_{kind}"])
            df = [float(row["df_cr2"])] if kind == "cr2" else []
            margin = se * (t.ppf(0.975, *df) if df else Z)
            assert agrees(cells[heading], estimate - margin, estimate + margin, se, *df)
            assert heading.endswith("(in use)") == all(kind == other["interval"] for other in rows)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_subject_beside_the_cohort(output, analysis):
    shown = records(chapter(output, "s1", analysis), "Term", "This subject (95% interval)")
    rows = stored(output, "coefficients", subject="s1", analysis=analysis)
    for cells, own in paired(shown, [row for row in rows if analysis == "alone" or row["term"] != "Intercept"]):
        cohort = one(output, "coefficients", subject="", analysis=analysis, response=own["response"], term=own["term"])
        assert agrees(cells["This subject (95% interval)"], *(own[key] for key in INTERVAL))
        assert agrees(cells["The cohort (95% interval)"], *(cohort[key] for key in INTERVAL))


@each_fit
def test_orders(output, subject, analysis):
    columns = {"Order": "order", "Parameters": "parameters", "Log-likelihood": "loglik", "AIC": "aic", "BIC": "bic"}
    shown = records(chapter(output, subject, analysis), *columns)
    for cells, row in paired(shown, stored(output, "orders", subject=subject, analysis=analysis)):
        assert all(agrees(cells[heading], row[key]) for heading, key in columns.items()), (cells, row)
        assert cells[""].startswith("in use") == (row["selected"] == "true")


@pytest.mark.parametrize("subject", ["", "s1", ODD])
def test_granger_tests(output, subject):
    shown = records(chapter(output, subject, "joint"), "Test", "Statistic", "Adjusted p")
    for cause, effect in (("low", "fast"), ("fast", "low")):
        row = one(output, "tests", subject=subject, test="granger", cause=cause, effect=effect, primary="true")
        cells = next(cells for cells in shown if cells["Series"] == f"{cause} → {effect}")
        for heading, key in {"Statistic": "statistic", "df": "df", "p": "p_value", "Adjusted p": "p_adjusted"}.items():
            assert agrees(cells[heading], row[key])


def whose(output, name, subject, analysis):
    """A subject's rows, by what its page calls their model."""
    rows = stored(output, name, subject=subject, analysis=analysis)
    return [(("own" if row["fit"] == "subject" else "cohort’s") if subject else None, row) for row in rows]


@each_fit
def test_forecasts(output, subject, analysis):
    shown = records(chapter(output, subject, analysis), "Origin step")
    if subject:
        rows = whose(output, "forecasts", subject, analysis)
    else:
        rows = [(row["subject"], row) for row in stored(output, "forecasts", analysis=analysis, fit="cohort")]
    assert len(rows) == len(shown) * ANALYSES[analysis].get("horizon", 1) > 0
    lines = {(cells["Model" if subject else "Subject"], cells["Series"]): cells for cells in shown}
    for label, row in rows:
        cells, ahead = lines[label, row["response"]], int(row["horizon"])
        values = [row[key] for key in ("probability", "ci_low", "ci_high", "marginal") if row[key]]
        assert agrees(cells["Origin step"], row["origin"])
        assert agrees(cells[f"{ahead} step{'s' * (ahead > 1)} ahead"], *values)


@each_fit
def test_backtests(output, subject, analysis):
    shown = records(chapter(output, subject, analysis), "Steps scored")
    rows = whose(output, "backtests", subject, analysis)
    names = {"model": "model", "base_rate": "base rate", "last_value": "last value"}
    assert len(rows) == len(shown) * len(names) > 0
    lines = {(cells.get("Model"), cells["Series"], cells["Steps ahead"]): cells for cells in shown}
    for label, row in rows:
        cells, name = lines[label, row["response"], row["horizon"]], names[row["forecaster"]]
        assert agrees(cells["Steps scored"], row["n"])
        assert agrees(cells[f"Brier: {name}"], row["brier"])
        assert agrees(cells[f"Log loss: {name}"], row["log_loss"])


def test_the_table_of_subjects(output):
    shown = records(under(page_of(output, ""), "subjects"), "Subject")
    for cells, row in paired(shown, table(output, "subjects")):
        quality = {own["variable"]: own for own in stored(output, "quality", subject=row["subject"])}
        observed = min((int(own["observed"]) / int(own["steps"]) for own in quality.values()), default="")
        assert cells["Subject"] == row["subject"]
        assert agrees(cells["Steps"], row["steps"])
        assert agrees(cells["Observed"], observed)
        for name in ("fast", "low"):
            assert agrees(cells[name], int(quality[name]["ones"]) / int(quality[name]["observed"]) if quality else "")
        fits = {fit["analysis"]: fit["status"] for fit in stored(output, "fits", subject=row["subject"])}
        for name in ANALYSES:
            assert cells[name] == fits.get(name, "–").replace("ok", "estimated").replace("_", " ")
    marks = {cells["Subject"]: cells["Quality marks"].split() for cells in shown}
    assert (marks["s1"], marks["broken"]) == (["none"], ["excluded"])
    assert "gaps" in marks["s2"]
    assert "constant" in marks["s3"]


@pytest.mark.parametrize(
    ("subject", "analysis", "claim", "response", "term"),
    [
        ("", "alone", "fast tends to persist", "fast", "lag1"),
        ("s1", "alone", "fast tends to persist", "fast", "lag1"),
        ("", "joint", "low was not found to help predict fast", "fast", "low.lag1"),  # only three subjects are long
        ("s1", "joint", "low helps to predict fast", "fast", "low.lag1"),
        ("", "joint", "fast was not found to help predict low", "low", "fast.lag1"),
        ("s1", "joint", "fast was not found to help predict low", "low", "fast.lag1"),
        ("", "joint", "fast and low ", "low", "association"),
        ("s1", "joint", "fast and low ", "low", "association"),
    ],
)
def test_the_odds_ratios_of_the_findings(output, subject, analysis, claim, response, term):
    card = of_class([page_of(output, subject)], "card")[list(ANALYSES).index(analysis)]
    (finding,) = (text(item) for item in card.iter("li") if text(item).startswith(claim))
    shown, fit = re.search(r"[Oo]dds ratio (\S+ \(.*?\))", finding)[1], {"subject": subject, "analysis": analysis}
    row = one(output, "findings", **fit, response=response, coefficient=term)
    assert row["text"].startswith(claim)
    assert agrees(shown, *(row[key] for key in INTERVAL))
    own = one(output, "coefficients", **fit, response="fast+low" if term == "association" else response, term=term)
    assert float(row["fitted"]) == pytest.approx(ratios(own)[0])
    if subject or analysis == "joint":  # the pooled fit's persistence is asked again within subjects
        assert agrees(shown, *ratios(own))
    if term.endswith(".lag1"):
        assert agrees(re.search(r"\bp ((?:=|<) [\d.]+\d)", finding)[1], row["p_value"])
        test = one(output, "tests", subject=subject, test="granger", primary="true", cause=row["term"], effect=response)
        assert test["p_adjusted"] == row["p_fitted"]
        assert float(row["p_value"]) >= float(row["p_fitted"])


def test_subjects_of_a_few_steps_are_not_counted_as_pointing_either_way(output):
    row = one(output, "findings", subject="", analysis="alone", question="persistence")
    assert (row["subjects_up"], row["subjects_down"]) == ("3", "0")


def test_the_odds_ratios_at_another_threshold(output):
    cells = records(chapter(output, "", "alone"), "Threshold of fast")[0]
    where = {"subject": "", "analysis": "alone", "question": "persistence"}
    assert agrees(cells["20 (the study’s)"], *(one(output, "findings", **where)[key] for key in INTERVAL))
    assert agrees(cells["21"], *ratios(one(output, "sensitivity", value="21", **where)))
