"""A job's last act is to leave a receipt in its folder. Without one that still holds, the folder counts for nothing."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bitbeat.jobs.folder import digest_of, write_whole

_FILE = "receipt.json"


@dataclass(frozen=True)
class Receipt:
    job: str  # the job's digest
    published: dict[str, str]  # the digest of each file for users
    sizes: dict[str, int]  # of those, and of the files in its folder

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        try:
            return cls(**json.loads((folder / _FILE).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    @classmethod
    def write(cls, folder: Path, job: str, published: dict[str, str]) -> None:
        """Paths are from the output folder, in which a job runs."""
        files = [*(path for path in folder.rglob("*") if path.is_file()), *map(Path, published)]
        receipt = cls(job, published, {path.as_posix(): path.stat().st_size for path in files})
        write_whole(folder / _FILE, json.dumps(vars(receipt)).encode())


def finished_digest(output: Path, folder: str) -> str | None:
    """The job whose files are all as it left them, if there is one. Only those touched since are read."""
    if not (receipt := Receipt.read(output / folder)):
        return None
    left = (output / folder / _FILE).stat().st_mtime_ns
    for name, size in receipt.sizes.items():
        try:
            status = (output / name).stat()
        except OSError:
            return None
        digest = receipt.published.get(name)
        if status.st_size != size or (digest and status.st_ctime_ns >= left and digest_of(output / name) != digest):
            return None
    return receipt.job
