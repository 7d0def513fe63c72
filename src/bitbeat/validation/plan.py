"""What the Snakefile asks of the validation. It imports no model, since every run of the workflow reads it.

The size and a digest of the code are in the names of the work files, so an older result is never taken for a new one.
"""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bitbeat.errors import StudyError, no_such, stopping_at_mistakes
from bitbeat.jobs.folder import INDEX, WORK
from bitbeat.jobs.session import module_command
from bitbeat.jobs.software import code_digest
from bitbeat.validation.registry import PARTS
from bitbeat.validation.size import RunSize

PAGE, NUMBERS = f"validation/{INDEX}", "validation/results.csv"
_WORK = f"{WORK}/validation"


@dataclass(frozen=True)
class ValidationPlan:
    """The names of the validation's work files, and the commands that make them."""

    size: RunSize

    @classmethod
    def of(cls, overrides: Mapping[str, Any]) -> Self:
        """Read the size from `overrides`, the keys of Snakemake's `--config`. An unknown size ends the program."""
        name, sizes = str(overrides.get("validation", RunSize.DEFAULT)), [size.value for size in RunSize]
        with stopping_at_mistakes():
            if name not in sizes:
                raise StudyError(no_such("--config validation", "size", name, sizes))
        return cls(RunSize(name))

    def command(self, *arguments: str) -> str:
        return " ".join([module_command("bitbeat.validation"), self.size, *arguments])

    def results(self, part: str) -> str:
        return f"{_WORK}/{code_digest('all')[:24]}/{self.size}/{part}.json"

    @property
    def all_results(self) -> list[str]:
        return [self.results(part) for part in PARTS]

    @property
    def mark(self) -> str:
        """The file that says which results the page shows."""
        return f"{_WORK}/page-{self.size}-{code_digest('all')[:24]}"


def leave_mark(mark: Path, results: Path) -> None:
    """Create `mark`, and delete earlier marks and the results of earlier code. Results of another size are kept."""
    for path in mark.parent.iterdir():
        if path.is_file():
            path.unlink()
        elif path not in results.parents:
            shutil.rmtree(path)
    mark.touch()
