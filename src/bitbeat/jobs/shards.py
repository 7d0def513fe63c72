"""Which subjects share a job. A job for each subject would spend most of its time starting Python."""

import re
from collections import defaultdict
from collections.abc import Sequence
from hashlib import sha256

from bitbeat.study.subjects import Subject


def slug(text: str) -> str:
    """A name that is safe in a path, a wildcard and a shell, and differs for different texts."""
    plain = re.sub(r"[^a-z0-9_]+", "-", text.lower()).strip("-")[:40]
    return plain if plain == text and text.isidentifier() else f"{plain}-{_digest(text)[:8]}".lstrip("-")


def split(subjects: Sequence[Subject], shards: str | None) -> dict[str, list[Subject]]:
    """By a column's value, or by a hash of the id, so that a new subject disturbs one shard only."""
    count = int(shards) if shards and shards.isdecimal() else _default_count(len(subjects))
    by_column = shards and not shards.isdecimal()
    groups = defaultdict(list)
    for subject in subjects:
        name = slug(subject.batch) if by_column else int(_digest(subject.id), 16) % count + 1
        groups[f"shard-{name}"].append(subject)
    return dict(sorted(groups.items()))


def _default_count(subjects: int) -> int:
    """At most about 250 subjects to a shard. A power of two seldom changes as the cohort grows."""
    return 1 if subjects < 4 else max(2, 1 << ((subjects - 1) // 250).bit_length())


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()
