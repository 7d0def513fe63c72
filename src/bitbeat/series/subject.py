"""Reading all the sessions of one subject, and putting them in order."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from bitbeat.errors import DataError, listing
from bitbeat.series.excerpt_doubts import most_doubtful
from bitbeat.series.excerpts import DoubtfulExcerpt, Excerpt
from bitbeat.series.exclusions import EXCLUDED, row_of
from bitbeat.series.opening import Files
from bitbeat.series.reading import read_session
from bitbeat.series.stray_rows import check_rows, unclaimed_rows
from bitbeat.series.track import Ingested
from bitbeat.study.sessions import Session
from bitbeat.study.spec import Inputs
from bitbeat.tables import ExcludedRow

_OVERLAP = 60.0  # seconds by which one session may run into the next, for clocks that are set roughly


@dataclass(frozen=True)
class SubjectTracks:
    """Everything that was read of one subject."""

    sessions: tuple[Ingested, ...]  # by start time if all have one, and otherwise in the natural order of their names
    faults: dict[str, str]  # why each of the other sessions is excluded, by its id
    notes: tuple[str, ...]
    excerpts: tuple[Excerpt, ...]
    excluded: tuple[ExcludedRow, ...]
    doubtful: tuple[DoubtfulExcerpt, ...]


def ingest(files: Files, sessions: Sequence[Session]) -> SubjectTracks:
    """Read each of one subject's `sessions`. One that cannot be read is left out, with its fault."""
    read, faults = [], {}
    for session in sessions:
        try:
            read.append(read_session(files, session))
        except DataError as error:
            faults[session.id] = str(error)
    notes = session_notes({one.origin.session: one.notes for one in read})
    if len(read) > 1:
        repeated = _repeated_files(read, files.inputs)
        faults |= {one.origin.session: fault for one in read if (fault := _repeated_recording(one, repeated))}
        read = [one for one in read if one.origin.session not in faults]
        if read and repeated:
            notes.append(f"{listing(repeated)}: without dates, it is taken to start anew with each of its sessions.")
        if np.isfinite(list(map(_moments, read))).all():
            read.sort(key=_moments)
            notes += _overlaps(read)
    read, on_rows = check_rows(read, files.inputs.in_seconds, all_read=not faults)
    excluded = [row_of(one, session) for session in sessions for one in session.exclusions if one.is_whole]
    excluded += [row for one in read for row in one.excluded]
    notes += [*on_rows, *unclaimed_rows(files, sessions), *_idle_exclusions(sessions, faults, excluded, files.inputs)]
    excerpts, doubtful = _best_excerpts(read), most_doubtful(one for session in read for one in session.doubtful)
    return SubjectTracks(tuple(read), faults, tuple(notes), tuple(excerpts), tuple(excluded), tuple(doubtful))


def session_notes(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Merge the sessions' notes, given by session id. A note that only some have is prefixed with their ids."""
    owners = defaultdict(list)
    for session, own in notes.items():
        for note in dict.fromkeys(own):
            owners[note].append(session)
    return [
        note if len(ids) == len(notes) else f"In session{'s' if len(ids) > 1 else ''} {listing(ids, 5)}: {note}"
        for note, ids in owners.items()
    ]


def subject_fault(faults: Mapping[str, str]) -> str:
    """Return the reason for excluding a subject, all of whose sessions have one of these `faults`."""
    first = next(iter(faults.values()), "")
    return first if len(faults) == 1 else f"None of the {len(faults)} sessions can be used. For one, {first}"


def _idle_exclusions(
    sessions: Sequence[Session], faults: Mapping[str, str], applied: Sequence[ExcludedRow], inputs: Inputs
) -> Iterator[str]:
    """Yield a warning for each row of `exclude` that leaves nothing out, unless it may be of a session that is."""
    excused = {row.row for row in applied}
    excused |= {one.row for session in sessions if session.id in faults for one in session.exclusions}
    rows = (one for session in sessions for one in session.exclusions if one.source in ("", *inputs.sources))
    for row in dict.fromkeys(one.row for one in rows if one.row not in excused):
        yield (
            f"{row}, lies outside the recording, so leaves nothing out. Check its date and its time zone. "
            "A number counts from the recording's start, and not from midnight."
        )


def _moments(session: Ingested) -> tuple[float, float]:
    """Return a session's start and end in seconds since 1970, or NaN without a date."""
    if not session.origin.dated:
        return np.nan, np.nan
    origin, (start, end) = datetime.fromisoformat(session.origin.moment), session.span
    zero = origin.replace(tzinfo=origin.tzinfo or UTC).timestamp()
    return zero + start, zero + end


def _overlaps(sessions: Sequence[Ingested]) -> Iterator[str]:
    for one, other in pairwise(sessions):
        if _moments(one)[1] - _moments(other)[0] > _OVERLAP:
            yield (
                f"The sessions {one.origin.session} and {other.origin.session} cover the same time, which therefore "
                "counts twice. Check their dates. If they are kinds of file, give each kind a source of its own."
            )


def _repeated_files(sessions: Sequence[Ingested], inputs: Inputs) -> list[str]:
    """Return the files without dates that several sessions share, each of which reads them from the beginning.

    A table of intervals that is not the subject's own, or is by some of the sessions' names, is meant to be repeated.
    """
    users = defaultdict(set)
    for session in sessions:
        for track in (track for track in session.tracks.values() if track.shared and not track.dated):
            source = inputs.sources[track.channel.partition(".")[0]]
            if not (source.lasts and (source.names_nobody or source.session_names)):
                users[track.file].add(session.origin.session)
    return [file for file, own in users.items() if len(own) > 1]


def _repeated_recording(session: Ingested, repeated: Sequence[str]) -> str:
    """Return a fault if a session's beats or breaths are from a repeated file, so that they would count again."""
    for track in (track for track in session.tracks.values() if track.event and track.file in repeated):
        return (
            f"{track.file} has no dates, and its path lacks a session's name, so its {track.event}s would count in "
            "several sessions. Put the names in its path, or * in their place in the other paths."
        )
    return ""


def _best_excerpts(sessions: Sequence[Ingested]) -> Iterator[Excerpt]:
    """Yield each channel's excerpts from the longest session that has them, but of a mask from that of the longest.

    One that shows a stretch which the study leaves out is taken only for want of another.
    """
    best: dict[object, tuple[float, Excerpt]] = {}
    for session in sessions:
        length = np.nan_to_num(np.diff(session.span)[0])
        for one in session.excerpts:
            key = one.channel, one.variables, one.kind, one.event, one.rule == "mask"
            score = {"mask": np.diff(one.masked)[::2].max(initial=0), "middle": length, "unusable": -1}[one.rule]
            if one.rule == "middle" and EXCLUDED in one.reasons:
                score = 0.0
            if key not in best or score > best[key][0]:
                best[key] = score, one
    return (one for _, one in best.values())
