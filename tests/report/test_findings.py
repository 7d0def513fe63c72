from dataclasses import replace
from math import exp, inf, nan

import numpy as np
import pytest
from fitted import fitted
from oracles import simulate, simulate_cohort

from bitbeat.analyses import Autoregressive, Multivariate
from bitbeat.report.findings import ranking_sentence, statements
from bitbeat.report.findings.assumptions import assumptions
from bitbeat.report.findings.scales import EffectScale
from bitbeat.report.glossary import variables_in_terms
from bitbeat.report.results import Results
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import CheckRow, CoefficientRow, ComparisonRow, FindingRow, FitRow, FitTerms, OrderRow


def row(term, estimate=-2.0, low=-3.0, high=-1.0, response="y"):
    return CoefficientRow(response=response, term=term, estimate=estimate, ci_low=low, ci_high=high, interval="exact")


def finding(term, estimate=0.2, low=0.1, high=0.4, basis="own", **cells):
    """A supported finding of one subject on an odds ratio, unless `cells` say otherwise."""
    question = "persistence" if term == "lag1" else "modifier" if term.endswith(":lag1") else "effect"
    usual = {"response": "y", "question": question, "verdict": "supported", "scale": "odds_ratio", "p_value": 0.01}
    return FindingRow(coefficient=term, estimate=estimate, ci_low=low, ci_high=high, basis=basis, **usual | cells)


def said_of_link(high=0.4, **cells):
    link = replace(finding("a.lag1", high=high, tests=2, **cells), question="link", term="a", response="b")
    (one,) = found([link], Multivariate(response=["a", "b"], order=1))
    return one


def found(rows, analysis=None, binary=(), order=1, others=("Intercept",)):
    own = [one.coefficient for one in rows if isinstance(one, FindingRow)]
    terms = FitTerms(terms=(*own, *others), variables=("coded", "coded"), levels=("0.0", "1.0"), traits=("old",))
    results = Results([FitRow(status="ok", order=order, n=99, subjects=1), terms, *rows])
    return statements(
        results.section("", analysis or Autoregressive(response="y", order=order), ""), Vocabulary(binary=binary)
    )


def of_fit(data, binary=(), **keys):
    study, rows = fitted(data, replicates=39, **keys)
    subject = "" if data.id.nunique() > 1 else data.id.iloc[0]
    return statements(Results(rows).section("main", study.analyses["main"], subject), Vocabulary(binary=binary))


@pytest.mark.parametrize(
    ("term", "others", "claim"),
    [
        ("x", ["Intercept", "xx"], "y is less likely at higher values of x."),
        ("on", ["Intercept"], "y is less likely at steps with on."),
        ("old", ["Intercept"], "y is less likely in the old group."),
        ("coded", ["Intercept"], "y is less likely where coded is 1 than where it is 0."),
        ("I(200 * x)", ["Intercept"], "y is less likely at higher values of x."),
        ("log(x)", ["Intercept"], "y is less likely at higher values of x."),
        ("sex[T.M]", ["Intercept"], "y is less likely where sex is M than where it is at its reference level."),
        (
            "sex[T.M]",
            ["Intercept", "sex[F]:x", "sex[M]:x"],
            "Where x is 0, y is less likely where sex is M than where it is at its reference level.",
        ),
        (
            "at[T.7:30]",
            ["Intercept", "at[T.7:30]:lag1"],
            "After a step without y, y is less likely where at is 7:30 than where it is at its reference level.",
        ),
        ("lag1", ["Intercept", "x:lag1"], "Where x is 0, y is less likely right after a step with it."),
        ("on", ["Intercept", "on:lag1"], "After a step without y, y is less likely at steps with on."),
        ("x", ["Intercept", "on:x"], "At steps without on, y is less likely at higher values of x."),
        ("x:lag1", ["Intercept", "lag1"], "y depends less on its last step at higher values of x."),
        ("x", ["Intercept", "I(x ** 2)"], "The term x in the model of y is negative."),
        ("I(1 / x)", ["Intercept"], "The term I(1 / x) in the model of y is negative."),
        ("I(-2 * x)", ["Intercept"], "The term I(-2 * x) in the model of y is negative."),
        ("sex[F]", ["sex[M]"], "The term sex[F] in the model of y is negative."),
    ],
)
def test_a_direction_is_claimed_only_where_one_coefficient_gives_it(term, others, claim):
    assert found([finding(term)], binary=("on", "old"), others=others)[0].claim == claim


