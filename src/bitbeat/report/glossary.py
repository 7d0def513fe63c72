"""What the codes in the result tables mean, in the words of the pages."""

import re
from collections.abc import Iterable

from bitbeat.formulas import without_levels

# By `alternatives.estimator`: a column heading and an explanation.
ALTERNATIVES = {
    "independence": (
        "Ordinary",
        "The ordinary regression takes the steps as independent, so its errors are wrong where they are not.",
    ),
    "ml": ("ML", "ML is maximum likelihood on the same steps and terms."),
}

TESTS = {
    "granger": "A Granger test asks whether the past of one series helps to predict another. It does not show a cause.",
    "association": "An association test asks whether two series go together within a step.",
    "order": "An order test asks whether the oldest lag is needed.",
    "heterogeneity": (
        "The test asks whether subjects differ in their rate of 1s by more than the past and the covariates explain. "
        "Its p-value is from samples simulated with no such difference."
    ),
    "independence": "The test of independence asks whether a step says anything of the next, given the covariates.",
    "coefficients": (
        "The Wald test asks whether the coefficients have given values. In small cells it rejects too often, so its "
        "p-value is taken from samples drawn under the null. Only the sandwich allows for dependent trials."
    ),
}

# By `checks.check`: a name and an explanation. QUANTITIES has the same by `quantities.quantity`.
CHECKS = {
    "runs": ("Runs", "The number of unbroken runs of one value."),
    "longest_ones": ("Longest run of 1s", "In steps. For a cohort, the mean over its subjects."),
    "longest_zeros": ("Longest run of 0s", "The same."),
    "residual_dependence": ("Residual dependence", "The residuals’ typical autocorrelation, beyond the model’s own."),
    "drift": ("Drift", "How far the residuals’ running sum strays, in standard deviations."),
}

QUANTITIES = {
    "gap_dependence": (
        "Dependence of gaps",
        "The log odds ratio of a gap for each unit of the last value, within subjects. At 0, that value tells nothing.",
    ),
    "subjects_varying": ("Subjects who vary", "Only they tell of the slopes."),
    "level_sd": ("Spread of the intercepts", "Their standard deviation, at each subject’s mean covariates."),
    "odds_ratio": (
        "Odds ratio",
        "Of neighbouring steps, by the full likelihood with the ratio free, and its 95% profile interval.",
    ),
    "distance": (
        "Distance from independence",
        "The Kullback–Leibler distance from this model to the ordinary regression with the same coefficients.",
    ),
    "distance_series": ("Its Taylor series", "In the log odds ratio. It is close only near independence."),
    "efficiency": ("Efficiency with the gaps", "The share of information on a term that is left by the missing steps."),
    "power": (
        "Power of the score test",
        "At the 5% level on these steps, and the same for the inverse ratio. It is rough beyond about 2.5.",
    ),
    "detectable_odds_ratio": (
        "Detectable odds ratio",
        "The least that the score test finds with this power, by the same formula.",
    ),
    "psi_min": ("Lowest admissible psi", "Below it, some probability would not lie between 0 and 1."),
    "psi_max": ("Highest admissible psi", "The same above it. The more the covariates jump, the narrower the range."),
    "dispersion": ("Dispersion", "The counts’ variance about the fit, over the binomial’s; ideally 1."),
    "cells": ("Cells", "Different combinations of the regressors."),
    "cells_used": ("Cells used", "Only a cell with both outcomes can be used."),
    "share_used": ("Share of steps used", "Those that lie in the cells used."),
    "risk": ("Risk", "The estimator’s scaled variance. It is at best the number of coefficients."),
    "wald_level": (
        "True level of the Wald test",
        "How often it rejected the truth at the 5% level, in samples from the fit.",
    ),
}


def factors(term: str) -> list[str]:
    """Split an interaction term at its colons, other than those in a level's name: `at[T.7:30]:lag1` has two."""
    return re.split(r":(?![^\[]*\])", term)


def variables_in_terms(variables: Iterable[str], terms: Iterable[str]) -> list[str]:
    """Keep the variables that occur in a fit's terms. A fit drops constant, collinear and unselected ones."""
    kept = {word for term in terms for word in re.findall(r"\w+", without_levels(term))}
    return [name for name in variables if name in kept]
