"""Which stretches of a waveform hold a signal."""

import numpy as np

from bitbeat.arrays import Array, Mask, runs


def bridge_dropouts(samples: Array, rate: float, seconds: float) -> Array:
    """Interpolate over runs of NaN that are too brief to hide an event."""
    missing = np.isnan(samples)
    if not missing.any() or missing.all():
        return samples
    brief = np.flatnonzero(missing & ~long_runs(missing, int(seconds * rate) + 1))
    bridged = samples.copy()
    bridged[brief] = np.interp(brief, np.flatnonzero(~missing), samples[~missing])
    return bridged


def is_live(samples: Array, rate: float, flat_seconds: float) -> Mask:
    """False where samples are absent, or stay exactly the same for `flat_seconds`: a lead off, or saturation."""
    still = long_runs(samples[1:] == samples[:-1], round(flat_seconds * rate))
    return np.isfinite(samples) & ~np.append(still, False) & ~np.insert(still, 0, False)


def long_runs(mask: Mask, length: int) -> Mask:
    """The runs of True that have at least `length` elements."""
    spans = runs(mask)
    kept = np.zeros(len(mask), dtype=bool)
    for start, stop in spans[spans[:, 1] - spans[:, 0] >= length]:
        kept[start:stop] = True
    return kept
