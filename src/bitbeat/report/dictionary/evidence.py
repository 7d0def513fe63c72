"""The tables that test a fit: hypotheses, calibration, checks and sensitivity."""

from dataclasses import replace

from bitbeat import tables
from bitbeat.report import glossary
from bitbeat.report.dictionary.columns import (
    COVARIANCES,
    FITTED_SUBJECTS,
    INTERVALS,
    ORDER,
    PROBABILITY,
    RESPONSE,
    STATUS,
    STEPS,
    TERM,
    USABLE,
    ColumnDoc,
    limits,
    table,
)
from bitbeat.report.dictionary.findings import QUESTIONS, VERDICTS

_UNTESTED = "if the test could not be made"
_CHECKED = "that of the check"
_HOLM = "The p-value after Holm’s adjustment, among this fit’s tests of the same kind by the same method."

TABLES = (
    table(
        tables.HypothesisRow,
        "A test of one hypothesis by one method",
        test=ColumnDoc("The kind of hypothesis.", codes=glossary.TESTS),
        method=ColumnDoc(
            "How it is tested.",
            codes={
                "wald": "Wald’s test with the model’s own empirical covariance.",
                "wald_robust": "Wald’s test with the sandwich covariance.",
                "wald_cr2": "Wald’s test with the bias-reduced sandwich, referred to Hotelling’s T² and not to χ².",
                "likelihood_ratio": "The likelihood ratio test.",
                "penalised_likelihood_ratio": "The same with Firth’s penalty, in a separated fit.",
                "score": "The score test.",
                "bootstrap": "The statistic is compared with its values in samples simulated under the null.",
            },
        ),
        cause=ColumnDoc(
            "In a Granger test, the series whose past may help to predict; this shows no causation. In an "
            "association test, the first of the pair.",
            empty="in other tests",
        ),
        effect=ColumnDoc(
            "The response that the test is of. In an association test, the second of the pair.",
            empty="in an order test of all equations at once",
        ),
        statistic=ColumnDoc(
            "The test statistic. Except by the bootstrap and wald_cr2, it is referred to χ² on df.", empty=_UNTESTED
        ),
        df=ColumnDoc("Its degrees of freedom.", empty=f"for heterogeneity, and {_UNTESTED}"),
        p_value=ColumnDoc("The p-value, not adjusted for multiplicity.", PROBABILITY, _UNTESTED),
        p_adjusted=ColumnDoc(_HOLM, PROBABILITY, f"in tests of independence or coefficients, and {_UNTESTED}"),
        primary=ColumnDoc(
            "Whether this is the method that counts for this hypothesis. With a cohort’s default intervals, it "
            "is wald_cr2 where that has the larger p-value."
        ),
        order=ColumnDoc(
            "The order of the tested model. Granger, association, order and independence tests use 1 if the fitted "
            "order is 0.",
            STEPS,
        ),
        reason=ColumnDoc("Why the test could not be made, or a caution.", empty="if there is nothing to say"),
        null=ColumnDoc("The null hypothesis, such as dose=0; age=0.", empty="except in a test of coefficients"),
        replicates=ColumnDoc("The simulated samples that gave a statistic.", "samples", "except by the bootstrap"),
        mc_error=ColumnDoc("The Monte Carlo standard error of p_value.", PROBABILITY, "except by the bootstrap"),
    ),
    table(
        tables.CalibrationRow,
        "A rate or a bias in refits of samples from a fitted model, which is taken to be true",
        quantity=ColumnDoc(
            "What is measured.",
            codes={
                "coverage": "The share of samples whose 95% interval holds the true coefficient, among those with one.",
                "bias": "The mean estimate less the true coefficient.",
                "separated": "The share of samples that are separated.",
                "not_estimable": "The share of samples that give no estimate, or lose a term.",
            },
        ),
        response=replace(RESPONSE, empty="for separated and not_estimable"),
        term=replace(TERM, empty="for separated and not_estimable"),
        interval=ColumnDoc(
            "The kind of interval whose coverage this is. A separated sample counts with its penalised profile "
            "interval where samples are fitted in batches, and otherwise not at all.",
            empty="except for coverage",
            codes=COVARIANCES
            | {
                "profile": "Limits from the likelihood ratio.",
                "auto": "The wider of the model’s own interval and cr2.",
            },
        ),
        estimate=ColumnDoc("The measured value.", "a share; for bias, that of the coefficient"),
        mc_error=ColumnDoc("Its Monte Carlo standard error.", "that of the estimate"),
        replicates=ColumnDoc("The samples that count towards it.", "samples"),
        primary=ColumnDoc("Whether this is the coverage of the kind of interval that the fit reports."),
    ),
    table(
        tables.CheckRow,
        "A check of one response against samples from the fitted model",
        response=RESPONSE,
        check=ColumnDoc(
            "What is compared.", codes={code: f"{name}. {text}" for code, (name, text) in glossary.CHECKS.items()}
        ),
        observed=ColumnDoc("Its value in the data.", _CHECKED),
        expected=ColumnDoc("Its mean in the samples.", _CHECKED),
        low=ColumnDoc("Its 2.5th percentile in the samples; but 0 for residual_dependence and drift.", _CHECKED),
        high=ColumnDoc(
            "Its 97.5th percentile in the samples; but the 95th for residual_dependence and drift.", _CHECKED
        ),
        p_value=ColumnDoc(
            "The Monte Carlo p-value: two-sided for runs and longest runs, and one-sided for the others.",
            PROBABILITY,
            "if too few samples gave a value",
        ),
        mc_error=ColumnDoc("The Monte Carlo standard error of p_value.", PROBABILITY, "where p_value is empty"),
        replicates=ColumnDoc("The samples that gave a value.", "samples"),
        failed=ColumnDoc("Whether p_value is 0.01 or less."),
    ),
    table(
        tables.SensitivityRow,
        "A result of an analysis that was repeated with one threshold, or the step, changed",
        setting=ColumnDoc("What was changed: step, or the name of the variable whose threshold it was."),
        value=ColumnDoc("The setting’s other value, such as 17, quantile 0.9 or 1min."),
        quantity=ColumnDoc(
            "What the row gives. Of each test it has the primary method.",
            codes={
                "share": "The share of 1s among the observed steps; for a count, among their trials.",
                "coefficient": "A term of the fit.",
                "finding": "A finding, decided as in tables/findings.csv. Its estimate is on the link scale.",
            }
            | {name: f"The {name} test, as in tables/tests.csv." for name in glossary.TESTS if name != "order"},
        ),
        response=ColumnDoc("The variable that the row is of. In a test it is the effect."),
        term=ColumnDoc(
            "A coefficient’s term, as in tables/coefficients.csv. In a test it is the cause, and in an "
            "association’s finding the other series.",
            empty="for a share, and if a test has no cause",
        ),
        estimate=ColumnDoc("The share, the coefficient or the test’s statistic.", empty="if there is none"),
        **limits("a coefficient", "that of the estimate", "for a share or a test, and if there is no interval"),
        interval=ColumnDoc("The method of a coefficient’s interval.", empty="for a share or a test", codes=INTERVALS),
        p_value=ColumnDoc(
            "The p-value of the coefficient or the test.", PROBABILITY, "for a share, and if there is none"
        ),
        p_adjusted=ColumnDoc(_HOLM, PROBABILITY, "except in tests that are adjusted in tables/tests.csv"),
        status=replace(STATUS, text="How the fit ended under this setting."),
        reason=ColumnDoc(
            "Why that status is not ok, and anything that was left out.", empty="if there is nothing to say"
        ),
        order=ORDER,
        n=USABLE,
        subjects=FITTED_SUBJECTS,
        question=ColumnDoc("What a finding asks.", empty="except for a finding", codes=QUESTIONS),
        verdict=ColumnDoc("Its answer under this setting.", empty="except for a finding", codes=VERDICTS),
    ),
)
