"""The ways in which a cohort's fit can let subjects differ, each with the facts and the words that describe it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SubjectEffects:
    """One kind of subject effect, as the key `subject_effects` names it.

    Code asks for a fact or a phrase, and never compares `name`. All of them describe a cohort's fit: the fit of one
    subject has no subject effects, whatever the analysis says. An empty phrase is left out of the page.
    """

    name: str
    """The value of `subject_effects` in a study file."""

    is_pooled: bool = False
    """Whether all subjects share one intercept."""
    absorbs_traits: bool = False
    """Whether each subject has a free intercept, which absorbs the common one and all subject-level covariates."""
    is_bias_corrected: bool = False
    """Whether estimates and likelihoods are corrected for incidental-parameter bias."""
    terms: tuple[str, ...] = ()
    """The terms that describe the intercepts' distribution, which the fit adds to the formula's."""

    label: str
    """A few words to follow "3,000 steps of 30 subjects, "."""
    description: str
    """The sentences that open the cohort's fit on its page."""
    assumption: str
    """A sentence on what the fit assumes about differences between subjects."""
    inclusion_note: str = ""
    """A sentence on subjects who are in the fit but add nothing to it."""
    order_note: str = ""
    """A sentence on the log-likelihoods in the table of orders."""

    method: str
    """For the methods: finishes "The model was fitted to the cohort ..."."""
    method_note: str = ""
    """For the methods: a sentence to follow `method`."""
    multivariate_note: str = ""
    """For the methods: a further sentence, if the fit has associations between series."""
    term_notes: tuple[tuple[str, str], ...] = ()
    """For the methods: pairs of a term and a further sentence, if the fit has the term."""
    correction: str = ""
    """For the methods: finishes "Estimation was by maximum likelihood ...", if `is_bias_corrected`."""
    information: str = ""
    """For the methods: finishes "Wald limits from ...". If empty, the model family's own phrase is used."""


POOLED = SubjectEffects(
    name="none",
    is_pooled=True,
    label="pooled",
    description="All subjects share one set of coefficients.",
    assumption="Subjects with the same covariates and past have the same chance.",
    method="with the same coefficients for all subjects",
)

FIXED = SubjectEffects(
    name="fixed",
    absorbs_traits=True,
    is_bias_corrected=True,
    label="each compared with itself",
    description=(
        "Each subject has an intercept of its own, so the slopes compare steps within a subject. They are corrected "
        "for the bias that this causes in short series. Intercept is the subjects’ mean, estimated given the slopes."
    ),
    assumption="Subjects differ only in their levels.",
    inclusion_note=(
        "Where subjects are compared with themselves, a series that never varies tells nothing of the effects on it."
    ),
    order_note=(
        "Each lag adds half its bias-corrected test statistic to the log-likelihood, since its plain gain would be "
        "inflated."
    ),
    method="with a fixed intercept for each subject",
    method_note="A subject whose series never varied did not contribute to that series’ slopes.",
    multivariate_note=(
        "The cohort’s equations were fitted separately, and its odds ratios then estimated given their means."
    ),
    correction=(
        "with an analytic correction for incidental-parameter bias (Hahn and Kuersteiner, 2011; Fernández-Val, 2009)"
    ),
    information="the empirical Fisher information",
)

RANDOM = SubjectEffects(
    name="random",
    terms=("initial", "subject_sd"),
    label="each with a level of its own",
    description=(
        "Each subject’s intercept is drawn from a normal law, whose standard deviation is subject_sd. The term initial "
        "is the subject’s first observed value (with many gaps, the mean of those that open its stretches), "
        "which tells of that intercept. The other coefficients are shared."
    ),
    assumption="Subjects differ only in their levels, which follow a normal law.",
    method="with a normal random intercept for each subject, integrated out by adaptive quadrature",
    term_notes=(
        (
            "initial",
            "That intercept’s mean depended on the subject’s first observed value (Wooldridge, 2005) or, if gaps were "
            "frequent, on the mean of the values that opened its unbroken stretches.",
        ),
    ),
    information="the observed information",
)

SUBJECT_EFFECTS = {effects.name: effects for effects in (POOLED, FIXED, RANDOM)}
