"""Finding the rows of a protocol that lie outside all of a subject's recordings, as after a mistyped date or zone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError, counted, listing
from bitbeat.series.opening import Files
from bitbeat.series.track import Ingested, Track
from bitbeat.study.sessions import Session
from bitbeat.text.units import ELAPSED

_ADVICE = "Check its date, its time zone and the unit of its times."


def check_rows(
    sessions: Sequence[Ingested], in_seconds: bool, all_read: bool = True
) -> tuple[list[Ingested], list[str]]:
    """Return one subject's sessions, and a warning for each variable whose matching rows miss all of them.

    A session that no row reaches is 0 throughout only if the subject has no such stray row, which may have been meant
    for it. Otherwise its track gets a fault, and the variable is missing there. Unless `all_read`, the subject has
    further sessions that could not be read.
    """
    checked, notes = [replace(one, tracks=dict(one.tracks)) for one in sessions], []
    for name in sessions[0].tracks if sessions else ():
        tracks = [one.tracks[name] for one in sessions]
        gaps = [_gaps(track, one.span) for track, one in zip(tracks, sessions, strict=True)]
        nearest: dict[str, float] = {}
        for track, own in zip(tracks, gaps, strict=True):
            nearest |= {row: min(gap, nearest.get(row, gap), key=abs) for row, gap in zip(track.rows, own, strict=True)}
        for session, track, own in zip(checked, tracks, gaps, strict=True):
            if own.all() and (stray := [row for row in track.rows if nearest[row]]):
                row = min(stray, key=lambda row: abs(nearest[row]))
                fault = (
                    f"No row of the table lies in the recording. The nearest: {_placed(row, nearest[row], in_seconds)}"
                )
                empty = Track(channel=track.channel, file=track.file, is_intervals=True, fault=fault)
                session.tracks[name] = replace(empty, subject=track.subject, session=track.session, variable=name)
        kept = (one.tracks[name] for one in checked)
        wanted = (row for track in kept for row, value in zip(track.rows, track.values, strict=False) if value)
        if stray := [row for row in dict.fromkeys(wanted) if nearest[row]]:
            first = _placed(stray[0], nearest[stray[0]], in_seconds)
            notes.append(f"The recording misses {counted(len(stray), 'row')} of {name}. The first: {first}")
            notes[-1] += "" if all_read else " It may also be of a session that is excluded."
    return checked, notes


def unclaimed_rows(files: Files, sessions: Sequence[Session]) -> Iterator[str]:
    """Yield a warning for each of a subject's own tables of intervals that names a session which the subject lacks."""
    for name, source in files.inputs.sources.items():
        users = defaultdict(list)
        for session in sessions if source.lasts and not source.names_nobody else ():
            for label in session.files.get(name, ()) if session.names else ():
                users[label].append(session)
        for label, own in users.items():
            with suppress(DataError):  # it is the sessions' fault already
                (reader,) = (one for one in files.readers(name, own[0]) if one.label == label)
                names = [files.request(name, session).session for session in own]
                if lines := reader.unclaimed_lines(own[0].ids.get(name, own[0].subject), names):
                    yield (
                        f"{label}, line{'s' if len(lines) > 1 else ''} {listing(lines, 5)}: no recording has this "
                        f"{' and '.join(reader.session_columns)}. Check the spelling."
                    )


def _gaps(track: Track, span: tuple[float, float]) -> Array:
    """Return the time from a recording's `span` to each row: negative before it, positive after it, 0 within it."""
    if not track.rows:
        return np.empty(0)
    # A row that ends just as the recording starts has no time in it.
    ends = np.where(track.stops > track.times, np.nextafter(track.stops, -np.inf), track.stops)
    return np.nan_to_num(np.minimum(ends - span[0], 0) + np.maximum(track.times - span[1], 0))


def _placed(row: str, gap: float, in_seconds: bool) -> str:
    """Say how far from the recording a row lies. No date is given, since one can identify a patient."""
    unit = next((unit for unit in ("days", "hours", "minutes") if abs(gap) >= 2 * ELAPSED[unit]), "seconds")
    amount = f"{abs(gap) / ELAPSED[unit]:,.1f} {unit}" if in_seconds else f"{abs(gap):g}"
    return f"{row}, {f'ends {amount} before its start' if gap < 0 else f'starts {amount} after its end'}. {_ADVICE}"
