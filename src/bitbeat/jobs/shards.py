"""Which subjects share a job. A job for each subject would spend most of its time starting Python."""

from collections import defaultdict
from collections.abc import Sequence
from hashlib import sha256

from bitbeat.study.ids import slug
from bitbeat.study.subjects import Subject

_FEW = 200  # subjects


def is_small(subjects: Sequence[Subject], shards: str | None) -> bool:
    """Whether a study's jobs are to share one process. A study that sets `shards` asks for them side by side."""
    return len(subjects) <= _FEW and not shards


def split_into_shards(subjects: Sequence[Subject], shards: str | None) -> dict[str, list[Subject]]:
    """Group subjects by a column's value or by a hash of the id, so that a new subject disturbs one shard only.

    `shards` is the study's key of that name: a number, a column of the subject table, or None for the default number.
    """
    count = int(shards) if shards and shards.isdecimal() else _default_count(len(subjects))
    by_column = shards and not shards.isdecimal()
    groups = defaultdict(list)
    for subject in subjects:
        name = slug(subject.batch) if by_column else int(sha256(subject.id.encode()).hexdigest(), 16) % count + 1
        groups[f"shard-{name}"].append(subject)
    return dict(sorted(groups.items()))


def _default_count(subjects: int) -> int:
    """A number of shards with at most about 250 subjects in each. As a power of two, it seldom changes."""
    return 1 if subjects < 4 else max(2, 1 << ((subjects - 1) // 250).bit_length())
