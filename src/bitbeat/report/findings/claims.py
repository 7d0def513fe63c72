"""One coefficient in words. A direction is claimed only where it can be read without the other terms."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from bitbeat.errors import listing
from bitbeat.formulas import INTERCEPT, without_levels
from bitbeat.report.findings.levels import ObservedLevels, level_of, reference, variable_of
from bitbeat.report.glossary import factors
from bitbeat.report.words import sentence

BinaryVariables = Mapping[str, bool]  # the variables that are 0 or 1, and whether each is subject-level
_NUMBER = r"\d+(?:\.\d+)?"
# Matches the increasing functions of one variable, and captures the variable.
_RISING = re.compile(
    rf"(\w+)|(?:log|log2|log10|sqrt|exp)\((\w+)\)|I\({_NUMBER} \* (\w+)\)|I\((\w+) (?:[*/+-]) {_NUMBER}\)"
)


@dataclass(frozen=True)
class Wording:
    """The claims for a term whose interval lies above 0, lies below 0, or includes 0."""

    up: str
    down: str
    unclear: str
    unit: str = ""  # such as "per unit of age"; empty for a 1 against a 0
    where: str = ""  # the values of other variables at which the claim holds

    def claim(self, sign: int) -> str:
        """Return the sentence for an interval above 0 (`sign` 1), below 0 (-1) or including 0 (0)."""
        text = (self.unclear, self.up, self.down)[sign]
        if not self.where:
            return f"{text}."
        return sentence(f"{self.where}, {text if sign else text[0].lower() + text[1:]}")


def wording(
    term: str,
    response: str,
    terms: Collection[str],
    binary: BinaryVariables,
    levels: ObservedLevels,
    counts: bool,
    is_fragile: bool = False,
) -> Wording:
    """Word one coefficient.

    Args:
        term: The coefficient's name.
        response: The response of the coefficient's equation.
        terms: All terms of the same equation.
        binary: The variables that are 0 or 1.
        levels: The levels of the discrete covariates.
        counts: Whether the response is a count, and not 0 or 1.
        is_fragile: Whether to say "seems" for "is".
    """
    is_, tends = ("seems", "seems") if is_fragile else ("is", "tends")
    y, where = (
        response,
        _where(term, terms, binary, levels, f"with {response} at 0" if counts else f"without {response}"),
    )
    more, less = ("higher", "lower") if counts else ("more likely", "less likely")
    if term == "lag1":
        return Wording(
            f"{y} {tends} to persist from step to step",
            f"{y} {is_} {less} right after a step with {'a higher count' if counts else 'it'}",
            f"It is not clear whether {y} persists from step to step",
            "per unit of lag1" if counts else "",
            where=where,
        )
    if term.endswith(":lag1") and (contrast := _contrast(term, ":lag1", terms, binary, levels)):
        name, at, unit = contrast
        unclear = f"It is not clear whether {name} changes how {y} persists"
        if level_of(factors(term)[0]):  # another of its levels may well do so
            unclear = f"It is not clear whether {y} is more or less persistent {at}"
        return Wording(f"{y} {is_} more persistent {at}", f"{y} {is_} less persistent {at}", unclear, unit, where)
    if INTERCEPT in terms and (contrast := _contrast(term, "", terms, binary, levels)):
        name, at, unit = contrast
        unclear = f"It is not clear whether {y} is {more.removesuffix(' likely')} or {less} {at}"
        return Wording(f"{y} {is_} {more} {at}", f"{y} {is_} {less} {at}", unclear, unit, where=where)
    subject = f"term {term} in the model of {y}"
    return Wording(
        f"The {subject} {is_} positive", f"The {subject} {is_} negative", f"The sign of the {subject} is not clear"
    )


def value_phrase(name: str, is_trait: bool, value: int) -> str:
    """Say where a binary variable has a value, in words that suit a name like `older` or like `high_stress`."""
    return (
        f"{('outside', 'in')[value]} the {name} group" if is_trait else f"at steps {('without', 'with')[value]} {name}"
    )


def _contrast(
    whole: str, lag: str, terms: Collection[str], binary: BinaryVariables, levels: ObservedLevels
) -> tuple[str, str, str] | None:
    """Return a term's variable, the phrase for where a positive sign applies, and the coefficient's unit.

    `whole` is the term and `lag` its suffix, ":lag1" or "". The result is None if the sign alone gives no direction.
    """
    term = whole.removesuffix(lag)
    level, rising = level_of(term), _RISING.fullmatch(term)
    if level and level.is_contrast:
        name = level.variable
    elif rising and not re.fullmatch(r"lag\d+", term):
        name = next(filter(None, rising.groups()))
    else:
        return None
    parts = (
        part for other in terms for part in factors(other) if (variable_of(part) != name if level else part != term)
    )
    if any(name in re.findall(r"\w+", without_levels(part)) for part in parts):
        return None  # the variable also enters in another form, such as its square
    if level:
        others = reference(name, (other.removesuffix(lag) for other in terms if other.endswith(lag)), levels)
        return name, f"where {name} is {level.value} than where it is {others}", ""
    if term in binary:
        return name, value_phrase(name, binary[name], 1), ""
    return name, f"at higher values of {name}", f"per unit of {term}"


def _where(term: str, terms: Collection[str], binary: BinaryVariables, levels: ObservedLevels, at_zero: str) -> str:
    """Say where a main effect holds if the term is also in interactions: where the other factors are 0."""
    own = set(map(variable_of, factors(term)))
    products = [parts for parts in map(factors, terms) if own < set(map(variable_of, parts))]
    zeroed = dict.fromkeys(part for parts in products for part in parts if variable_of(part) not in own)
    leveled = dict.fromkeys(level.variable for level in map(level_of, zeroed) if level and level.is_contrast)
    lags = [part for part in zeroed if re.fullmatch(r"lag\d+", part)]
    absent = [part for part in zeroed if part in binary]
    others = [part for part in zeroed if part not in lags + absent and variable_of(part) not in leveled]
    clauses = [f"after {'a step' if len(lags) == 1 else f'{len(lags)} steps'} {at_zero}"] if lags else []
    clauses += [value_phrase(name, binary[name], 0) for name in absent]
    clauses += [f"where {name} is {reference(name, zeroed, levels)}" for name in leveled]
    if others:
        clauses.append(f"where {listing(others, 4)} {'are' if len(others) > 1 else 'is'} 0")
    return " and ".join(clauses)
