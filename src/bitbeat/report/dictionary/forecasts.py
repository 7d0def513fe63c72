"""The tables of forecasts, and of how well they did."""

from dataclasses import replace

from bitbeat import tables
from bitbeat.report.dictionary.columns import (
    ID,
    NATS,
    PROBABILITY,
    RESPONSE,
    SESSION_ID,
    SHARE,
    STEPS,
    ColumnDoc,
    limits,
    table,
)

_FIT = ColumnDoc(
    "The fit that makes the forecasts.",
    codes={
        "subject": "The subject’s own.",
        "cohort": "The cohort’s, with the subject’s level if it has subject effects.",
    },
)
_HORIZON = ColumnDoc("How far after the origin the step lies.", STEPS)
_BRIER = "The Brier score: the mean squared difference between forecast probability and outcome. Lower is better."
_LOG_LOSS = "The mean of minus the natural logarithm of the probability given to what happened. Lower is better."
_MEAN_FORECAST = ColumnDoc("The mean of those forecasts.", PROBABILITY)
_OBSERVED = ColumnDoc("The share of 1s that came; for a count, among its trials.", SHARE)
_UNRANKED = "if the analysis has no backtest to compare"
_NO_AIC = "unless another analysis has a maximised likelihood of the same series at the same steps"

TABLES = (
    table(
        tables.ForecastRow,
        "A forecast of one step, from the end of a subject’s series",
        subject=ID,
        fit=_FIT,
        response=RESPONSE,
        origin=ColumnDoc("The number of the step that the forecast starts from: the last whose history is observed."),
        session_id=replace(SESSION_ID, text="The session that the origin is in, as in tables/sessions.csv."),
        horizon=_HORIZON,
        probability=ColumnDoc("The probability of a 1 at that step; for a count, in each trial.", PROBABILITY),
        **limits("that probability, by the delta method", PROBABILITY, "if the covariance gives none"),
        covariates=ColumnDoc(
            "Where the covariates at that step come from.",
            codes={
                "none": "The model has none.",
                "known": "They are constant in the subject, or from the calendar.",
                "supplied": "The data have them at every step up to this one.",
                "held": "At this step or before it, their last observed values stand in.",
            },
        ),
        marginal=ColumnDoc(
            "The model’s marginal probability at that step, which ignores the latest responses.",
            PROBABILITY,
            "in a model of several series",
        ),
        count=ColumnDoc(
            "The whole number nearest to the number of trials times probability: 0 or 1 for a binary series."
        ),
    ),
    table(
        tables.BacktestRow,
        "A forecaster at one horizon, scored from rolling origins in the later half of the steps",
        subject=ColumnDoc("The id of the subject whose steps are scored.", empty="for all subjects together"),
        fit=_FIT,
        response=RESPONSE,
        forecaster=ColumnDoc(
            "What makes the forecasts. Each is estimated anew at up to five cuts, from the steps up to the cut.",
            codes={
                "model": "The analysis’s model.",
                "base_rate": "The share of 1s up to the cut.",
                "last_value": "The origin’s value, trusted as often as a value has held for that long.",
            },
        ),
        horizon=_HORIZON,
        n=ColumnDoc("The forecasts that are scored. All forecasters have the same ones.", "forecasts"),
        brier=ColumnDoc(_BRIER),
        log_loss=ColumnDoc(_LOG_LOSS, NATS),
        mean_forecast=_MEAN_FORECAST,
        observed=_OBSERVED,
    ),
    table(
        tables.ReliabilityRow,
        "A bin of the model’s one-step forecasts in the backtest",
        fit=_FIT,
        response=RESPONSE,
        bin_low=ColumnDoc("The lowest forecast of the bin.", PROBABILITY),
        bin_high=ColumnDoc("The bin’s upper edge, which only the last bin includes.", PROBABILITY),
        n=ColumnDoc("The forecasts in the bin.", "forecasts"),
        mean_forecast=_MEAN_FORECAST,
        observed=_OBSERVED,
    ),
    table(
        tables.ComparisonRow,
        "An analysis among those that share a response",
        response=RESPONSE,
        rank=ColumnDoc("Its place by log_loss, where 1 is best. Ties share a place.", empty=_UNRANKED),
        n=ColumnDoc(
            "The steps that all ranked analyses forecast one step ahead in their backtests; 0 if unranked.", STEPS
        ),
        log_loss=ColumnDoc(_LOG_LOSS, NATS, _UNRANKED),
        brier=ColumnDoc(_BRIER, empty=_UNRANKED),
        behind=ColumnDoc("Its log_loss less the best one.", NATS, _UNRANKED),
        behind_se=ColumnDoc(
            "The standard error of behind, from 20 consecutive batches of steps.",
            NATS,
            "for the best and the unranked, and with fewer than 20 steps",
        ),
        aic=ColumnDoc("The fit’s Akaike criterion. Lower is better.", empty=_NO_AIC),
        aic_group=ColumnDoc("A number that the analyses whose AICs can be compared have in common.", empty=_NO_AIC),
        aic_rank=ColumnDoc("Its place by AIC in that group, where 1 is best.", empty=_NO_AIC),
        reason=ColumnDoc("Why a rank is empty, or a caution.", empty="if there is nothing to say"),
    ),
)
