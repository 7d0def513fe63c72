"""Turning a file's list of beats or breaths into a track."""

import numpy as np

from bitbeat.arrays import nothing
from bitbeat.errors import DataError
from bitbeat.recordings.event_lists import LONGEST, covered_spans
from bitbeat.recordings.recording import EventList
from bitbeat.series.track import Track

# Seconds within which a list's median interval must lie: the least for an adult, for an infant, and the most.
_USUAL = {"beat": (0.25, 0.15, 3.0), "breath": (1.2, 0.4, 30.0)}


def listed_track(events: EventList, event: str, infants: bool, label: str, finely: bool = False) -> Track:
    """Return the track of a list whose entries are of `event`, "beat" or "breath". `label` names the file.

    With `finely`, the track has the `values` that a measure of variability needs.
    """
    times = events.times
    if len(times) < 2:
        return Track(event=event, fault=f"{label} lists no {event}s.")
    usual, limits = np.median(np.diff(times)), _USUAL[event]
    if not limits[infants] <= usual <= limits[-1]:
        raise DataError(
            f"The entries of {label} are about {usual:.3g} s apart, so they are not {event}s. Check the file and "
            "`infants`; if it counts in another unit, give the source `time_format` or `sampling_rate`."
        )
    usable = covered_spans(events, LONGEST[event])
    return Track(
        start=times[0],
        end=times[-1],
        times=times,
        values=np.where(np.isin(times, events.abnormal), np.nan, 0.0) if finely else nothing(),
        interval=1e-3,
        event=event,
        waveform="list",
        usable=usable,
        masked=usable[1:-1],
        reasons=("absent",) * (len(usable) // 2 - 1),
    )
