"""Two leads and the steps' beats to a track for each feature of the beats' ellipses."""

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel
from bitbeat.signals.ellipse import Ellipses, ellipses


def beat_shapes(first: Channel, second: Channel, beats: Array, label: str) -> Array:
    """A row for each field of `Ellipses`, and a column for each beat; NaN for those outside the file."""
    if not np.isclose(first.interval, second.interval, rtol=1e-3):
        raise DataError(f"The two leads in {label} have different sampling rates. Choose two of one rate.")
    if first.unit and second.unit and first.unit.casefold() != second.unit.casefold():
        raise DataError(f"The two leads in {label} are in {first.unit} and {second.unit}. Choose two of one unit.")
    rate, features = 1 / first.interval, np.full((len(Ellipses._fields), len(beats)), np.nan)
    others = list(second.stretches())
    starts = np.array([start for start, _ in others])
    for start, samples in first.stretches():
        end = start + len(samples) / rate
        for other_start, other in others[
            max(0, int(np.searchsorted(starts, start)) - 1) : np.searchsorted(starts, end)
        ]:
            shared = max(start, other_start)
            x, y = samples[round((shared - start) * rate) :], other[round((shared - other_start) * rate) :]
            count = min(len(x), len(y))
            own = slice(*np.searchsorted(beats, [shared, shared + count / rate]))
            features[:, own] = ellipses(x[:count], y[:count], rate, beats[own] - shared)
    return features
