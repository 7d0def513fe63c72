"""Reading provenance.json and SHA256SUMS, whatever they hold, and checking them against each other."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bitbeat.audit.findings import Finding
from bitbeat.errors import StudyError, printable
from bitbeat.jobs.commit import described
from bitbeat.jobs.folder import INDEX, LEDGERS, PROVENANCE, SUMS, TABLE_FILES, parse_sums, sums
from bitbeat.report.provenance import Provenance
from bitbeat.tables import FORMAT

_UNFINISHED = "The run did not finish, or is under way, or its record was deleted. Run the study again."


@dataclass(frozen=True)
class Record:
    """A run's provenance.json and SHA256SUMS. A file that is absent or cannot be read has None as its bytes."""

    provenance_bytes: bytes | None
    sums_bytes: bytes | None
    provenance: Provenance | None
    listed: dict[str, str]  # the digests in SHA256SUMS

    @property
    def results(self) -> dict[str, str]:
        """The digest of each result, from either file. Older records have them in SHA256SUMS alone."""
        either = self.listed | (self.provenance.results if self.provenance else {})
        return {name: digest for name, digest in either.items() if name != PROVENANCE}

    @property
    def sums_match_provenance(self) -> bool:
        """Whether provenance.json is the file that SHA256SUMS lists."""
        return self.listed.get(PROVENANCE) == sha256(self.provenance_bytes or b"").hexdigest()

    def faults(self) -> Iterator[Finding]:
        """Report where the two files are absent, damaged or at odds with each other."""
        for name, content in ((PROVENANCE, self.provenance_bytes), (SUMS, self.sums_bytes)):
            if content is None:
                yield Finding(f"{name} is absent. {_UNFINISHED}")
        if self.provenance_bytes is not None and not self.provenance:
            yield Finding(f"{PROVENANCE} is damaged, so the inputs cannot be checked.")
        if self.sums_bytes is not None and self.sums_bytes != sums(self.listed):
            yield Finding(f"{SUMS} was edited: it has lines that bitbeat would not write.")
        if not self.provenance:
            return
        if not _agrees_with_itself(self.provenance):
            yield Finding(f"{PROVENANCE} was edited: its `study`, `resolved`, `seed` and `simulated` disagree.")
        if self.sums_bytes is None:
            return
        if not self.sums_match_provenance:
            yield Finding(f"{PROVENANCE} is not the file that {SUMS} lists. One of them was edited.")
        if self.provenance.results or self.provenance.resolved:
            for name in sorted(self.results):
                if self.provenance.results.get(name) != self.listed.get(name):
                    yield Finding(f"{SUMS} and {PROVENANCE} disagree about {name}. One of them was edited.")
        if INDEX not in self.results:
            yield Finding(f"The record was edited: it does not list {INDEX}.")


def read_record(output: Path) -> Record:
    """Read a folder's record. Raises StudyError if the folder is no output of bitbeat, or is of a later format."""
    content, lines, provenance = _bytes(output / PROVENANCE), _bytes(output / SUMS), None
    with suppress(ValidationError):
        provenance = TypeAdapter(Provenance).validate_json(content or b"")
    record = Record(content, lines, provenance, parse_sums((lines or b"").decode(errors="replace")))
    stated = re.search(rb'"format": *(\d{1,9})\b', content or b"")
    if stated and int(stated[1]) > FORMAT and record.sums_match_provenance:
        raise StudyError(f"{PROVENANCE} has format {int(stated[1])}, and this bitbeat reads {FORMAT}. Upgrade bitbeat.")
    if not (provenance or {PROVENANCE, INDEX} <= record.listed.keys() or _was_begun(output)):
        raise StudyError(
            f"{printable(str(output))} is no output folder of bitbeat: it has no {PROVENANCE} that a run wrote. "
            f"Give the folder that holds a run's {INDEX}."
        )
    return record


def version_of(provenance: Provenance) -> str:
    """The version of the bitbeat that made a run, with its commit where that is known."""
    return described(provenance.versions.get("bitbeat", "?"), (provenance.commit, provenance.modified))


def table_rows(output: Path, table: str) -> list[dict[str, str]]:
    """The rows of a result table as text, or none if the run has no such table."""
    path = output / f"tables/{table}.csv"
    if not path.is_file():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _bytes(path: Path) -> bytes | None:
    with suppress(OSError):
        return path.read_bytes() if path.is_file() else None  # a pipe would never end
    return None


def _was_begun(output: Path) -> bool:
    with suppress(OSError):
        return any((output / name).exists() for name in (LEDGERS, "logs/ingest", TABLE_FILES[0]))
    return False


def _agrees_with_itself(provenance: Provenance) -> bool:
    headline = {"seed": provenance.seed, "demo": provenance.simulated}
    stated = {key: value for key, value in provenance.study.items() if key in headline}
    whole = provenance.resolved
    return _contains(headline, stated) and (
        not whole or (_contains(whole, provenance.study) and _contains(whole, headline))
    )


def _contains(whole: Any, part: Any) -> bool:
    if isinstance(whole, dict) and isinstance(part, dict):
        return all(_contains(whole.get(key), value) for key, value in part.items())
    return whole == part
