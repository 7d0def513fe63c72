"""A recording's trigger channel, read as markers."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel
from bitbeat.text.names import fold
from bitbeat.text.numbers import commonest, matches

_NAMES = r"status|trig|triggers?|markers?|sti ?014"
_PULSE = 1.0  # seconds, up to which a code marks a moment and does not last


def trigger_name(names: Sequence[str]) -> str | None:
    """Return the first of a file's channels that is named like a trigger channel, or None."""
    return next((name.strip() for name in names if re.fullmatch(_NAMES, fold(name))), None)


def markers(trigger: Channel, one_of: tuple[str, ...] | None, label: str) -> Channel:
    """Return a marker for each run of one code other than 0: 1 if the code is in `one_of`, and otherwise 0.

    A marker lasts as long as its run, unless that is a brief pulse. `label` names the file in messages.
    """
    if not one_of:
        raise DataError(f"The triggers in {label} are labels. Give the variable `one_of`, such as [1].")
    present = np.flatnonzero(np.isfinite(trigger.values))
    if not len(present):
        return trigger
    codes, times = trigger.values[present].round(6), trigger.time_of(present)
    interval = float(np.nan_to_num(trigger.interval, posinf=0))
    firsts = np.flatnonzero((np.diff(codes, prepend=np.nan) != 0) | (np.diff(times, prepend=np.inf) > 1.5 * interval))
    lasts = np.append(firsts[1:], len(codes)) - 1
    marked = codes[firsts] != 0
    starts, stops = times[firsts][marked], times[lasts][marked] + interval
    is_pulse = stops - starts <= max(_PULSE, interval) + 1e-6
    cells = pd.Series([f"{code:.12g}" for code in codes[firsts][marked]], dtype="str")
    return Channel(
        matches(cells, one_of),
        np.inf,
        starts,
        commonest(cells),
        stops=np.where(is_pulse, starts, stops),
        covered=np.array(trigger.extent or (times[0], times[-1] + interval)),
        is_intervals=True,
    )
