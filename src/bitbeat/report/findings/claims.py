"""One coefficient in words. A direction is claimed only where it can be read without the other terms."""

import re
from dataclasses import dataclass
from functools import cached_property

from bitbeat.errors import listing
from bitbeat.formulas import INTERCEPT, without_levels
from bitbeat.report.findings.levels import ObservedLevels, level_of, observed_levels, reference, variable_of
from bitbeat.report.glossary import factors
from bitbeat.report.words import sentence
from bitbeat.study.vocabulary import Vocabulary
from bitbeat.tables import FitTerms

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


@dataclass(frozen=True)
class Phrases:
    """The words for one fit's variables and their values."""

    words: Vocabulary
    fit: FitTerms

    @cached_property
    def levels(self) -> ObservedLevels:
        return observed_levels(self.fit)

    def at(self, variable: str, value: str) -> str:
        """Say where a variable has a value, in words that suit a name like `older` or like `high_stress`."""
        name = self.words.name(variable)
        if variable not in self.words.binary:
            return f"where {name} is {value}"
        if variable in self.fit.traits:
            return f"{'in' if value == '1' else 'outside'} the {name} group"
        return f"{'' if variable in self.words.labels else 'at steps '}{'with' if value == '1' else 'without'} {name}"

    def against(self, variable: str, value: str, other: str) -> str:
        """Say where a variable has a value and, unless that goes without saying, with which other it is compared."""
        return self.at(variable, value) + ("" if variable in self.words.binary else f" than where it is {other}")

    def otherwise(self, variable: str, other: str) -> str:
        """Name the value that is compared with, after the variable has been named."""
        return "otherwise" if variable in self.words.binary else f"where it is {other}"


def wording(term: str, response: str, phrases: Phrases, counts: bool, is_fragile: bool = False) -> Wording:
    """Word one coefficient.

    Args:
        term: The coefficient's name.
        response: The response of the coefficient's equation.
        phrases: The words for the variables of the coefficient's fit.
        counts: Whether the response is a count, and not 0 or 1.
        is_fragile: Whether to say "seems" for "is".
    """
    y = phrases.words.name(response)
    is_, tends, depends = ("seems", "seems", "seems to depend") if is_fragile else ("is", "tends", "depends")
    where = _where(term, phrases, f"with {y} at 0" if counts else f"without {y}")
    more, less = ("higher", "lower") if counts else ("more likely", "less likely")
    if term == "lag1":
        return Wording(
            f"{y} {tends} to persist from step to step",
            f"{y} {is_} {less} right after a step with {'a higher count' if counts else 'it'}",
            f"It is not clear whether {y} persists from step to step",
            "per unit of lag1" if counts else "",
            where=where,
        )
    # "More persistent" would be read as "lasts longer". A modifier is about starting as much as about going on.
    if term.endswith(":lag1") and (contrast := _contrast(term, ":lag1", phrases)):
        at, unit = contrast
        unclear = f"It is not clear whether {y} depends more or less on its last step {at}"
        up, down = (f"{y} {depends} {way} on its last step {at}" for way in ("more", "less"))
        return Wording(up, down, unclear, unit, where)
    if INTERCEPT in phrases.fit.terms and (contrast := _contrast(term, "", phrases)):
        at, unit = contrast
        unclear = f"It is not clear whether {y} is {more.removesuffix(' likely')} or {less} {at}"
        return Wording(f"{y} {is_} {more} {at}", f"{y} {is_} {less} {at}", unclear, unit, where=where)
    subject = f"term {term} in the model of {y}"
    return Wording(
        f"The {subject} {is_} positive", f"The {subject} {is_} negative", f"The sign of the {subject} is not clear"
    )


def _contrast(whole: str, lag: str, phrases: Phrases) -> tuple[str, str] | None:
    """Return the phrase for where a term's positive sign applies, and the coefficient's unit.

    `whole` is the term and `lag` its suffix, ":lag1" or "". The result is None if the sign alone gives no direction.
    """
    term, terms = whole.removesuffix(lag), phrases.fit.terms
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
        others = reference(name, (other.removesuffix(lag) for other in terms if other.endswith(lag)), phrases.levels)
        return phrases.against(name, level.value, others), ""
    if term in phrases.words.binary or phrases.levels.get(term) == ["0", "1"]:
        return phrases.against(name, "1", "0"), ""
    return f"at higher values of {phrases.words.name(name)}", f"per unit of {phrases.words.name(term)}"


def _where(term: str, phrases: Phrases, at_zero: str) -> str:
    """Say where a main effect holds if the term is also in interactions: where the other factors are 0."""
    own = set(map(variable_of, factors(term)))
    products = [parts for parts in map(factors, phrases.fit.terms) if own < set(map(variable_of, parts))]
    zeroed = dict.fromkeys(part for parts in products for part in parts if variable_of(part) not in own)
    leveled = dict.fromkeys(level.variable for level in map(level_of, zeroed) if level and level.is_contrast)
    lags = [part for part in zeroed if re.fullmatch(r"lag\d+", part)]
    absent = [part for part in zeroed if part in phrases.words.binary]
    others = [
        phrases.words.name(part) for part in zeroed if part not in lags + absent and variable_of(part) not in leveled
    ]
    clauses = [f"after {'a step' if len(lags) == 1 else f'{len(lags)} steps'} {at_zero}"] if lags else []
    clauses += [phrases.at(name, "0") for name in absent]
    clauses += [phrases.at(name, reference(name, zeroed, phrases.levels)) for name in leveled]
    if others:
        clauses.append(f"where {listing(others, 4)} {'are' if len(others) > 1 else 'is'} 0")
    return " and ".join(clauses)
