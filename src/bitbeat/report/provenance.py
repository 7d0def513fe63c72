"""The record of a run, as provenance.json holds it and the pages show it."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True)
class Packing:
    """How `bitbeat pack` made a copy of a run to hand over."""

    created: str
    version: str  # of the bitbeat that packed it
    cohort_only: bool
    signed: bool
    original: str  # the SHA-256 of the SHA256SUMS in the author's folder
    edited: list[str]  # the results whose bytes are not those of the run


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
    run: str | None = None  # an id that every page of the run shows
    commit: str | None = None  # of bitbeat's own code
    modified: bool | None = None  # whether the code differed from that commit
    command: str | None = None  # quoted for a shell
    platform: str | None = None
    study_file: dict[str, str] | None = None  # its `path` from the output folder, and its `sha256`
    data: str | None = None  # the path from the output folder
    resolved: dict[str, Any] | None = None  # the study with its defaults
    excluded: list[dict[str, Any]] = field(default_factory=list)  # the rows of tables/excluded.csv
    results: dict[str, str] = field(default_factory=dict)  # SHA-256; empty until the pages are written
    packed: Packing | None = None  # only in a copy that `bitbeat pack` made

    @property
    def settings(self) -> dict[str, Any]:
        """The study with its defaults; or of a record that lacks them, the keys that were given."""
        return self.resolved or self.study

    @property
    def title(self) -> str:
        return str(self.settings.get("title", "Untitled study"))

    @property
    def names_inputs(self) -> bool:
        """Whether `inputs` has the files' own names. A copy of the cohort's results alone only numbers them."""
        return not (self.packed and self.packed.cohort_only)

    def as_json(self) -> bytes:
        """The content of provenance.json."""
        keys = {key: value for key, value in asdict(self).items() if key != "packed" or value}
        return json.dumps(keys, indent=2, ensure_ascii=False).encode() + b"\n"
