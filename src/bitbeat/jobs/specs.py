"""The settings of each kind of job. A job gets only the settings that it reads, so that others can change freely."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, SerializeAsAny

from bitbeat.analyses import Analysis, parse_analysis
from bitbeat.study.exclusion_rows import ExcludeLayout
from bitbeat.study.sessions import Session
from bitbeat.study.spec import Inputs, Stepping, Study
from bitbeat.study.subjects import SubjectValues
from bitbeat.study.vocabulary import Vocabulary

AnyAnalysis = Annotated[SerializeAsAny[Analysis], BeforeValidator(parse_analysis)]


class Job(BaseModel):
    code: str  # a digest of bitbeat's source and its libraries' versions

    def as_json(self) -> str:
        """The settings without their defaults, because validators tell a key that was given from one that was not."""
        return self.model_dump_json(exclude_unset=True)


class SimulateJob(Job):
    folder: Path
    seed: int


class IngestJob(Job):
    folder: Path
    inputs: Inputs
    subjects: dict[str, tuple[Session, ...]]
    files: dict[str, list[int]]  # each file's size and times of change


class BinarizeJob(Job):
    stepping: Stepping
    values: dict[str, SubjectValues]  # by subject
    session_names: tuple[str, ...] = ()


class AnalysisJob(Job):
    name: str
    analysis: AnyAnalysis
    pooled: bool
    seed: int
    step_seconds: float | None = None  # the length of a step, if that is a duration
    clusters: dict[str, str] = {}  # by subject, for the cohort


class VariedSeries(BaseModel):
    tracks: str  # the folder of the job that read the files as this variant needs them
    stepping: Stepping
    kept: list[str]  # the variables of the analyses that the variant affects


class VaryJob(Job):
    variants: dict[str, VariedSeries]  # by the name of the folder that each one fills
    values: dict[str, SubjectValues]


class SensitivityJob(AnalysisJob):
    variants: dict[str, tuple[str, str]]  # the setting and its value, by the name of the folder with their series


class TablesJob(Job):
    analyses: dict[str, AnyAnalysis]
    vocabulary: Vocabulary
    notes: list[str]
    session_names: tuple[str, ...]


class SubjectPagesJob(Job):
    study: Study
    subjects: list[str]
    exclude_layout: ExcludeLayout


class CohortPageJob(Job):
    study: Study
    notes: list[str]
    digests: dict[str, str]  # of the inputs that no ingest job reads
    study_file: dict[str, str]  # its path from the output folder, and its digest
    data: str  # the path from the output folder
