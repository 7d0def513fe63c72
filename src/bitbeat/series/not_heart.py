"""Telling that a channel which was searched for heartbeats holds another signal than the one asked for."""

from dataclasses import replace

import numpy as np

from bitbeat.arrays import Array
from bitbeat.series.track import Track
from bitbeat.signals.detection import DETECTORS, cardiac_waveform, detect
from bitbeat.signals.quality import without_gaps
from bitbeat.signals.resampling import Resampler

WAVEFORMS = {"ecg": "an ECG", "pulse": "a pulse wave"}
_EXCERPT = 300  # seconds that are looked at
_WORKING_RATE = 40.0  # Hz
_BREATHING, _HEART = (0.1, 0.6), (0.8, 15.0)  # Hz
_DOMINANT = 3.0  # the ratio of those bands' amplitudes: at most about 1 in an ECG or a pulse, and 5 or more in a belt


def middle_excerpt(samples: Array, rate: float, seconds: float = _EXCERPT) -> Array:
    """Return some `seconds` from the middle of a signal at `rate` Hz."""
    length = round(seconds * rate)
    return samples[max(0, len(samples) - length) // 2 :][:length]


def checked_for_other_signal(track: Track, samples: Array, is_named: bool, infants: bool, place: str) -> Track:
    """Return a track of beats, with a caution or a fuller fault if its channel seems to hold something else.

    The heart leaks into a breathing belt, and its beats can be found there. They are kept, since a pulse wave on a
    baseline that swings with each breath looks the same.

    Args:
        track: The beats that were detected.
        samples: The channel's longest unbroken stretch.
        is_named: Whether the study named the waveform, so that it was not told from the signal.
        infants: Whether the beats were sought at infants' rates.
        place: The name of the file and the channel in messages.
    """
    rate = 1 / track.interval
    excerpt = middle_excerpt(samples, rate)
    if _is_breathing(excerpt, rate, infants):
        doubt = "looks like breathing, not like the heart. Check the channel, or use `measure: breathing_rate`."
    elif is_named and (seen := clear_waveform(excerpt, rate, infants)) not in ("", track.waveform):
        doubt = f"looks like {WAVEFORMS[seen]}, not {WAVEFORMS[track.waveform]}. Check the channel and `waveform`."
    else:
        return track
    if track.fault:
        return replace(track, fault=f"{track.fault} It {doubt}")
    return replace(track, caution=f"{place} {doubt}")


def clear_waveform(excerpt: Array, rate: float, infants: bool) -> str:
    """Return "ecg" or "pulse" if most of an excerpt at `rate` Hz has clear heartbeats, or else ""."""
    waveform = cardiac_waveform(excerpt, rate, infants)
    return waveform if _is_mostly_usable(waveform, excerpt, rate, infants) else ""


def _is_breathing(excerpt: Array, rate: float, infants: bool) -> bool:
    resampler = Resampler.at_least(_WORKING_RATE, rate, infants)
    working = resampler.resample(without_gaps(excerpt))
    slow, fast = (resampler.band(working, band).std() for band in (_BREATHING, _HEART))
    return slow > _DOMINANT * fast and _is_mostly_usable("breathing", excerpt, rate, infants)


def _is_mostly_usable(waveform: str, excerpt: Array, rate: float, infants: bool) -> bool:
    return bool(np.diff(detect(DETECTORS[waveform], excerpt, rate, infants).usable).sum() > len(excerpt) / rate / 2)
