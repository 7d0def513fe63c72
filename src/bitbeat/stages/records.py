"""Rows that pass between stages and are in no result table."""

from dataclasses import dataclass

from bitbeat.arrays import Array
from bitbeat.tables import AnalysisRow, Row


@dataclass(frozen=True, kw_only=True)
class InputFile(Row):
    table = "inputs"
    subject: str
    name: str
    sha256: str


@dataclass(frozen=True, kw_only=True)
class ChosenOrder(AnalysisRow):
    table = "chosen"
    order: int


@dataclass(frozen=True, kw_only=True)
class StoredInference(AnalysisRow):
    """What the stages after `infer` need of its work."""

    table = "inference"
    factor: Array  # of the covariance for forecasts, with its rows end to end
    df: float  # of that covariance
    method: str  # of the intervals
    kinds: tuple[str, ...]  # the covariances that the fit has
