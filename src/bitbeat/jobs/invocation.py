"""How a run was started. It is in no job's file, so that another command or commit reruns nothing."""

import json
import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bitbeat.jobs.commit import of_package
from bitbeat.jobs.folder import INVOCATION, write_whole
from bitbeat.jobs.software import PACKAGE

COMMAND = "BITBEAT_COMMAND"  # the environment variable in which `bitbeat run` hands its command line to Snakemake


@dataclass(frozen=True)
class Invocation:
    """The command line and bitbeat's commit. All fields are None in a run with Snakemake's `--no-hooks`."""

    command: str | None = None
    commit: str | None = None
    modified: bool | None = None

    @classmethod
    def read(cls, output: Path) -> Self:
        return cls(**json.loads((output / INVOCATION).read_bytes())) if (output / INVOCATION).exists() else cls()

    @classmethod
    def write(cls, output: Path) -> None:
        """Record the present invocation in the output folder, where jobs on any machine find it."""
        now = cls(os.environ.get(COMMAND) or command_line("snakemake"), *of_package(PACKAGE))
        write_whole(output / INVOCATION, json.dumps(vars(now)).encode())

    @staticmethod
    def delete(output: Path) -> None:
        """Remove the record, so that a later run without hooks does not take it for its own."""
        (output / INVOCATION).unlink(missing_ok=True)


def command_line(program: str) -> str:
    """This process's arguments after the name `program`, quoted for a shell."""
    return _text(shlex.join([program, *sys.argv[1:]]))


def portable_path(output: Path, path: Path) -> str:
    """`path` relative to `output`, so that a project can move as a whole; absolute if they share only the root."""
    together = path.parts[:2] == output.parts[:2]
    return _text((Path(os.path.relpath(path, output)) if together else path).as_posix())


def _text(name: str) -> str:
    """Escape the bytes of a name that are not UTF-8, which JSON cannot hold."""
    return os.fsencode(name).decode(errors="backslashreplace")
