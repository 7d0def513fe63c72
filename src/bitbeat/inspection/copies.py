"""Finding recordings that are copies of one another, and so would count twice."""

import filecmp
import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from bitbeat.errors import listing
from bitbeat.recordings.registry import reader_for
from bitbeat.series.opening import Files
from bitbeat.series.track import Ingested, Track
from bitbeat.study.subjects import Subject

_ENDS = 2**12  # bytes at each end of a file by which likely copies are found
_VARIED = 20  # changes of value, from which two recordings do not agree by chance

Place = tuple[str, str]  # a subject's id and a file


def content_digests(sessions: Sequence[Ingested]) -> dict[str, bytes]:
    """Return a digest of what was read from each of a subject's own files, whatever its start, by file.

    A file whose values vary too little to tell it from another's has none.
    """
    by_file: dict[str, list[Track]] = defaultdict(list)
    for track in (track for session in sessions for track in session.tracks.values()):
        if len(track.times) and not (track.shared or len(track.stops)):
            by_file[track.file].append(track)
    digests = {}
    for file, tracks in by_file.items():
        contents = [np.diff(track.times).round(4) if track.event else track.values for track in tracks]
        if max(np.count_nonzero(np.diff(content)) for content in contents) >= _VARIED:
            digests[file] = hashlib.sha256(np.concatenate(contents).tobytes()).digest()
    return digests


def copy_warnings(files: Files, subjects: Sequence[Subject], digests: dict[Place, bytes]) -> Iterator[str]:
    """Yield a warning for each group of files with the same bytes, and of recordings with the same `digests`."""
    remedy = "so one recording would count more than once. Remove the copies, or export the right files."
    reported: set[str] = set()
    for group in _same_bytes(files, subjects):
        reported.update(group)
        yield f"{listing(group, 5)} are identical, {remedy}"
    alike = defaultdict(list)
    for place, digest in digests.items():
        alike[digest].append(place)
    for places in alike.values():
        if len(places) > 1 and not reported.issuperset(file for _, file in places):
            yield f"{listing((f'{subject} in {file}' for subject, file in places), 5)} have identical values, {remedy}"


def _same_bytes(files: Files, subjects: Sequence[Subject]) -> Iterator[list[str]]:
    """Yield the groups of a source's recordings that have the same bytes. Protocols may well be the same for all."""
    for name, source in files.inputs.sources.items():
        likely = defaultdict(list)
        labels: Iterable[str] = dict.fromkeys(label for one in subjects for label in one.files.get(name, ()))
        for label in () if source.lasts else labels:
            path = files.folder / label
            reader = reader_for(path, source)
            if path.is_file() and not (reader.owns_sidecars and reader.sidecars(path)):  # a header holds no samples
                with suppress(OSError), path.open("rb") as file:  # reading reports what is wrong
                    size, top = path.stat().st_size, file.read(_ENDS)
                    file.seek(max(0, size - _ENDS))
                    likely[size, hashlib.sha256(top + file.read()).digest()].append(label)
        for first, *others in likely.values():
            if same := [one for one in others if filecmp.cmp(files.folder / first, files.folder / one, shallow=False)]:
                yield [first, *same]
