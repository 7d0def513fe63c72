"""Rates that no heart or lung keeps up for a whole recording. They point to a wrong sampling rate, unit or column."""

import re
from collections.abc import Iterator

import numpy as np

from bitbeat.arrays import Array
from bitbeat.series.track import Track
from bitbeat.text.names import fold

# The range of a recording's median rate per minute, for adults and for infants. Moments may lie far outside it.
_KEPT_UP = {"beat": ((35, 195), (70, 230)), "breath": ((4, 55), (12, 100))}
_FEWEST = 10  # intervals or samples
_RATE_NAMES = {
    "beat": r"(hr|heart[ _]?rate|pulse([ _]?rate)?)([\W_]+bpm\W*)?",
    "breath": r"(breath(ing)?|resp(iration|iratory)?)[ _]?rate([\W_]+(bpm|brpm|rpm)\W*)?",
}


def rate_notes(track: Track, infants: bool) -> Iterator[str]:
    """Yield a warning if the median rate of a file's beats or breaths, or of a column named as a rate, is unlikely."""
    if event := track.event:
        intervals = track.intervals()
        rates: Array = 60 / intervals[intervals > 0]
        remedy = "Check `sampling_rate`, the unit of the times, the channel and `infants`."
    else:
        name = fold(track.channel.partition(".")[2])
        event = next((event for event, pattern in _RATE_NAMES.items() if re.fullmatch(pattern, name)), "")
        if not event or track.labels or track.interval < 0.2:  # a fast channel called Pulse is a waveform
            return
        rates = track.values[track.values > 0]  # a monitor writes 0 for no reading
        if not (rates != 1).any():  # it is cut at a threshold already
            return
        remedy = "Check the column, its unit and `infants`."
    low, high = _KEPT_UP[event][infants]
    if len(rates) >= _FEWEST and not low <= (median := np.median(rates)) <= high:
        yield (
            f"{track.channel} in {track.file} has about {median:.3g} {event}s a minute, which is implausible "
            f"for a whole recording: {low} to {high} are usual. {remedy}"
        )
