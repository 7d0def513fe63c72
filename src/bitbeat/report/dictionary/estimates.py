"""The files that hold the fits, and what follows from their estimates."""

from bitbeat import tables
from bitbeat.report import glossary
from bitbeat.report.dictionary.columns import (
    COVARIANCES,
    FITTED_SUBJECTS,
    ID,
    INTERVALS,
    LINK,
    NATS,
    ORDER,
    PROBABILITY,
    RESPONSE,
    SHARE,
    STATUS,
    STEPS,
    TERM,
    USABLE,
    ColumnDoc,
    FileDoc,
    limits,
    table,
)

_NO_CANDIDATE = "if the order is no candidate"
_NO_ESTIMATE = "if there is no estimate"
_OWN = "that of the estimate"
_ODDS_RATIO_ONLY = "except in the marginal model"

MOMENTS = FileDoc(
    "moments",
    "moments/<analysis>/<id>.csv",
    "A usable step in a subject’s own fit of a model of one series",
    {
        "step": ColumnDoc("The step’s number, as in the subject’s series.", type="integer"),
        "mean": ColumnDoc(
            "The fitted model’s marginal mean of the response, which for a binary one is the probability of a 1. It "
            "uses the covariates but not the observed responses, except those lags that begin the unbroken stretch.",
            "that of the response",
            type="number",
        ),
        "variance": ColumnDoc("The response’s variance, on the same terms.", "its square", type="number"),
        "autocorrelation": ColumnDoc(
            "The model’s correlation between this step and the one before.",
            empty="if the step before is not usable, or either variance is 0",
            type="number",
        ),
    },
)

