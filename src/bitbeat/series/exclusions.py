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
from bitbeat.series.clocks import seconds_since
from bitbeat.series.track import Origin, Track
from bitbeat.study.sessions import Exclusion, Session
from bitbeat.study.spec import Inputs
from bitbeat.tables import ExcludedRow
from bitbeat.text.units import DAY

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


def place(exclusion: Exclusion, origin: Origin, offset: float, inputs: Inputs) -> tuple[float, float]:
    """Return a stretch's start and end as times from the origin. Raises DataError if the clocks cannot be compared.

    Args:
        exclusion: The stretch.
        origin: The session's origin.
        offset: The time from the origin at which the recording's own clock shows 0.
        inputs: The study's settings. Local times are in its `timezone`.
    """

    def seconds(moment: float | str) -> float:
        if not isinstance(moment, str):
            return moment + offset
        zero, has_date = datetime.fromisoformat(origin.moment) if origin.moment else None, not moment.startswith("PT")
        if has_date != origin.dated:
            fault = "has a date, and the recording has none" if has_date else "has no date, and the recording has"
            raise DataError(
                f"{exclusion.row}, {fault}. Give {'' if has_date else 'the date, or '}seconds from its start."
            )
        if not zero:
            return pd.Timedelta(moment).total_seconds() + offset
        if not has_date:  # a time of day, on the day that puts the stretch's start within a day of the recording's
            midnight = (datetime.combine(zero.date(), time()) - zero).total_seconds()
            first = pd.Timedelta(str(exclusion.start or moment)).total_seconds() + midnight
            return pd.Timedelta(moment).total_seconds() + midnight + (DAY if first < offset - DAY / 4 else 0)
        stamp, zone = datetime.fromisoformat(moment), ZoneInfo(origin.zone) if origin.zone else zero.tzinfo
        if (stamp.tzinfo and not zero.tzinfo) or (zero.tzinfo and not stamp.tzinfo and not inputs.timezone):
            raise DataError(f"Of {exclusion.row}, and the recording, only one has a UTC offset. Set `timezone`.")
        return seconds_since(stamp.astimezone(zone) if stamp.tzinfo else stamp.replace(tzinfo=zone), zero, inputs)

    start, end = exclusion.start, exclusion.end
    return -inf if start is None else seconds(start), inf if end is None else seconds(end)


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
        fault="" if kept.any() else f"The study's `exclude` leaves out all of {track.channel}.",
    )


def cut_durations(track: Track) -> Track:
    """Return a track of values with durations without their parts in the excluded stretches."""
    if not (len(track.excluded) and len(track.stops)):
        return track
    owners, pieces = outside(np.column_stack([track.times, track.stops]), track.excluded)
    order = np.argsort(pieces[:, 0], kind="stable")
    return replace(track, times=pieces[order, 0], stops=pieces[order, 1], values=track.values[owners[order]], rows=())


def as_masks(track: Track) -> Track:
    """Return a track whose masks include its excluded stretches, for a picture."""
    reasons = (*track.reasons, *[EXCLUDED] * (len(track.excluded) // 2))
    return replace(track, masked=np.append(track.masked, track.excluded.clip(track.start, track.end)), reasons=reasons)
