"""What lists of beats or breaths share: their units, their times, and the holes in them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, Mask
from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel, EventList
from bitbeat.text.table import TextColumn
from bitbeat.text.units import ticks_in, unit_in

# A list does not say where the signal was lost. A longer interval is taken for that, and not for a pause.
LONGEST = {"beat": 6.0, "breath": 120.0}  # seconds
_PER_SECOND = {"microseconds": 10**6, "nanoseconds": 10**9}
_EXACT, _ROUGH = 0.1, 2.5  # seconds by which stamps may stray from the intervals' sum, if they are exact or not


def in_seconds(intervals: Array, column: TextColumn, sampling_rate: float | None) -> Array:
    """Convert a column's intervals from samples, or the unit in its header, to seconds, with NaN for unknown.

    Between seconds and milliseconds the values decide: a median over 100 means milliseconds, since no heart or breath
    is so slow. Devices write 0 for an unknown interval.
    """
    if (wrong := pd.Series((intervals < 0) | (intervals > 1e12), column.cells.index)).any():
        raise column.fault(wrong, "is no interval. Correct the cell.")
    if not (intervals > 0).any():
        raise DataError(f'{column.label}: column "{column.name}" holds no interval. Check `intervals`.')
    unit = unit_in(column.name_words())
    if stated := ticks_in(column.header) or _PER_SECOND.get(unit or ""):
        if sampling_rate not in (None, stated):
            raise DataError(
                f'{column.label}: column "{column.name}" counts {stated:,} a second. Remove `sampling_rate`.'
            )
        return np.where(intervals > 0, intervals / stated, np.nan)
    if not sampling_rate and "sample" in column.header.lower():
        raise DataError(f'{column.label}: column "{column.name}" may count samples. Give their `sampling_rate`.')
    if sampling_rate not in (None, 1, 1000) and {"ms", "msec", "s", "sec"}.intersection(column.name_words()):
        raise DataError(f'{column.label}: column "{column.name}" does not count samples. Remove `sampling_rate`.')
    per_second = sampling_rate or (1000 if np.median(intervals[intervals > 0]) > 100 else 1)
    return np.where(intervals > 0, intervals / per_second, np.nan)


def from_intervals(intervals: Array, stamps: Array | None, label: str, exact: bool = False) -> tuple[Array, EventList]:
    """Return the time at which each interval ends, and all the events. Intervals and stamps are in seconds.

    Without stamps, the first event is at 0. Stamps are often rounded, or are those of a radio packet. So they give
    only the start, and the restart wherever they show that intervals were lost. `exact` narrows the tolerance.
    """
    ends = np.cumsum(intervals)
    restarts = [0]
    if stamps is not None:
        drift = stamps - ends
        tolerance = _EXACT if exact or _are_exact(intervals, stamps) else _ROUGH
        shifts = [drift[0]]
        for row, (now, since) in enumerate(zip(drift.tolist(), ends.tolist(), strict=True)):
            if now > shifts[-1] + tolerance:
                restarts.append(row)
                shifts.append(now)
            elif now < shifts[-1] - 2 * _ROUGH - 0.002 * (since - ends[restarts[-1]]):
                raise DataError(
                    f"{label}: the intervals add up to more time than its time column shows. "
                    "Look for repeated rows, and check `intervals` and `time_format`."
                )
        ends = ends + np.repeat(shifts, np.diff(restarts, append=len(ends)))
    openers = (ends - intervals)[restarts]
    return ends, EventList(np.unique(np.concatenate([openers, ends])), openers[1:])


def repeated_rows(intervals: Array, stamps: Array) -> Mask:
    """Mark the rows that copy the row before. With rough stamps none is marked, as they may be two beats."""
    again = (np.diff(stamps, prepend=-np.inf) == 0) & (np.diff(intervals, prepend=0) == 0)
    return again & _are_exact(intervals[~again], stamps[~again])


def _are_exact(intervals: Array, stamps: Array) -> bool:
    """Whether stamps follow the intervals closely. Whole seconds never count, though a heart at 60 fits them."""
    agree = len(stamps) < 2 or np.quantile(np.abs(np.diff(stamps) - intervals[1:]), 0.6) < _EXACT / 5
    return bool(agree and (np.diff(stamps) % 1).any())


def covered_spans(events: EventList, longest: float) -> Array:
    """Return the spans in which no event was lost, as start, stop, ... An interval over `longest` s is a loss."""
    times = events.times
    if len(times) < 2:
        return np.empty(0)
    intervals = np.diff(times)
    holes = np.flatnonzero((intervals > longest) | np.isin(times[1:], events.broken))
    # An event stands for some time on either side of it.
    reach = np.median(intervals) / 2
    margins = np.concatenate([[reach], np.minimum(reach, intervals[holes] / 3), [reach]])
    return np.column_stack([times[[0, *holes + 1]] - margins[:-1], times[[*holes, -1]] + margins[1:]]).ravel()


def are_epochs(events: EventList) -> bool:
    """Whether the entries are too far apart for beats or breaths. Then each is an ordinary sample."""
    return len(events.times) < 2 or bool(np.median(np.diff(events.times)) > 2 * LONGEST["beat"])


def with_coverage(channel: Channel, events: EventList) -> Channel:
    """Return a channel of beats' labels with the spans that the list covers.

    Beats come unevenly, so their number does not tell how much of a step their labels cover.
    """
    if are_epochs(events):
        return channel
    return replace(
        channel, covered=covered_spans(events, max(LONGEST["beat"], 3 * float(np.median(np.diff(events.times)))))
    )
