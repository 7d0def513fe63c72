"""The record of a run, as provenance.json holds it and the pages show it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Provenance:
    """The keys of provenance.json. Older records lack those that have a default. None means not known."""

    format: int
    created: str
    simulated: bool
    seed: int
    versions: dict[str, str]
    code: str  # a digest of the source and the versions
    study: dict[str, Any]  # the keys that were given
    inputs: dict[str, str]  # SHA-256, by the path from `data`
    commit: str | None = None  # of bitbeat's own code
    modified: bool | None = None  # whether the code differed from that commit
    command: str | None = None  # quoted for a shell
    platform: str | None = None
    study_file: dict[str, str] | None = None  # its `path` from the output folder, and its `sha256`
    data: str | None = None  # the path from the output folder
    resolved: dict[str, Any] | None = None  # the study with its defaults
    excluded: list[dict[str, Any]] = field(default_factory=list)  # the rows of tables/excluded.csv
    results: dict[str, str] = field(default_factory=dict)  # SHA-256; empty until the pages are written
