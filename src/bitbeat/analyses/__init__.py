"""What an analysis may ask for: the words that the study file and the Python API share.

This package loads no numerical library, so that a study file is checked quickly.
"""

from collections.abc import Mapping
from typing import Any

from bitbeat.analyses.base import Analysis, OneSeries
from bitbeat.analyses.lagged import Autoregressive, Frequency, Lagged, Multivariate
from bitbeat.analyses.serial import Latent, Linear, Marginal, Serial
from bitbeat.settings import Mistake, choose

__all__ = [
    "FAMILIES",
    "Analysis",
    "Autoregressive",
    "Frequency",
    "Lagged",
    "Multivariate",
    "OneSeries",
    "Serial",
    "parse_analysis",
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
    """Validate an analysis by the settings of the family that its `model` names."""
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
    try:
        return choose(value, choices, also)
    except ValueError as error:
        raise Mistake(key, str(error)) from None
