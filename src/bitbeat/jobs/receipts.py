"""A job's last act is to leave a receipt in its folder. Without one that still holds, the folder counts for nothing."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bitbeat.errors import RunError
from bitbeat.jobs.folder import digest_of, write_whole
from bitbeat.jobs.latency import ADVICE, holds_soon

_FILE = "receipt.json"


@dataclass(frozen=True)
class Receipt:
    """What a finished job wrote."""

    job: str  # the job's digest
    published: dict[str, str]  # the digest of each file for users
    sizes: dict[str, int]  # in bytes, of the published files and of those in the job's folder

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        try:
            return cls(**json.loads((folder / _FILE).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    @classmethod
    def write(cls, folder: Path, job: str, published: dict[str, str]) -> None:
        """Write the receipt of the job with this digest. Paths are from the output folder, in which a job runs."""
        files = [*(path for path in folder.rglob("*") if path.is_file()), *map(Path, published)]
        receipt = cls(job, published, {path.as_posix(): path.stat().st_size for path in files})
        write_whole(folder / _FILE, json.dumps(vars(receipt)).encode())


def finished_digest(output: Path, folder: str) -> str | None:
    """The digest of the job that filled a folder; or None if it did not finish, or a file of it has changed since.

    Sizes are compared, and a published file is read only if it was touched after the receipt was written.
    """
    if not (receipt := Receipt.read(output / folder)):
        return None
    written = (output / folder / _FILE).stat().st_mtime_ns
    for name, size in receipt.sizes.items():
        try:
            status = (output / name).stat()
        except OSError:
            return None
        digest = receipt.published.get(name)
        if status.st_size != size or (digest and status.st_ctime_ns >= written and digest_of(output / name) != digest):
            return None
    return receipt.job


def await_results(output: Path, folder: str, digest: str) -> None:
    """Wait until this machine sees all that the job with this digest wrote. Raises RunError if it does not in time."""
    if not holds_soon(lambda: finished_digest(output, folder) == digest):
        raise RunError(f"{folder} has changed since the run began. Run the same command again. {ADVICE}")
