"""Whether a raw file is still the one that a run planned for, or has read.

A file's fingerprint is its size, its modification time and its change time. The change time gives away a file that
was replaced by another of the same size and date. But the machines that share a network file system can disagree on
it and on fractions of a second, and a backup can move it. So where only those differ, the content decides.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from bitbeat.errors import RunError, blame_the_machine
from bitbeat.jobs.folder import WORK, digest_of, write_whole
from bitbeat.jobs.latency import ADVICE, holds_soon

Fingerprint = list[int]  # the size in bytes, and the times of modification and of change in nanoseconds
_READ = "raw-files.json"  # in a reading job's folder: each file's planned fingerprint, and its digest
_READERS = (f"{WORK}/ingest/*/{_READ}", f"{WORK}/reread/*/*/{_READ}")
_UNCHANGED = f"{WORK}/unchanged-files.json"  # files with new times and the old content: both fingerprints of each
_COARSEST_CLOCK = 2 * 10**9  # nanoseconds; FAT and old SMB servers count in steps of two seconds


def fingerprint(path: Path) -> Fingerprint | None:
    """A file's size and times as this machine sees them, or None if it is absent."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _look_alike(one: Fingerprint | None, other: Fingerprint) -> bool:
    """Whether two machines could give these fingerprints to one file."""
    return one is not None and one[0] == other[0] and abs(one[1] - other[1]) <= _COARSEST_CLOCK


class RawFiles:
    """The fingerprints that go into the jobs' settings. A file that is as it was read keeps the one that it had then.

    Args:
        data: The folder of the raw files.
        names: Their paths from that folder. An absent file gets no fingerprint.
        output: The output folder, with the record of what earlier runs read.
    """

    def __init__(self, data: Path, names: Iterable[str], output: Path) -> None:
        self._memo = output / _UNCHANGED
        self._seen = {name: found for name in names if (found := fingerprint(data / name))}
        self.fingerprints = dict(self._seen)
        compared, read = _load(self._memo), _versions_read(output)
        for name, seen in self._seen.items():
            if name in compared and compared[name]["seen"] == seen:
                self.fingerprints[name] = compared[name]["planned"]
            elif len(read[name]) == 1:  # with more, the file changed between two jobs
                planned, digest = read[name][0]
                if planned != seen and _look_alike(seen, planned) and _digest(data, name) == digest:
                    self.fingerprints[name] = planned

    def remember_comparisons(self) -> None:
        """Save which files have new times and the old content, so that the next run need not read them to know."""
        unchanged = {
            name: {"seen": seen, "planned": self.fingerprints[name]}
            for name, seen in self._seen.items()
            if seen != self.fingerprints[name]
        }
        if unchanged or self._memo.exists():
            with suppress(OSError):  # a finished folder may be read-only, and this only saves time
                write_whole(self._memo, json.dumps(unchanged).encode())


@contextmanager
def reading(data: Path, planned: Mapping[str, Fingerprint], job_folder: Path) -> Iterator[dict[str, str]]:
    """Guard a job's reading of raw files. Gives the digest of each readable file, and records them in the job's folder.

    Raises:
        RunError: If a file is not the one that was planned for, or changes while the job reads.
    """
    for name, expected in planned.items():
        if not holds_soon(partial(_is_as_planned, data / name, expected)):
            raise RunError(f"{name} has changed since the run began. Run the same command again. {ADVICE}")
    before = {name: fingerprint(data / name) for name in planned}
    digests = {name: digest for name in planned if (digest := _digest(data, name))}
    yield digests
    for name in planned:
        if fingerprint(data / name) != before[name] and _digest(data, name) != digests.get(name):
            raise RunError(f"{name} has changed since the run began. Run the same command again.")
    record = {name: [planned[name], digest] for name, digest in digests.items()}
    write_whole(job_folder / _READ, json.dumps(record).encode())


def _is_as_planned(path: Path, planned: Fingerprint) -> bool:
    return _look_alike(fingerprint(path), planned)


def _digest(data: Path, name: str) -> str | None:
    """A raw file's digest, or None if it cannot be read. The subject's row then says why."""
    try:
        return digest_of(data / name)
    except OSError as error:
        blame_the_machine(error, name)
        return None


def _versions_read(output: Path) -> dict[str, list[Any]]:
    """For each raw file, the distinct pairs of fingerprint and digest that jobs have recorded."""
    found = defaultdict[str, list[Any]](list)
    for path in (path for pattern in _READERS for path in output.glob(pattern)):
        for name, version in _load(path).items():
            if version not in found[name]:
                found[name].append(version)
    return found


def _load(path: Path) -> dict[str, Any]:
    """A record that is lost or damaged counts as empty, so its files are read again."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
