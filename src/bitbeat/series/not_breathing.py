"""Telling that a channel which was searched for breaths holds the heart's signal instead."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array, nothing
from bitbeat.recordings.recording import longest_stretch
from bitbeat.series.not_heart import WAVEFORMS, clear_waveform, middle_excerpt
from bitbeat.series.track import Track
from bitbeat.signals.breath_quality import SLOWEST_HEART
from bitbeat.signals.breath_wave import INFANT_PACE

_FASTEST = 61  # an adult's breaths a minute that the detector is made for, with some slack
_EVEN = 0.08  # the median log ratio of successive intervals. A heart stays under it, and most free breathing does not.
_FEWEST = 30  # intervals


def checked_for_heart(track: Track, stretches: Sequence[tuple[float, Array]], infants: bool, place: str) -> Track:
    """Return a track of breaths, with a caution or a fault if its channel seems to hold an ECG or a pulse wave.

    The detector masks most such signals. A smooth, slow pulse passes it, and is known by its pace and evenness. Fast
    breathing on a ventilator looks the same, so the breaths are dropped only if no breathing is that fast.

    Args:
        track: The breaths that were detected.
        stretches: The channel's unbroken stretches, each as its start in seconds and its samples.
        infants: Whether the breaths were sought at infants' rates.
        place: The name of the file and the channel in messages.
    """
    pace, intervals = INFANT_PACE if infants else 1, track.intervals()
    changes = np.abs(np.diff(np.log(intervals)))
    if np.isfinite(changes).sum() >= _FEWEST and np.nanmedian(changes) < _EVEN:
        # By time, so that a bout of panting does not outvote the slower breaths around it.
        known = intervals[np.isfinite(intervals)]
        per_minute = 60 / np.quantile(known, 0.5, weights=known, method="inverted_cdf")
        doubt = (
            f"{place} looks like a pulse wave: its peaks come evenly, {per_minute:.0f} a minute. "
            f"Check the channel{' and `sampling_rate`' if infants else ', `sampling_rate` and `infants`'}."
        )
        if per_minute > pace * _FASTEST:
            whole = np.array([track.start, track.end])
            return replace(track, times=nothing(), usable=nothing(), masked=whole, reasons=("noisy",), fault=doubt)
        if per_minute > pace * 60 * SLOWEST_HEART:
            return replace(track, caution=doubt)
    recorded = track.interval * sum(len(samples) for _, samples in stretches)
    if np.diff(track.usable)[::2].sum() > recorded / 2:
        return track
    rate, samples = 1 / track.interval, longest_stretch(stretches)
    waveform = WAVEFORMS.get(clear_waveform(middle_excerpt(samples, rate), rate, infants))
    if not waveform:
        return track
    remedy = "Check the channel, or use `measure: heart_rate`."
    if track.fault:
        return replace(track, fault=f"{track.fault} It looks like {waveform}. {remedy}")
    return replace(track, caution=f"{place} looks like {waveform}, and shows little breathing. {remedy}")