TABLES = (
    table(
        tables.OrderRow,
        "An order that was compared",
        order=ORDER,
        n=ColumnDoc("The steps that all these orders are compared on: those usable at the highest.", STEPS),
        loglik=ColumnDoc(
            "The highest log-likelihood, or its supremum under separation. With fixed subject effects it is that of "
            "order 0 plus half the bias-corrected test statistic of each further lag.",
            NATS,
            _NO_CANDIDATE,
        ),
        aic=ColumnDoc("Akaike’s criterion, −2 loglik + 2 parameters. Lower is better.", empty=_NO_CANDIDATE),
        bic=ColumnDoc("The Bayesian criterion, −2 loglik + parameters × ln n. Lower is better.", empty=_NO_CANDIDATE),
        selected=ColumnDoc(
            "Whether this order was fitted, as the criterion’s choice or because the study file fixes it."
        ),
        parameters=ColumnDoc(
            "The free parameters, any fixed subject effects among them.", empty="if they were not counted"
        ),
        reason=ColumnDoc("Why the order is no candidate.", empty="if it is one"),
    ),
    table(
        tables.FitRow,
        "A fit of one analysis to one subject or to the cohort",
        status=STATUS,
        reason=ColumnDoc(
            "Why the status is not ok, and any term or series that was left out.", empty="if there is nothing to say"
        ),
        estimator=ColumnDoc(
            "The estimator that was used, which need not be the one asked for. At order 0, gql, sgql, restricted and "
            "one_step are all maximum likelihood.",
            empty=_NO_ESTIMATE,
            codes={
                "ml": "Maximum likelihood.",
                "corrected": "Maximum likelihood with fixed subject effects, less its estimated bias.",
                "firth": "Firth’s penalised likelihood, in a separated fit.",
                "penalised": "A likelihood with a penalty on the serial dependence, in a separated fit. It has Firth’s "
                "penalty too if covariates separate the outcomes.",
                "cgql": "Conditional generalised quasi-likelihood, which equals maximum likelihood.",
                "gql": "Generalised quasi-likelihood in the marginal means.",
                "sgql": "Semi-generalised quasi-likelihood: gql for the covariates, and a moment equation for the lag.",
                "restricted": "The ordinary regression’s coefficients, and the odds ratio that is best with them.",
                "one_step": "The ordinary regression’s coefficients, and one scoring step for the log odds ratio.",
                "fbe": "The frequencies-based estimator.",
            },
        ),
        order=ORDER,
        n=USABLE,
        loglik=ColumnDoc(
            "The log-likelihood at the estimate. Under separation or fixed subject effects it is the supremum.",
            NATS,
            f"{_NO_ESTIMATE}, or it cannot be computed there",
        ),
        subjects=FITTED_SUBJECTS,
        parameters=ColumnDoc("The estimated coefficients, without the subjects’ own intercepts.", empty=_NO_ESTIMATE),
        aic=ColumnDoc(
            "Akaike’s criterion, −2 loglik + 2 parameters.",
            empty="unless loglik is the highest that the model can reach, and with fixed subject effects",
        ),
    ),
    table(
        tables.CoefficientRow,
        "A term of a fit",
        response=ColumnDoc("The variable whose equation the term is in. For an association it is the pair, as a+b."),
        term=TERM,
        estimate=ColumnDoc(
            "The coefficient. With the logit link, a slope is a log odds ratio. But psi is a difference of "
            "probabilities, rho is a correlation, and log_odds_ratio is a log odds ratio with any link.",
            LINK,
        ),
        se=ColumnDoc(
            "The standard error in use: the one that interval names, or the empirical one beside profile and "
            "bootstrap limits.",
            _OWN,
            "for a fixed term, and if that error does not exist",
        ),
        se_exact=ColumnDoc(
            "The standard error from the exact (expected) information, averaged over all paths that the series could "
            "have taken. For gql, sgql, restricted and one_step it is from a sandwich that is averaged so.",
            _OWN,
            "if the fit has none, as with subject effects, the latent model, fbe, or marginal at order 2 across gaps",
        ),
        se_empirical=ColumnDoc(
            "The standard error from the information along the observed path. In the marginal, linear and latent "
            "models, and with a random intercept, that is the observed Hessian. For gql, sgql, restricted and "
            "one_step it is from a sandwich, and for fbe from the cells’ frequencies.",
            _OWN,
            "for a fixed term, or an estimate at the edge of its range",
        ),
        se_robust=ColumnDoc(
            "The sandwich standard error: by subject or cluster for the cohort, and by step for one subject.",
            _OWN,
            "in a separated fit, for a fixed term, and if it would mislead, as for a term that rests on one subject",
        ),
        se_asymptotic=ColumnDoc(
            "As se_exact, but each stretch starts from the stationary law.",
            _OWN,
            "except in autoregressive fits by likelihood without subject effects",
        ),
        interval=ColumnDoc("The method of ci_low, ci_high and p_value.", codes=INTERVALS),
        **limits("the coefficient", _OWN, "for a fixed term, and if it could not be found"),
        p_value=ColumnDoc(
            "Of the hypothesis that the coefficient is 0, not adjusted for multiplicity. It is two-sided, except for "
            "subject_sd.",
            PROBABILITY,
            "for a fixed term, and if it could not be found",
        ),
        se_cr2=ColumnDoc(
            "The bias-reduced sandwich standard error (CR2), by subject or cluster. Unlike se_robust, it allows for "
            "their being few, when it is used with df_cr2.",
            _OWN,
            "in a subject’s own fit, in a separated fit, for a fixed term, and for a term that rests on one subject",
        ),
        df_cr2=ColumnDoc("Satterthwaite’s degrees of freedom for se_cr2.", empty="where se_cr2 is"),
        se_adjusted=ColumnDoc(
            "As se_exact, or without it se_empirical, but allowing for the dependence across gaps whose covariates are "
            "missing. Those two take the pieces between such gaps as independent.",
            _OWN,
            "except in marginal and linear fits with such gaps",
        ),
        replicates=ColumnDoc(
            "The bootstrap samples that the interval rests on: those in which the term had an estimate.",
            "samples",
            "unless the interval is a bootstrap one",
        ),
    ),
    table(
        tables.EffectRow,
        "A subject’s level in a cohort’s fit with subject effects",
        subject=ID,
        response=RESPONSE,
        estimate=ColumnDoc(
            "How far the subject’s intercept lies from Intercept, shrunk so that it is finite. It includes what the "
            "term initial adds.",
            LINK,
        ),
        se=ColumnDoc("Its posterior standard deviation, given the coefficients.", LINK),
        n=ColumnDoc("The subject’s usable steps in this fit.", STEPS),
        varies=ColumnDoc("Whether the response takes both values at those steps."),
    ),
    table(
        tables.AlternativeRow,
        "A term by another estimator, for comparison",
        estimator=ColumnDoc(
            "The other estimator.",
            codes={
                "independence": "The ordinary regression, which takes the steps as independent.",
                "ml": "Maximum likelihood on the same steps and terms.",
            },
        ),
        term=TERM,
        estimate=ColumnDoc("The coefficient by that estimator.", LINK),
        se=ColumnDoc("Its standard error, from the empirical information.", LINK),
    ),
    table(
        tables.SelectionRow,
        "A round of forward selection in a frequency model",
        place=ColumnDoc("The round, from 1."),
        term=ColumnDoc("The term that leaves the least misfit when it is added. An intercept comes first."),
        misfit=ColumnDoc("The cells’ weighted sum of squared residuals on the link scale, once the term is in."),
        statistic=ColumnDoc("The term’s Wald statistic."),
        kept=ColumnDoc(
            "Whether the term stays: the first always does, and a later one if its statistic exceeds 2 (by AIC) or "
            "the natural logarithm of the number of steps (by BIC)."
        ),
    ),
    table(
        tables.QuantityRow,
        "A further property of a fit",
        quantity=ColumnDoc(
            "Which property.", codes={code: f"{name}. {text}" for code, (name, text) in glossary.QUANTITIES.items()}
        ),
        given=ColumnDoc("What it is for, as name=value, such as odds_ratio=2.", empty="if it needs no such detail"),
        estimate=ColumnDoc("Its value.", "that of the quantity"),
        **limits("the quantity", "that of the quantity", "except for odds_ratio"),
    ),
    table(
        tables.DependenceRow,
        "A lag in a model of one series",
        lag=ColumnDoc("How far apart the two steps of a pair are.", STEPS),
        n=ColumnDoc("The pairs of usable steps that far apart, which the model takes as one chain.", "pairs"),
        correlation=ColumnDoc(
            "The model’s correlation over those pairs: their covariances’ sum, scaled by the variances."
        ),
        observed=ColumnDoc("The same correlation of the residuals from the model’s marginal means."),
        odds_ratio=ColumnDoc("The median over those pairs of the model’s odds ratio.", empty=_ODDS_RATIO_ONLY),
        odds_ratio_min=ColumnDoc("The lowest of the model’s odds ratios over those pairs.", empty=_ODDS_RATIO_ONLY),
        odds_ratio_max=ColumnDoc("The highest of the model’s odds ratios over those pairs.", empty=_ODDS_RATIO_ONLY),
        bound=ColumnDoc(
            "Whatever the covariates, the odds ratio at this lag lies between this and its inverse.",
            empty=_ODDS_RATIO_ONLY,
        ),
        efficiency=ColumnDoc(
            "The information on the log odds ratio in two steps this far apart, over that in two neighbours.",
            empty=_ODDS_RATIO_ONLY,
        ),
    ),
    table(
        tables.TransitionRow,
        "A cell in the observed 2 × 2 table of a binary response against one of its own lags",
        response=RESPONSE,
        lag=ColumnDoc("How far back the earlier value is.", STEPS),
        previous=ColumnDoc("The earlier value, 0 or 1."),
        current=ColumnDoc("The later value, 0 or 1."),
        n=ColumnDoc("The usable steps with these two values.", STEPS),
        share=ColumnDoc("n over the total of the four cells.", SHARE),
        probability=ColumnDoc(
            "The observed share of current among the steps with this previous value. No model enters it.",
            SHARE,
            "if previous never occurs",
        ),
    ),
    table(
        tables.FunctionalRow,
        "The fitted probability or odds of a 1, for one history and combination of the discrete covariates",
        given=ColumnDoc(
            "The discrete covariates’ values and the history, such as older=1 lag1=1 lag2=0. With subject effects "
            "the subject is one whose own effect is 0.",
            empty="if the model has neither",
        ),
        quantity=ColumnDoc(
            "What estimate is.",
            codes={"probability": "The probability of a 1; for a count, in each trial.", "odds": "Its odds."},
        ),
        information=ColumnDoc("The covariance behind the limits, which are made on the link scale.", codes=COVARIANCES),
        estimate=ColumnDoc("The probability or the odds."),
        **limits("the estimate", "", "if that covariance does not exist here"),
        n=ColumnDoc("The usable steps that are as in given. With none, the estimate is an extrapolation.", STEPS),
        held=ColumnDoc("The other covariates, each at its median, as name=value.", empty="if there are none"),
    ),
)
