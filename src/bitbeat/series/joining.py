"""Joining the tracks that one channel has in a subject's several files."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bitbeat.arrays import Array, union
from bitbeat.errors import DataError, listing
from bitbeat.recordings.spacing import usual_interval
from bitbeat.series.track import Track, waveforms_of

_ROUNDING = 1.5  # seconds by which files may overlap, since headers give their starts in whole seconds


def join(tracks: Sequence[Track], by_headers: bool) -> Track:
    """Join tracks that are on one time axis. The time between files is a gap.

    `by_headers` says that the files were placed by the starts in their headers, whose rounding may make them overlap.
    """
    if len(tracks) == 1:
        return tracks[0]
    if len(units := {track.unit.casefold(): track.file for track in tracks if track.unit}) > 1:
        raise DataError(f"{tracks[0].channel} has different units in {listing(units.values())}. Export them alike.")
    parts: list[Track] = []
    for track in sorted((track for track in tracks if track.end >= track.start), key=lambda track: track.start):
        if parts and track.start <= parts[-1].end and not len(track.stops):
            track = _without_overlap(parts, track, _ROUNDING if by_headers else 0.0)
        if not parts or track.end > parts[-1].end or len(track.stops):
            parts.append(track)
    if not parts:
        return replace(tracks[0], usable=_usable(tracks))
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("times", "values", "stops", "marks", "usable")
    }
    order = np.argsort(arrays["times"], kind="stable")
    arrays |= {name: arrays[name][order] for name in ("times", "values", "stops") if len(arrays[name])}
    if parts[0].is_intervals:
        arrays["usable"] = _usable(tracks)
    if rows := [row for part in parts for row in part.rows]:
        arrays["rows"] = tuple(rows[at] for at in order)
    intervals = np.array([part.interval for part in parts])
    # A file with one row has no interval of its own.
    usual = usual_interval(arrays["times"]) if not np.isfinite(intervals).all() else intervals.min()
    intervals[~np.isfinite(intervals)] = usual
    is_uneven = any(part.is_uneven for part in parts)
    covers = [
        part.covers if part.is_uneven else np.full(len(part.values), interval)
        for part, interval in zip(parts, intervals, strict=True)
    ]
    masked, reasons = [parts[0].masked], [*parts[0].reasons]
    for before, part in pairwise(parts):
        if part.waveform and part.start > before.end:
            masked.append(np.array([before.end, part.start]))
            reasons.append("absent")
        masked.append(part.masked)
        reasons += part.reasons
    return replace(
        parts[0],
        **arrays,
        file=listing((track.file for track in tracks), 3),
        end=max(part.end for part in parts),
        interval=usual,
        covers=np.concatenate(covers) if is_uneven or intervals.max() > usual else np.empty(0),
        is_uneven=is_uneven,
        at_beats=any(part.at_beats for part in parts),
        labels=tuple(dict.fromkeys(label for part in parts for label in part.labels)),
        waveform=waveforms_of(parts),
        masked=np.concatenate(masked),
        reasons=tuple(reasons),
        fault="" if any(not track.fault for track in tracks) else tracks[0].fault,
    )


def _usable(tracks: Sequence[Track]) -> Array:
    """Return the spans that some tracks cover. A recording that has no marker covers its time all the same."""
    return union(np.concatenate([track.usable for track in tracks]).reshape(-1, 2)).ravel()


def _without_overlap(earlier: Sequence[Track], track: Track, rounding: float) -> Track:
    """Return the track without the times that the `earlier` ones hold already.

    Raises DataError if they overlap by more than `rounding` seconds with different contents.
    """
    last = earlier[-1]
    again = track.times <= last.times[-1] + 1e-6 if len(last.times) and not track.event else track.times <= last.end
    if last.end - track.start > rounding or not rounding:
        times, values = (np.concatenate([getattr(part, name) for part in earlier]) for name in ("times", "values"))
        twins = np.searchsorted(times, track.times[again] - 1e-6).clip(max=len(times) - 1)
        same = not track.event and (np.abs(times[twins] - track.times[again]) < 1e-5).all() if len(times) else False
        if not same or (values[twins] != track.values[again]).any():
            raise DataError(
                f"{last.file} and {track.file} cover the same time, with different contents. Remove one, correct "
                "its times, or narrow the * in `path`. Files of different sensors need a source each."
            )
    return replace(
        track,
        start=last.end,
        times=track.times[~again],
        values=track.values[~again] if len(track.values) else track.values,
        covers=track.covers[~again] if len(track.covers) else track.covers,
        usable=np.maximum(track.usable, last.usable.max(initial=last.end)),
        masked=np.maximum(track.masked, last.end),
    )
