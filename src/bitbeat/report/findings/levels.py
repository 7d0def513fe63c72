"""The levels of categorical covariates, and the reference levels that their terms are compared with."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from bitbeat.tables import FitTerms

ObservedLevels = Mapping[str, Sequence[str]]  # the values that each discrete covariate takes in a fit
_MOST_NAMED = 3


@dataclass(frozen=True)
class Level:
    variable: str
    value: str
    is_contrast: bool  # `x[T.b]` compares b with the levels that have no term; `x[b]` is of b alone


def level_of(factor: str) -> Level | None:
    """Parse a factor such as `sex[T.M]` or `C(dose)[2.0]`. Return None if it is no level of a covariate."""
    if found := re.fullmatch(r"(?:C\((\w+)\)|(\w+))\[(T\.)?([^\]]*)\]", factor):
        return Level(found[1] or found[2], _plain(found[4]), bool(found[3]))
    return None


def variable_of(factor: str) -> str:
    """Return the covariate of a level, such as `sex` for `sex[T.M]`. Any other factor is returned as it is."""
    return level.variable if (level := level_of(factor)) else factor


def observed_levels(fit: FitTerms) -> ObservedLevels:
    """Return each discrete covariate's levels, spelled as in the terms."""
    levels = defaultdict(list)
    for name, value in zip(fit.variables, fit.levels, strict=True):
        levels[name].append(_plain(value))
    return levels


def reference(variable: str, factors: Iterable[str], levels: ObservedLevels) -> str:
    """Name the reference levels of a covariate, to follow "x is".

    They are the levels without a term among `factors`. Forward selection can leave several.
    """
    taken = {level.value for level in map(level_of, factors) if level and level.variable == variable}
    left = [value for value in levels.get(variable, ()) if value not in taken]
    if len(left) > _MOST_NAMED:
        return "at a level with no term"
    return " or ".join(left) or "at its reference level"


def _plain(value: str) -> str:
    return re.sub(r"^(-?\d+)\.0$", r"\1", value)
