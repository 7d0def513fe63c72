"""The settings of an analysis, which the study file and the Python API share.

`parse_analysis` validates them, and returns the `Analysis` of the family that `FAMILIES` lists under `model`.
`Analysis.effects` gives the `SubjectEffects`. This package loads no numerical library, so that a study file is checked
quickly.
"""

from collections.abc import Mapping
from typing import Any

from bitbeat.analyses.base import Analysis, OneSeries
from bitbeat.analyses.lagged import Autoregressive, Frequency, Lagged, Multivariate, within_subjects
from bitbeat.analyses.serial import Latent, Linear, Marginal, Serial
from bitbeat.analyses.subject_effects import FIXED, POOLED, RANDOM, SubjectEffects
from bitbeat.settings import Mistake, choose

__all__ = [
    "FAMILIES",
    "FIXED",
    "POOLED",
    "RANDOM",
    "Analysis",
    "Autoregressive",
    "Frequency",
    "Lagged",
    "Multivariate",
    "OneSeries",
    "Serial",
    "SubjectEffects",
    "parse_analysis",
    "within_subjects",
]

FAMILIES: dict[str, type[Analysis]] = {
    "autoregressive": Autoregressive,
    "multivariate": Multivariate,
    "marginal": Marginal,
    "linear": Linear,
    "latent": Latent,
    "frequency": Frequency,
}


def parse_analysis(given: Any) -> Analysis:
    """Validate an analysis's settings by the class of the family that the key `model` names.

    Args:
        given: The keys and values of one entry under `analyses`. An `Analysis` is returned as it is.

    Raises:
        ValueError: If a key is missing, unknown or has a wrong value.
    """
    if isinstance(given, Analysis):
        return given
    if not isinstance(given, Mapping):
        raise ValueError("it should hold `key: value` pairs, such as {model: autoregressive, response: y}.")
    if "model" not in given:
        raise Mistake("model", f"this key is required. Use: {', '.join(FAMILIES)}.")
    family = FAMILIES[_chosen("model", given["model"], tuple(FAMILIES))]
    if (estimator := given.get("estimator")) is not None:
        owners = [name for name, other in FAMILIES.items() if str(estimator) in other.implementations]
        elsewhere = f". {estimator} belongs to `model: {owners[0]}`" if owners else ""
        _chosen("estimator", estimator, tuple(family.implementations), elsewhere)
    return family.model_validate(given)


def _chosen(key: str, value: Any, choices: tuple[str, ...], also: str = "") -> str:
    """Return `value` if it is among `choices`, and otherwise raise a `Mistake` at `key` that ends with `also`."""
    try:
        return choose(value, choices, also)
    except ValueError as error:
        raise Mistake(key, str(error)) from None
