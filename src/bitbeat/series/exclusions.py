"""Leaving a reviewer's stretches out of a session's tracks.

Samples and events in a stretch are dropped, and no interval spans one. A step is then missing by the usual rule, where
too little of it is left.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, time
from math import inf, isfinite, nan
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bitbeat.arrays import outside, union, within
from bitbeat.errors import DataError
from bitbeat.series.clocks import Alignment, leading_files, seconds_since
from bitbeat.series.track import Origin, Track
from bitbeat.study.sessions import Exclusion, Session
from bitbeat.study.spec import Inputs
from bitbeat.tables import ExcludedRow
from bitbeat.text.units import DAY

Stretches = dict[Exclusion, tuple[float, float]]  # each one's start and stop from the origin, infinite if open
_FAR = 1e15  # stands for an open end, as arithmetic on spans needs finite ones
EXCLUDED = "excluded"  # the reason that pictures give, beside those for a mask


def row_of(exclusion: Exclusion, session: Session, stretch: Iterable[float] = (-inf, inf)) -> ExcludedRow:
    """Return an exclusion's row for the results, with the start and stop of its `stretch`. An open end is NaN."""
    start, stop = (round(float(edge), 6) if isfinite(edge) else nan for edge in stretch)
    return ExcludedRow(
        subject=session.subject,
        session_id=session.id,
        source=exclusion.source,
        start=start,
        stop=stop,
        reason=exclusion.reason,
        row=exclusion.row,
    )


def stretches_of(
    exclusions: Iterable[Exclusion], axis: Alignment, span: tuple[float, float], inputs: Inputs
) -> Stretches:
    """Place the exclusions that reach into a session. Raises DataError at one whose clock cannot be compared.

    Args:
        exclusions: The session's rows of the table.
        axis: The session's origin, and each file's place.
        span: The first and the last time of its recordings.
        inputs: The study's settings. Local times are in its `timezone`.
    """
    stretches = {}
    for one in exclusions:
        if any(one.source in ("", file.source) for file in axis.offsets):
            zero = clock_zero(axis, one.source)
            start, stop = (
                open_end if moment is None else _seconds(moment, one, axis.origin, zero, inputs)
                for moment, open_end in ((one.start, -inf), (one.end, inf))
            )
            if start <= span[1] and stop > span[0]:
                stretches[one] = -inf if start < min(span[0], 0) else start, stop  # it began in an earlier session
    return stretches


def clock_zero(axis: Alignment, source: str = "") -> float:
    """Return the time from the origin at which a row's numbers start: 0 on the clock of its source's first recording.

    For a row without a `source`, it is the first recording of any.
    """
    named = [file for file in axis.offsets if source in ("", file.source) and not file.lasts]
    recordings = leading_files(named or list(axis.offsets))
    return axis.offsets[min(recordings, key=lambda file: (file.clock.daily, axis.offsets[file] + file.start))]


def _seconds(moment: float | str, exclusion: Exclusion, origin: Origin, offset: float, inputs: Inputs) -> float:
    """Return an exclusion's start or end as a time from the origin. The recording's own clock shows 0 at `offset`."""
    if not isinstance(moment, str):
        return moment + offset
    has_date = not moment.startswith("PT")
    if has_date != origin.dated:
        fault = "has a date, and the recording has none" if has_date else "has no date, and the recording has"
        raise DataError(f"{exclusion.row}, {fault}. Give {'' if has_date else 'the date, or '}seconds from its start.")
    if not origin.moment:  # a stopwatch
        return pd.Timedelta(moment).total_seconds() + offset
    zero = datetime.fromisoformat(origin.moment)
    if not has_date:
        midnight = (datetime.combine(zero.date(), time()) - zero).total_seconds()
        start = midnight + pd.Timedelta(str(exclusion.start or moment)).total_seconds()
        is_next_day = start < offset - DAY / 4  # as 02:00 is, in a recording from 22:00
        return midnight + pd.Timedelta(moment).total_seconds() + (DAY if is_next_day else 0)
    stamp, zone = datetime.fromisoformat(moment), ZoneInfo(origin.zone) if origin.zone else zero.tzinfo
    if bool(stamp.tzinfo) != bool(zero.tzinfo) and not inputs.timezone:
        raise DataError(f"{exclusion.row}, and the recording differ: only one has a UTC offset. Set `timezone`.")
    return seconds_since(stamp.astimezone(zone) if stamp.tzinfo else stamp.replace(tzinfo=zone), zero, inputs)


def without(track: Track, stretches: Sequence[tuple[float, float]], keeps_samples: bool) -> Track:
    """Return a track without its samples, events and usable signal in some stretches, each a (start, stop).

    Values that last, or that may be held, are cut by `cut_durations` once their ends are known. So with
    `keeps_samples`, as for a diary, and for values with durations, the stretches are only noted.
    """
    if not stretches:
        return track
    cuts = union(np.array(stretches).clip(-_FAR, _FAR)).ravel()
    if keeps_samples or track.is_intervals or len(track.stops) or track.fault:
        return replace(track, excluded=cuts)
    kept = ~within(cuts, track.times + 1e-9)
    return replace(
        track,
        times=track.times[kept],
        values=track.values[kept] if len(track.values) else track.values,
        covers=track.covers[kept] if len(track.covers) else track.covers,
        usable=outside(track.usable.reshape(-1, 2), cuts)[1].ravel(),
        excluded=cuts,
        fault="" if kept.any() else f"The study's `exclude` leaves out all of {track.channel.partition('.')[0]}.",
    )


def cut_durations(track: Track) -> Track:
    """Return a track of values with durations without their parts in the excluded stretches."""
    if not (len(track.excluded) and len(track.stops)):
        return track
    owners, pieces = outside(track.spans, track.excluded)
    order = np.argsort(pieces[:, 0], kind="stable")
    return replace(track, times=pieces[order, 0], stops=pieces[order, 1], values=track.values[owners[order]], rows=())


def as_masks(track: Track) -> Track:
    """Return a track whose masks include its excluded stretches, for a picture."""
    reasons = (*track.reasons, *[EXCLUDED] * (len(track.excluded) // 2))
    return replace(track, masked=np.append(track.masked, track.excluded.clip(track.start, track.end)), reasons=reasons)
