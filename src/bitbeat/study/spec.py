"""A valid study: the keys of `keys`, checked against each other by `consistency`."""

from typing import Self

from pydantic import model_validator

from bitbeat.study.consistency import check_consistency
from bitbeat.study.keys import BEATS, BREATHS, STUDY_FORMAT, BeatStep, Inputs, Stepping, StudyKeys

__all__ = ["BEATS", "BREATHS", "STUDY_FORMAT", "BeatStep", "Inputs", "Stepping", "Study"]


class Study(StudyKeys):
    """A bitbeat study file."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_consistency(self)
        return self
