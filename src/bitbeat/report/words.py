"""Codes, settings, variables, probabilities and durations as the pages spell them."""

import re
from math import isfinite, isnan

from markupsafe import Markup, escape

from bitbeat.analyses import Analysis
from bitbeat.report.numbers import HUGE, MISSING, fixed, number
from bitbeat.study.spec import BeatStep, Study
from bitbeat.study.variables import Quantile, Variable

SLOW_RATE = 5  # Hz, up to which a beat takes the sample in force
_LABELS = {
    "ok": "estimated",
    "ml": "maximum likelihood",
    "firth": "Firth’s penalised likelihood",
    "penalised": "penalised likelihood",
    "corrected": "maximum likelihood with a correction of its bias",
    "cgql": "conditional GQL",
    "gql": "GQL",
    "sgql": "semi-GQL",
    "fbe": "the frequencies-based estimator",
    "restricted": "the restricted estimator",
    "one_step": "the one-step estimator",
    "bootstrap": "bootstrap",
    "wald": "Wald",
    "wald_robust": "Wald, sandwich",
    "wald_cr2": "Wald, CR2",
    "cr2": "CR2",
    "granger": "Granger",
    "ecg": "ECG",
    "pulse": "pulse wave",
    "short": "too short to use",
}
_CALENDAR = {
    "hour": "the hour of the day",
    "time_of_day": "the time of day in hours",
    "weekday": "the weekday (Monday is 1)",
    "elapsed": "the time since the first step",
}


def label(code: str) -> str:
    """Spell out a code from the result tables, such as `ml`."""
    return _LABELS.get(code, code.replace("_", " "))


def settings(analysis: Analysis, cohort: bool = True) -> list[str]:
    """List an analysis's settings as "key: value": the link, the order, and any other that is not at its default."""
    given = analysis.model_dump(exclude_defaults=True)
    always = ["order", "link", "subject_effects"] if analysis.with_effects else ["order", "link"]
    hidden = {"model", "response", "max_order", "horizon", "max_lag", "calibration", "replicates"}
    if not cohort:
        hidden |= {"subject_effects", "cluster"}
    shown = []
    for key, value in analysis.model_dump(exclude=hidden).items():
        if key in given or key in always:
            if isinstance(value, dict):
                value = ", ".join(f"{term} = {number:g}" for term, number in value.items())
            shown.append(f"{label(key)}: {value.upper() if value in ('aic', 'bic') else value}")
    return shown


def link_name(analysis: Analysis) -> str:
    """Name an analysis's link function. A family without the key `link` uses the logit."""
    return getattr(analysis, "link", "logit")


def scale_name(analysis: Analysis) -> str:
    """Name the scale of an analysis's coefficients, such as "log odds"."""
    link = link_name(analysis)
    return "log odds" if link == "logit" else f"{link} scale"


def with_code(message: str) -> Markup:
    """Escape a message for HTML, and set what stands between backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def amount(value: float) -> str:
    """Format a number like `number`, but a whole number without decimals."""
    return count(int(value)) if isfinite(value) and value == int(value) and 1 < value < HUGE else number(value)


def count(value: int | None) -> str:
    return MISSING if value is None else f"{value:,}"


def probability(value: float) -> str:
    """Format a probability to three places. Rounding never makes one look like 0 or 1."""
    if 0 < value < 0.001:
        return "< 0.001"
    return "> 0.999" if 0.999 < value < 1 else fixed(value, 3)


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else fixed(value, 3)


def p_equals(value: float) -> str:
    """Format a p-value as "p = 0.012" or "p < 0.001", with no-break spaces."""
    shown = p_value(value)
    return (f"p {shown}" if "<" in shown else f"p = {shown}").replace(" ", "\u00a0")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def sentence(text: str) -> str:
    """Capitalise a phrase and add a full stop. The phrase must not start with a user's word, whose case must stay."""
    return f"{capital(text)}."


def percent(share: float) -> str:
    """Format a share from 0 to 1 as a percentage. Rounding never makes one look like 0% or 100%."""
    if isnan(share):
        return MISSING
    if 0 < share < 1e-4 or 1 - 1e-4 < share < 1:
        return "< 0.01%" if share < 0.5 else "> 99.99%"
    places = 0 if 0.01 <= share <= 0.99 or share in (0, 1) else 1 if 0.001 <= share <= 0.999 else 2
    return f"{share:.{places}%}"


