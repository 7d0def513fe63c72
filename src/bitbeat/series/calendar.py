"""Local time along a subject's time axis: calendar covariates, and the key `hold`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.series.intervals import held_markers
from bitbeat.series.steps import is_valid, summaries
from bitbeat.series.track import Origin, Track
from bitbeat.study.spec import Stepping
from bitbeat.study.variables import Variable
from bitbeat.text.units import DAY, ELAPSED, parse_duration


class LocalClock:
    """A converter between seconds from a subject's origin and seconds on the local clock, counted from 1970."""

    def __init__(self, origin: Origin, stepping: Stepping) -> None:
        start = pd.Timestamp(origin.moment or "1970-01-01").as_unit("us")
        self.local_start = (start.tz_localize(None) - pd.Timestamp("1970-01-01").as_unit("us")).total_seconds()
        # Steps of whole days count on the local clock already.
        self.zone = "" if stepping.by_calendar else origin.zone
        self.utc_start = start.timestamp()
        if origin.shifts and not origin.zone and not stepping.by_calendar:
            raise DataError("The UTC offset of the times changes, so the local clock needs `timezone`. Set it.")

    def local(self, seconds: Array) -> Array:
        """Convert seconds from the origin to seconds on the local clock."""
        if not self.zone:
            return np.round(self.local_start + seconds, 4)
        return _seconds(_stamps(self.utc_start + seconds).tz_localize("UTC").tz_convert(self.zone).tz_localize(None))

    def since_origin(self, local: Array) -> Array:
        """Convert seconds on the local clock to seconds from the origin."""
        if not self.zone:
            return local - self.local_start
        moments = _stamps(local).tz_localize(
            self.zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward"
        )
        return _seconds(moments.tz_convert("UTC").tz_localize(None)) - self.utc_start


def _stamps(seconds: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((np.round(seconds * 1e4) * 100).astype("datetime64[us]"))


def _seconds(stamps: pd.DatetimeIndex) -> Array:
    return stamps.as_unit("us").to_numpy().astype(np.int64) / 1e6


def calendar_values(column: str, variable: Variable, times: Array, origin: Origin, stepping: Stepping) -> Array:
    """Return one of the calendar's columns at the steps' `times`, in seconds from the origin and NaN at a hole.

    Raises DataError if the files do not give the date or the time of day that the column needs.
    """
    values = _column(column, times, origin, stepping)
    known = is_valid(values, variable)
    if variable.one_of:
        values = np.isin(np.floor(values), list(map(float, variable.one_of))) * 1.0
    return np.where(known, values, np.nan)


def _column(column: str, times: Array, origin: Origin, stepping: Stepping) -> Array:
    if origin.chained:
        raise DataError("The files do not say when they start, so the time between them is unknown.")
    known, values = np.isfinite(times), np.full(len(times), np.nan)
    if column == "elapsed":
        return (times - times[known][0]) / (ELAPSED["hours"] if stepping.in_seconds else 1)
    if not origin.moment or (column == "weekday" and not origin.dated):
        raise DataError(f"The files do not give the {'date' if origin.moment else 'time of day'}.")
    if origin.guessed and column != "weekday":
        raise DataError("The files do not give the time of day.")
    days, seconds = np.divmod(LocalClock(origin, stepping).local(times[known]), DAY)
    hours = seconds / ELAPSED["hours"]
    weekdays = (days + 3) % 7 + 1  # 1970 began on a Thursday
    values[known] = {"hour": np.floor(hours), "time_of_day": hours, "weekday": weekdays}[column]
    return values


def hold_values(track: Track, variable: Variable, origin: Origin, stepping: Stepping) -> Track:
    """Apply the variable's `hold`: return the track with the time at which each value stops.

    With `hold: day`, a day's several values are first summarised, as a step's are.
    """
    if not variable.hold or not len(track.times):
        return track
    if len(track.stops):
        return held_markers(track, variable)
    if origin.chained:
        raise DataError(f"The time between {track.file} is unknown, so no value can be held. Remove `hold`.")
    track = replace(track, at_beats=False, covers=np.empty(0), is_uneven=False)
    if variable.hold != "day":
        ends = track.times + parse_duration(variable.hold)
        return replace(track, stops=np.minimum(ends, np.append(track.times[1:], np.inf)))
    clock, valid = LocalClock(origin, stepping), is_valid(track.values, variable)
    days = np.floor(clock.local(track.times[valid]) / DAY)
    daily = summaries(track.values[valid], days, variable)
    midnights = daily.index.to_numpy(dtype=float) * DAY
    starts, stops = clock.since_origin(midnights), clock.since_origin(midnights + DAY)
    return replace(track, times=starts, values=daily.to_numpy(dtype=float), stops=stops)
