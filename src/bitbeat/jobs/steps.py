"""How long a shard's series are. The job that makes them leaves a count, which Snakemake can read without Arrow."""

import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from bitbeat.jobs.folder import WORK, write_whole
from bitbeat.jobs.latency import holds_soon

_FILE = "steps.json"


@dataclass(frozen=True)
class Steps:
    """The number of steps of some subjects."""

    total: int
    longest: int  # of one subject, over all sessions

    @classmethod
    def of(cls, lengths: Collection[int]) -> Self:
        """Count the steps of subjects whose series have these lengths."""
        return cls(sum(lengths), max(lengths, default=0))

    def write(self, job_folder: Path) -> None:
        write_whole(job_folder / _FILE, json.dumps(vars(self)).encode())


def count_steps(output: Path, shards: Iterable[str], with_variants: bool) -> Steps:
    """Add up the steps of these shards. A shard whose series are not made yet, as in a dry run, has none.

    With `with_variants`, each shard counts under the setting of `sensitivity` that gives it the most steps.
    """
    total = longest = 0
    for shard in shards:
        variants = (output / WORK / "vary" / shard).glob("*/") if with_variants else ()
        counts = [_read(folder) for folder in (output / WORK / "binarize" / shard, *variants)]
        total += max(one.total for one in counts)
        longest = max(longest, *(one.longest for one in counts))
    return Steps(total, longest)


def _read(job_folder: Path) -> Steps:
    if job_folder.exists():
        holds_soon((job_folder / _FILE).exists)
    with suppress(FileNotFoundError):
        return Steps(**json.loads((job_folder / _FILE).read_bytes()))
    return Steps(0, 0)