def share(value: float) -> str:
    """Format a simulated rate from 0 to 1 as a percentage with one decimal place."""
    return MISSING if isnan(value) else f"{value:.1%}"


def duration(seconds: float) -> str:
    """Format a time in seconds, minutes or hours, as suits its length."""
    if seconds < 100:
        return f"{seconds:.{int(0 < seconds < 10)}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


def definition(name: str, study: Study) -> str:
    """Define one of the study's variables in a phrase, such as "1 if the mean of m.rate is above 20"."""
    variable = study.variables[name]
    value = (
        f"the session’s {study.of_session[name]}"
        if name in study.of_session
        else _value(variable, study.calendar.get(name), study)
    )
    test = f"is {' or '.join(variable.one_of)}" if variable.one_of else ""
    if (threshold := variable.threshold) is not None:
        own = isinstance(threshold, Quantile) and f"the subject’s own {threshold.quantile:g} quantile"
        test = f"is {'below' if variable.above is None else 'above'} {own or f'{threshold:.10g}'}"
    if variable.one_of and _is_of_intervals(variable, study) and not study.by_beat:
        test += " for over half of the " + ("part" if variable.parts > 1 else "step")
    if test:
        lead = f"the number of the step’s {variable.parts} parts in which" if variable.parts > 1 else "1 if"
        value = f"{lead} {value} {test}"
    if variable.where:
        value += f"; missing unless {variable.where} is 1"
    if variable.hold:
        value += "; a value holds for " + ("its day" if variable.hold == "day" else f"up to {variable.hold}")
    if variable.valid:
        value += f"; values outside {variable.valid[0]:.10g} to {variable.valid[1]:.10g} are ignored"
    if variable.min_coverage is not None:
        value += f"; it needs data for {percent(variable.min_coverage)} of a step"
    return value


def _is_of_intervals(variable: Variable, study: Study) -> bool:
    return all(source in study.sources and study.sources[source].lasts for source, _ in variable.channels)


def _value(variable: Variable, calendar: str | None, study: Study) -> str:
    """Describe a variable's value at a step before any threshold. `calendar` is its calendar field, if any."""
    source = " or else ".join(variable.from_)
    if calendar:
        return _CALENDAR[calendar] + (", in hours" if calendar == "elapsed" and study.in_seconds else "")
    if measure := variable.measure_entry:
        second = f" against {' or else '.join(variable.second_lead)}" if variable.second_lead else ""
        breaths = f", by the breaths of {' or else '.join(variable.breaths)}" if variable.breaths else ""
        return f"the {measure.definition(study.by_beat)} in {source}{second}{breaths}"
    if variable.per_subject or (variable.one_of and (study.by_beat or _is_of_intervals(variable, study))):
        return source
    if variable.one_of:
        return f"any sample of {source}"
    summary = f"the {variable.summary} of {source}"
    if not study.by_beat or variable.hold == "day":
        return summary
    kinds = is_summarised(variable, study)
    if kinds == {False}:
        return f"the value of {source} at the beat"
    slow = f" (or, if it is sampled at {SLOW_RATE} Hz or less, its value at the beat)" if False in kinds else ""
    return f"{summary} since the beat before{slow}"


def is_summarised(variable: Variable, study: Study) -> set[bool]:
    """Whether a step of one beat gets a summary of a variable's samples, and not the value at the beat.

    The set holds both answers if the sources differ, or if only the files can tell their sampling rate.
    """
    if variable.measure or variable.one_of or variable.hold or _is_of_intervals(variable, study):
        return {False}
    kinds = set()
    for source in (study.sources[name] for name, _ in variable.channels):
        if source.is_list:
            kinds.add(False)
        else:
            kinds |= {source.sampling_rate > SLOW_RATE} if source.sampling_rate else {True, False}
    return kinds


def step_name(study: Study) -> str:
    """Give the length of the study's step in words, such as "one beat" or "10 s"."""
    if isinstance(study.step, BeatStep):
        return "one beat"
    if study.in_seconds:
        return re.sub(r"(?<=\d)\s*(?=[^\W\de])", "\u00a0", study.step)
    return f"{study.step} {'unit' if study.step_length == 1 else 'units'} of the time column"