def test_an_open_question_has_its_interval_too_and_comes_after_the_clear_ones():
    clear, unclear = found([finding("lag1", 1, 0.5, 2, verdict="open", p_value=1), finding("x", 4, 3, inf)])
    assert (clear.verdict, clear.evidence) == ("supported", "Odds ratio 4.00 (95% interval 3.00 to ∞) per unit of x.")
    assert unclear.claim.startswith("It is not clear whether")
    assert (unclear.verdict, unclear.evidence) == ("open", "Odds ratio 1.00 (95% interval 0.50 to 2.00).")


def test_only_a_logit_contrast_is_called_an_odds_ratio():
    data = simulate(1, steps=300, lags=(2,))[["id", "t", "y", "x"]].assign(dose=lambda data: data.t % 2)
    assert by_term(data, covariates="x", order=1)["lag1"].evidence.startswith("Odds ratio ")
    assert by_term(data, covariates="x", order=1, link="probit")["lag1"].evidence.startswith("Probit coefficient ")
    assert by_term(data, covariates="0 + dose", order=0)["dose"].evidence.startswith("Coefficient ")
    assert by_term(data, covariates="I(x / 1000)", order=1)["I(x / 1000)"].evidence.startswith("Coefficient ")


def test_a_level_that_is_compared_with_no_other_has_no_effect_and_no_odds_ratio():
    said = of_fit(DOSED, covariates="0 + C(dose)", order=0)
    assert {one.rows[0].question for one in said} == {"share", "onset", "duration"}
    terms = ["C(dose)[0.0]", "C(dose)[1.0]"]
    assert EffectScale.of(Autoregressive(response="y"), row(terms[1]), terms).name == "coefficient"


def test_a_term_without_an_interval_claims_nothing():
    (one,) = found([finding("x", 5, nan, nan, verdict="open", p_value=nan)])
    assert one.claim == "It is not clear whether y is more or less likely at higher values of x."
    assert one.evidence == "Odds ratio 5.00 (no interval) per unit of x. It could not be tested."


def test_a_ratio_is_rounded_onto_the_side_of_1_that_it_lies_on():
    rng = np.random.default_rng(1)
    for low, width in 10 ** rng.uniform([-5, -4], [0.5, 0.5], (500, 2)):
        for side in (1, -1):
            ends = sorted([side * low, side * (low + width)])
            shown = EffectScale(True, "").parts(row("x", np.mean(ends), *ends))[1].replace(",", "").split(" to ")
            assert all((float(text) - 1) * side > 0 for text in shown)
            assert [float(text) for text in shown] == pytest.approx([exp(end) for end in ends], rel=0.05)


def test_the_chances_in_a_sentence_are_the_observed_shares_of_a_saturated_model():
    data = simulate_cohort(1, 2, 400, sd=0, own=1.5, cross=0, names="y")[["id", "t", "y", "group"]]
    pairs = data.assign(before=data.groupby("id").y.shift()).groupby(["group", "before"]).y.mean()
    said = {
        one.rows[0].coefficient: one.evidence
        for one in of_fit(data, ("group",), covariates="group", lag_modifiers="group", order=1)
    }
    for term, (first, second) in {
        "lag1": [(0, 1), (0, 0)],
        "group": [(1, 0), (0, 0)],
    }.items():
        assert f" {pairs[first]:.0%} (" in said[term].partition(", and")[0]
        assert f"and {pairs[second]:.0%} (" in said[term]
    assert said["group:lag1"].startswith(
        f"A step with it takes its chance from {pairs[1, 0]:.0%} to {pairs[1, 1]:.0%} in the group group, "
        f"and from {pairs[0, 0]:.0%} to {pairs[0, 1]:.0%} otherwise."
    )


def test_no_chance_is_given_where_it_would_depend_on_another_covariate():
    said = of_fit(simulate(1, steps=300, lags=(2,))[["id", "t", "y", "x"]], covariates="x", order=1)
    assert not any("chance" in one.evidence for one in said)


