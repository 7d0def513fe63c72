"""The tables of findings, of episodes and of placebos."""

from bitbeat import tables
from bitbeat.report.dictionary.columns import PROBABILITY, RESPONSE, SHARE, ColumnDoc, limits, table

QUESTIONS = {
    "effect": "Whether a covariate makes a 1 more or less likely.",
    "persistence": "Whether the response depends on its own past.",
    "modifier": "Whether a covariate changes the dependence on the last step.",
    "link": "Whether another series’ past helps to predict the response.",
    "association": "Whether two series go together within a step.",
    "share": "Whether the response is 1 for more of the time at one level of a discrete covariate than at its first.",
    "onset": "Whether episodes start more often there.",
    "duration": "Whether they last longer there.",
}
VERDICTS = {
    "supported": "It is significant by the rules, and outlasts every check.",
    "fragile": "It is significant as fitted, but a named check undoes it.",
    "open": "The data leave it open, which is not the same as no effect.",
}
_REASONS = {
    "few_subjects": "Too few subjects for an error by subject, so it is about these people only.",
    "subjects_differ": "Only an interval or a test that takes subjects as alike supports it.",
    "pooling": "It is seen when subjects are compared with each other, and not within them.",
    "few_stretches": "In one subject, it does not hold with ten stretches of the recording as the units.",
    "shifts": "In one subject, circular shifts of the cause give links as strong.",
    "threshold": "It is gone, given the earlier values that the series were cut from.",
    "rhythm": "The link is gone, given a rhythm that the series share.",
    "shared_state": "The link is gone, given a state that the series share, such as a drift or stages.",
    "gaps": "Gaps that depend on the values can explain it.",
    "order": "The condition goes with time, and a gradual change over time explains as much.",
    "lots": "Over 8% of traits that are dealt out by lot give as strong a result.",
    "levels": "It is gone, given each subject’s own level in each session or condition.",
    "weighting": "It is gone when subjects are weighted alike, and not by their steps at risk.",
    "own_quantile": "It compares subjects’ shares of 1s, which a threshold at each one’s own quantile makes equal.",
}
_QUESTION = ColumnDoc("What is asked.", codes=QUESTIONS)
_TERM = ColumnDoc(
    "The covariate, or the other series, by its variable’s name; or earlier_steps, for persistence "
    "beyond the last step.",
    empty="for persistence from the last step",
)
_COEFFICIENT = ColumnDoc(
    "The first of the finding’s terms, named as in tables/coefficients.csv. It tells levels apart. For "
    "episodes it is the level, as in stress=1."
)
_SCALE, _NO_ESTIMATE = "that of scale", "if the order is 0, and for several earlier steps"
_NO_SPREAD = "except for a cohort’s persistence and links, under separation, and if the series are too short"
_NO_LEVELS = "except for share, onset and duration, and for a duration if no episode ended"
_EPISODE_UNIT = "0 to 1; a length is in seconds, or in steps where those are no durations"
_SCORE = "normal score"

