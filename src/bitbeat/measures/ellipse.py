"""The ellipse that two ECG leads trace against each other in a beat.

These are Ngwengwe's features, as chapter 8 of the serial dependence thesis describes them.
"""

from typing import NamedTuple

import numpy as np

from bitbeat.arrays import Array

_BASELINE = 1.0  # seconds on either side, over which a lead's median is its baseline
_SEARCH = 0.075  # seconds on either side, in which the peak is sought
_BEFORE, _AFTER = 0.3, 0.5  # seconds that the ellipse may reach: a P wave, and a T wave
_CUTOFF = 0.1  # of the peak's magnitude
_CELLS = 2**20  # samples held at once


class Ellipses(NamedTuple):
    """The features of the beats' ellipses, each of shape (beats,). Centres and axes are in the leads' own unit."""

    width: Array  # seconds; the thesis's NPOINTS is this times the sampling rate
    x: Array
    y: Array
    major: Array  # half the axes of the contour at a Mahalanobis distance of 2
    minor: Array
    angle: Array  # of the major axis, in degrees from the first lead towards the second, from -90 to 90


def ellipses(first: Array, second: Array, rate: float, beats: Array) -> Ellipses:
    """Fit an ellipse to each beat. A beat that a hole or an end cuts off gets NaN.

    Args:
        first, second: The two leads, each of shape (samples,), NaN where absent.
        rate: The sampling rate in Hz.
        beats: The beats' times in seconds from the first sample, shape (beats,).
    """
    reach = round(_BASELINE * rate)
    batch = max(1, _CELLS // (2 * reach + 1))
    features: list[Array] = [np.empty((len(Ellipses._fields), 0))]
    for start in range(0, len(beats), batch):
        places = np.round(beats[start : start + batch, None] * rate).astype(np.int64) + np.arange(-reach, reach + 1)
        inside = (places >= 0) & (places < len(first))
        points = np.stack([np.where(inside, lead.take(places, mode="clip"), np.nan) for lead in (first, second)], -1)
        points -= _median(points)
        near = points[:, reach - round(_BEFORE * rate) : reach + round(_AFTER * rate) + 1]
        with np.errstate(invalid="ignore", divide="ignore"):
            features.append(_fit(near, round(_BEFORE * rate), rate))
    return Ellipses(*np.concatenate(features, axis=1))


def _median(points: Array) -> Array:
    """Return the median over axis 1, leaving out NaN, which sorts last."""
    ordered, count = np.sort(points, axis=1), np.isfinite(points).sum(axis=1, keepdims=True)
    return (np.take_along_axis(ordered, (count - 1) // 2, 1) + np.take_along_axis(ordered, count // 2, 1)) / 2


def _fit(points: Array, beat: int, rate: float) -> Array:
    """Return the features, shape (6, beats), of `points` of shape (beats, samples, 2) with each beat at sample `beat`.

    The thesis does not give its weights. Here a point's weight is the length of trace that it stands for, half
    the way to each neighbour. So the slow part near the baseline, where points crowd, counts no more than the
    fast part, and the sampling rate does not matter.
    """
    magnitude, sample = np.hypot(points[..., 0], points[..., 1]), np.arange(points.shape[1])
    searched = np.where(np.abs(sample - beat) <= _SEARCH * rate, magnitude, 0)
    peak = searched.argmax(axis=1)[:, None]
    height = np.take_along_axis(magnitude, peak, 1)
    crossings = np.cumsum(magnitude < _CUTOFF * height, axis=1)
    kept = (crossings == np.take_along_axis(crossings, peak, 1)) & ~(magnitude < _CUTOFF * height)
    links = np.where(kept[:, 1:] & kept[:, :-1], np.linalg.norm(np.diff(points, axis=1), axis=-1), 0)
    weights = np.pad(links, [(0, 0), (1, 0)]) + np.pad(links, [(0, 0), (0, 1)])
    weights /= weights.sum(axis=1, keepdims=True)
    points = np.where(kept[..., None], points, 0)
    centre = np.einsum("bs,bsi->bi", weights, points)
    offsets = points - centre[:, None]
    (xx, xy), (_, yy) = np.einsum("bs,bsi,bsj->ijb", weights, offsets, offsets)
    mean, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    axes = 2 * np.sqrt(np.maximum([mean + spread, mean - spread], 0))
    features = np.array([kept.sum(axis=1) / rate, *centre.T, *axes, np.degrees(np.arctan2(2 * xy, xx - yy)) / 2])
    return np.where(np.isfinite(features).all(axis=0), features, np.nan)