def test_plain_counts_stand_in_for_the_chances_at_a_higher_order():
    data = simulate(1, steps=300, lags=(2,))[["id", "t", "y"]]
    shares = data.y.groupby(data.y.shift()).mean()
    counts = f"In plain counts, it followed {shares[1]:.0%} of the steps with it, and {shares[0]:.0%} of those without."
    assert by_term(data, order=2)["lag1"].evidence.endswith(counts)


def test_order_0_is_a_finding():
    (one,) = of_fit(simulate(2, steps=200, lags=(0,))[["id", "t", "y"]], order="bic")
    assert (one.claim, one.verdict) == ("No dependence of y on its past was found.", "open")


@pytest.mark.parametrize(("aic", "is_said"), [(97, True), (101, False), (nan, False)])
def test_order_0_by_bic_says_where_aic_differs(aic, is_said):
    rows = [OrderRow(order=k, n=99, loglik=0, aic=one, bic=k, parameters=1) for k, one in enumerate([100, aic])]
    (one,) = found(
        [finding("lag1", nan, nan, nan, verdict="open", p_value=nan, lags=0), *rows],
        Autoregressive(response="y"),
        order=0,
    )
    assert ("AIC would choose order 1." in one.evidence) == is_said


def test_a_link_that_a_check_does_not_confirm_is_not_claimed():
    supported, fragile = said_of_link(), said_of_link(verdict="fragile", reason="shifts", p_value=0.2)
    assert (supported.claim, supported.doubt) == ("a helps to predict b, which is less likely a step later.", "")
    assert supported.evidence.endswith("The least favourable of its tests gives p\u00a0=\u00a00.010.")
    assert said_of_link(basis="within").evidence.endswith("Adjusted for 2 tests, p\u00a0=\u00a00.010.")
    assert fragile.claim == "a seems to help to predict b."
    assert "when a is shifted in time (p\u00a0=\u00a00.200)" in fragile.doubt


def test_a_lead_within_two_standard_errors_is_called_chance():
    def rival(analysis, rank, behind):
        return ComparisonRow(analysis=analysis, response="y", n=90, rank=rank, behind=behind, behind_se=0.01)

    said = ranking_sentence("y", [rival("a", 1, 0), rival("b", 2, 0.015), rival("c", 3, 0.03), rival("d", None, nan)])
    assert said.startswith("Over the same 90 unseen steps, a forecast y best, by log loss. ")
    assert said.endswith("The lead over b is small enough to be chance.")


DOSED = simulate_cohort(1, 12, 100, sd=0.5, own=1.5, cross=0, names="y")[["id", "t", "y", "group"]].assign(
    dose=lambda data: data.t % 3, count=lambda data: data.y + data.t % 2
)


def by_term(data, **keys):
    """The statements on the model's terms, without those on episodes."""
    said = of_fit(data, **keys)
    return {one.rows[0].coefficient: one for one in said if one.rows[0].question not in ("share", "onset", "duration")}


def test_a_level_is_compared_with_the_named_levels_that_have_no_term():
    said = by_term(DOSED, covariates="C(dose)", lag_modifiers="C(dose)", order=1)
    assert said["lag1"].claim.startswith("Where dose is 0, y ")
    assert said["C(dose)[T.2.0]"].claim.endswith("where dose is 2 than where it is 0.")
    assert said["C(dose)[T.1.0]:lag1"].claim.endswith("on its last step where dose is 1 than where it is 0.")
    jump = DOSED.assign(count=DOSED["count"] + 2 * (DOSED.dose == 2))
    said = by_term(jump, model="frequency", response="count", trials=5, covariates="C(dose)", selection="bic")
    assert [one.claim for one in said.values()] == ["count is higher where dose is 2 than where it is 0 or 1."]
    assert said["C(dose)[T.2.0]"].evidence.endswith("for a 1 in each trial.")


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("x:lag2", "ratio of odds ratios"),
        ("sex[T.M]:x", "ratio of odds ratios"),
        ("sex[M]:lag1", "odds ratio"),
        ("at[T.7:30]", "odds ratio"),
        ("x:w:lag1", "coefficient"),
    ],
)
def test_a_product_is_named_by_how_many_contrasts_it_holds(term, name):
    assert EffectScale.of(Autoregressive(response="y"), row(term), ["Intercept", term]).name == name


