"""Numbers and settings as the pages spell them."""

import re
from math import floor, isfinite, isnan, log10

from markupsafe import Markup, escape

from bitbeat.study.spec import Quantile, Study, Variable

MISSING = "–"
_LABELS = {
    "ok": "estimated",
    "ml": "maximum likelihood",
    "firth": "Firth’s penalised likelihood",
    "wald": "Wald",
    "wald_robust": "Wald, sandwich",
    "granger": "Granger",
}


def label(code: str) -> str:
    return _LABELS.get(code, code.replace("_", " "))


def with_code(message: str) -> Markup:
    """Messages mark a key or a formula with backticks, for the terminal."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits, with a true minus sign."""
    if value is None or isnan(value):
        return MISSING
    if not isfinite(value):
        text = "∞" if value > 0 else "-∞"
    elif value == 0:
        text = "0"
    elif 1e-4 <= abs(value) < 1e7:
        text = f"{value:,.{max(0, digits - 1 - floor(log10(abs(value))))}f}"
    else:
        text = f"{value:.{digits - 1}e}"
    return text.replace("-", "−")


def fixed(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:,.{places}f}".replace("-", "−") if isfinite(value) else number(value)


def count(value: int | None) -> str:
    return MISSING if value is None else f"{value:,}"


def probability(value: float) -> str:
    """Three places. Rounding never makes a probability look like 0 or 1."""
    if 0 < value < 0.001:
        return "< 0.001"
    return "> 0.999" if 0.999 < value < 1 else fixed(value, 3)


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else fixed(value, 3)


def percent(share: float) -> str:
    return MISSING if isnan(share) else f"{share:.0%}" if 0.01 <= share <= 0.99 or share in (0, 1) else f"{share:.2%}"


def definition(variable: Variable) -> str:
    """What a variable is, in a phrase."""
    source = " or else ".join(variable.from_)
    if variable.one_of:
        return f"1 if {'any sample of ' * (not variable.per_subject)}{source} is {' or '.join(variable.one_of)}"
    value = source if variable.per_subject else f"the {variable.summary} of {source}"
    if variable.measure:
        value = f"the {label(variable.measure)} per minute in {source}"
    threshold = variable.threshold
    if threshold is not None:
        limit = (
            f"the subject’s own {threshold.quantile:g} quantile"
            if isinstance(threshold, Quantile)
            else f"{threshold:.10g}"
        )
        value = f"1 if {value} is {'below' if variable.above is None else 'above'} {limit}"
    if variable.valid:
        value += f"; values outside {variable.valid[0]:.10g} to {variable.valid[1]:.10g} are ignored"
    if variable.min_coverage is not None:
        value += f"; it needs data for {percent(variable.min_coverage)} of a step"
    return value


def step_name(study: Study) -> str:
    return study.step if study.in_seconds else f"{study.step} in the time column’s unit"
