"""The shapes of beats in the two ECG leads of one file."""

import numpy as np

from bitbeat.arrays import Array
from bitbeat.errors import DataError
from bitbeat.measures import ShapeMeasure
from bitbeat.recordings.recording import Channel


def beat_shapes(measure: ShapeMeasure, first: Channel, second: Channel, beats: Array, label: str) -> dict[str, Array]:
    """Fit the measure's shape to the beats in each stretch that both leads cover.

    Args:
        measure: Supplies the function that fits the shape.
        first, second: The two leads, which must have one sampling rate and one unit.
        beats: The times of the beats in seconds, on the file's own clock, shape (beats,).
        label: The file's name in messages.

    Returns:
        Each feature by name, shape (beats,), with NaN outside the stretches. Empty if the leads share no stretch.
    """
    if not np.isclose(first.interval, second.interval, rtol=1e-3):
        raise DataError(f"The two leads in {label} have different sampling rates. Choose two of one rate.")
    if first.unit and second.unit and first.unit.casefold() != second.unit.casefold():
        raise DataError(f"The two leads in {label} are in {first.unit} and {second.unit}. Choose two of one unit.")
    rate, others = 1 / first.interval, list(second.stretches())
    starts = np.array([start for start, _ in others])
    features: dict[str, Array] = {}
    for start, samples in first.stretches():
        low, high = np.searchsorted(starts, [start, start + len(samples) / rate])
        for other_start, other in others[max(0, low - 1) : high]:
            shared = max(start, other_start)
            x, y = samples[round((shared - start) * rate) :], other[round((shared - other_start) * rate) :]
            count = min(len(x), len(y))
            own = slice(*np.searchsorted(beats, [shared, shared + count / rate]))
            for name, values in measure.fit(x[:count], y[:count], rate, beats[own] - shared).items():
                if name not in features:
                    features[name] = np.full(len(beats), np.nan)
                features[name][own] = values
    return features