def test_a_finding_on_a_product_is_named_by_how_many_contrasts_it_holds():
    data = simulate(1, steps=600, lags=(2,))[["id", "t", "y", "x"]].assign(dose=lambda data: data.t % 2)
    said = by_term(data, lag_modifiers="x * dose", order=1)
    assert said["x:lag1"].evidence.startswith("Ratio of odds ratios ")
    assert said["x:dose:lag1"].evidence.startswith("Coefficient ")


def test_further_lags_are_stated_with_their_estimates():
    data = simulate(1, steps=600, lags=(1, 1))[["id", "t", "y", "x"]]
    said = by_term(data, lag_modifiers="x", order=2)["lag2"]
    assert said.claim == "Steps further back have an effect of their own on y."
    assert said.evidence.startswith("lag2: odds ratio ")
    assert "; x:lag2: ratio of odds ratios " in said.evidence


def test_the_chance_at_0_is_not_given_for_all_other_values():
    evidence = by_term(DOSED, covariates="dose", order=0)["dose"].evidence
    assert ("where it is 0." in evidence, "otherwise" in evidence) == (True, False)


def test_a_chance_that_the_model_fixes_is_not_given_as_an_estimate():
    assert "chance" not in by_term(DOSED, covariates="0 + group", order=1)["group"].evidence


def test_an_overall_chance_says_whose_it_is_and_of_what():
    assert of_fit(DOSED, order=0, subject_effects="fixed")[0].claim.startswith("In a typical subject, the chance of y")
    (one,) = of_fit(DOSED, model="frequency", response="count", trials=4)
    assert one.claim.startswith(
        f"The chance of a 1 in each of the 4 trials of count is {DOSED['count'].mean() / 4:.0%}"
    )


def test_a_covariate_that_the_fit_dropped_is_not_said_to_be_given():
    assert variables_in_terms(["sex", "M", "x", "w"], ["Intercept", "sex[T.M]", "log(x):lag1"]) == ["sex", "x"]
    alone = DOSED[DOSED.id == DOSED.id.iloc[0]]
    assert "covariates" not in of_fit(alone, model="marginal", covariates="group")[0].evidence


def test_a_link_that_its_own_interval_does_not_confirm_says_which_decides():
    for basis, lead in {"within": "Adjusted for 2 tests,", "own": "The least favourable of its tests gives"}.items():
        assert said_of_link(high=1.5, basis=basis).evidence.endswith(f"{lead} p\u00a0=\u00a00.010, which decides.")


def test_independent_trials_and_fixed_coefficients_are_among_the_assumptions():
    keys = {"model": "frequency", "response": "count", "trials": 4, "covariates": "dose", "fixed": {"dose": 0}}
    study, rows = fitted(DOSED, replicates=39, **keys)
    said = " ".join(one.statement for one in assumptions(Results(rows).section("main", study.analyses["main"], "")))
    assert "trials are independent" in said
    assert "fixed for dose" in said


def test_a_check_of_fit_without_a_p_value_speaks_for_no_assumption():
    cells = dict.fromkeys(("observed", "expected", "low", "high", "mc_error"), nan) | {"replicates": 0, "failed": False}
    p_values = {"runs": nan, "residual_dependence": 0.3, "drift": nan}
    rows = [CheckRow(response="y", check=check, p_value=p, **cells) for check, p in p_values.items()]
    results = Results([FitRow(status="ok", order=1, n=9, subjects=1), *rows])
    memory, steadiness, *_ = assumptions(results.section("", Autoregressive(response="y"), ""))
    assert "0.300" in memory.evidence
    assert (memory.verdict, steadiness.verdict) == ("not contradicted", "not checked")


def test_a_link_that_only_its_interval_shows_says_which_decides():
    one = said_of_link(verdict="open", p_value=0.06)
    assert one.claim == "a was not found to help predict b."
    assert one.evidence.endswith("Adjusted for 2 tests, p\u00a0=\u00a00.060, which decides.")


def test_beside_a_fixed_intercept_a_term_is_no_contrast():
    (one,) = by_term(DOSED, binary=("group",), covariates="group", order=0, fixed={"Intercept": 4}).values()
    assert one.claim == "The term group in the model of y is negative."
