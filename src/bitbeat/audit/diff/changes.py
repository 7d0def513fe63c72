"""What a comparison of two runs is made of."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

from bitbeat.audit.files import check_results
from bitbeat.audit.record import read_record, table_rows, version_of
from bitbeat.errors import StudyError, counted
from bitbeat.report.provenance import Provenance

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")
Cells = dict[str, str]  # one row of a CSV file, by column


@dataclass(frozen=True)
class Run:
    """One side of a comparison."""

    label: str  # the folder or zip, as the user gave it
    folder: Path
    provenance: Provenance
    results: dict[str, str]  # the digest of each file

    @classmethod
    def read(cls, folder: Path, label: str) -> Self:
        """Read a finished run. Raises StudyError if its tables are not those of its record."""
        record = read_record(folder)
        tables = {name: digest for name, digest in record.results.items() if name.startswith("tables/")}
        fault = next(iter([*record.faults(), *check_results(folder, tables, present=())]), None)
        if fault or not record.provenance:
            said = fault.text if fault else "Its record cannot be read."
            raise StudyError(f"{label} is not as a finished run left it, so it cannot be compared.\n{said}")
        return cls(label, folder, record.provenance, record.results)

    @property
    def version(self) -> str:
        return version_of(self.provenance)

    @property
    def has_subjects(self) -> bool:
        """Whether the rows of single subjects are there, as they are not after `pack --cohort-only`."""
        return self.provenance.names_inputs

    def has(self, table: str) -> bool:
        return f"tables/{table}.csv" in self.results

    def rows(self, table: str, *key: str, where: Callable[[Cells], bool] = bool) -> dict[tuple[str, ...], Cells]:
        """A table's rows by the columns `key`. Rows that share a key are told apart by a count at its end."""
        found: dict[tuple[str, ...], Cells] = {}
        for row in filter(where, table_rows(self.folder, table) if self.has(table) else ()):
            cells, count = tuple(row.get(column, "") for column in key), 0
            while (*cells, str(count)) in found:
                count += 1
            found[*cells, str(count)] = row
        return found


@dataclass(frozen=True)
class Change:
    """One thing that differs. `old` or `new` is empty if that run does not have it."""

    what: str
    old: str
    new: str
    kind: str = ""  # a word or two on how it differs, such as "verdict changed"
    old_text: str = ""  # the sentence of a finding, for the page
    new_text: str = ""
    is_grave: bool = False  # whether it changes what may be claimed


@dataclass(frozen=True)
class Section:
    """The changes of one kind, such as the settings."""

    title: str
    summary: str  # such as "2 differ" or "the same"
    changes: list[Change]
    note: str = ""  # what a reader must know to read them rightly
    is_detail: bool = False  # folded on the page, and on the terminal only counted unless grave

    @classmethod
    def of(cls, title: str, changes: Iterable[Change], note: str = "", is_detail: bool = False) -> Self:
        """A section that is summed up by the number of its changes."""
        found = list(changes)
        return cls(title, counted(len(found), "difference") if found else "the same", found, note, is_detail)


def paired(old: Mapping[K, V], new: Mapping[K, V]) -> Iterator[tuple[K, V | None, V | None]]:
    """Yield each key of either mapping with its two values, in the order of the new one."""
    for key in dict.fromkeys([*new, *old]):
        yield key, old.get(key), new.get(key)