TABLES = (
    table(
        tables.FindingRow,
        "A statement that a page opens with, and its verdict",
        response=RESPONSE,
        question=_QUESTION,
        term=_TERM,
        verdict=ColumnDoc("The answer.", codes=VERDICTS),
        basis=ColumnDoc(
            "The fit that it rests on.",
            codes={
                "own": "One subject’s own fit.",
                "pooled": "A fit with one intercept for all subjects.",
                "between": "The fit with a random intercept; or, for episodes, a comparison of different subjects.",
                "within": "A fit with an intercept for each subject. For one series it is an autoregression, and for "
                "episodes a paired comparison.",
            },
        ),
        reason=ColumnDoc("Why it is fragile: the first check that it fails.", empty="otherwise", codes=_REASONS),
        estimate=ColumnDoc(
            "Its size in that fit, before any check. For a link, over all its lags.", _SCALE, _NO_ESTIMATE
        ),
        **limits("the estimate", _SCALE, "if there is none"),
        scale=ColumnDoc(
            "The scale of the estimate.",
            codes={
                "odds_ratio": "An odds ratio, or for a product of terms a ratio of odds ratios. 1 is no effect.",
                "difference": "A difference of two shares. 0 is no effect.",
                "ratio": "A ratio of two chances of an onset, or of two mean lengths. 1 is no effect.",
                "coefficient": "The scale of the link function. 0 is no effect.",
            },
        ),
        p_value=ColumnDoc(
            "The p-value that decides: the largest of the model’s own, the one by subject and those of the checks, "
            "after Holm’s adjustment. A finding that is fragile for a reason that has no test can have a small one.",
            PROBABILITY,
            "if there is no test",
        ),
        text=ColumnDoc("The finding in words."),
        coefficient=_COEFFICIENT,
        lags=ColumnDoc("The number of terms that are tested together; 0 if the order is 0.", "terms"),
        tests=ColumnDoc(
            "The number of findings that the adjustment is among: a fit’s links, or a variable’s terms.", "tests"
        ),
        fitted=ColumnDoc("The estimate in the analysis’s own fit.", _SCALE, "if that has none on this scale"),
        p_fitted=ColumnDoc("The p-value in the analysis’s own fit, adjusted alike.", PROBABILITY, "if that has none"),
        survived=ColumnDoc(
            "The checks that the data called for and a supported finding outlasted, by the codes of reason.",
            empty="if there were none",
        ),
        period=ColumnDoc("The period of a rhythm in a link’s series.", "steps", "if none was found or looked for"),
        subjects_up=ColumnDoc(
            "The subjects, or clusters, in whom the effect is positive, of those whose own error is below 2.",
            "subjects",
            _NO_SPREAD,
        ),
        subjects_down=ColumnDoc("Those in whom it is negative.", "subjects", _NO_SPREAD),
        subject_sd=ColumnDoc(
            "The standard deviation of their own effects, beyond chance.",
            "link scale",
            "if they were not found to differ, and as for subjects_up",
        ),
        reference=ColumnDoc("The level that is compared with, as in stress=0.", empty=_NO_LEVELS),
        at_level=ColumnDoc("The share, chance of an onset or mean length at the level.", _EPISODE_UNIT, _NO_LEVELS),
        at_reference=ColumnDoc("The same at the reference, in the same subjects if paired.", _EPISODE_UNIT, _NO_LEVELS),
    ),
    table(
        tables.EpisodeRow,
        "How much of the time a response is 1 in one condition or group, how often it starts, or how long it lasts",
        response=RESPONSE,
        given=ColumnDoc(
            "One level of one discrete covariate, as in stress=1.", empty="for all steps, if there is none"
        ),
        quantity=ColumnDoc(
            "What the row gives. No model is behind it.",
            codes={
                "share": "The share of 1s among the observed steps. A cohort’s is the mean of its subjects’ own.",
                "onset": "The chance of a 1 after a 0. A cohort’s weights its subjects by their steps at risk; if most "
                "have both of two levels, it has only those, with one weight for both.",
                "continuation": "The same for a 1 after a 1.",
                "mean_length": "The mean length of a run of 1s: a step over the chance that the run ends there.",
            },
        ),
        estimate=ColumnDoc("Its value.", _EPISODE_UNIT, "for a mean length, if no episode ended"),
        **limits("that value", "that of the estimate", "if there is none"),
        n=ColumnDoc("The steps behind it: all that are observed, those after a 0, or those after a 1.", "steps"),
    ),
    table(
        tables.PlaceboRow,
        "A finding on a trait or a link, beside the same test where nothing can be",
        response=RESPONSE,
        question=_QUESTION,
        term=ColumnDoc("The trait, or the other series, by its variable’s name."),
        coefficient=_COEFFICIENT,
        placebo=ColumnDoc(
            "How the placebos were made.",
            codes={
                "lots": "The trait was dealt out to the subjects, or clusters, by lot.",
                "swaps": "Each subject’s response was paired with another subject’s series.",
            },
        ),
        replicates=ColumnDoc("The placebos that could be tested.", "placebos"),
        subjects=ColumnDoc("The subjects in them. Of a large cohort they are a sample.", "subjects"),
        observed=ColumnDoc("The real data’s score test, with the sign of the effect.", _SCORE),
        low=ColumnDoc("The 2.5th percentile of the same in the placebos.", _SCORE),
        high=ColumnDoc("The 97.5th percentile.", _SCORE),
        p_value=ColumnDoc("The share of placebos that are as strong, with the real data counted as one.", PROBABILITY),
        found=ColumnDoc("The share of placebos in which the rules support a finding.", SHARE),
        mc_error=ColumnDoc("The Monte Carlo standard error of found.", SHARE),
        found_by_model=ColumnDoc("The share in which the model’s own error alone gives significance.", SHARE),
    ),
)
