"""The smooth wave in which breaths are sought and measured. It has `RATE` samples a second."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.ndimage import grey_closing, grey_opening, maximum_filter1d, percentile_filter, uniform_filter1d
from scipy.signal import butter, resample_poly, sosfiltfilt

from bitbeat.arrays import Array, Index, Mask
from bitbeat.signals.breath_quality import DOMINANT, FASTEST, RATE, SLOWEST, SLOWEST_HEART, WINDOW, Spectra

INFANT_PACE = 2
_LONGEST_PAUSE = 120  # seconds, at any age
ARTEFACT = 20  # seconds that a sigh or a movement may last without changing the depth
SHARE = 0.25  # of the depth of the breathing nearby, which a breath must reach
_CUTOFF = 0.65  # Hz, for breathing at rest
_FASTER = ((0.4, 0.85), (0.55, 1.15), (0.8, 1.5))  # Hz: where most power is above the first, cut off at the second
# Beside breathing under the first frequency (Hz), a ripple over the second may have up to this times its power.
_RIPPLES = ((0.6, SLOWEST_HEART, 2.0), (0.8, 0.85, 0.25))
_NEW = 4.0  # times the power that a band has before and after
_RECURRING = 0.16  # of the time that is near a swing, which takes three swings in four minutes


@dataclass(frozen=True)
class BreathingWave:
    """A signal at `RATE` samples a second, low-passed. An infant's is slowed down, and so are its seconds."""

    smooth: Array  # in units of `scale`
    scale: float
    stride: float  # raw samples to one of the wave's
    pause: int  # the longest, in seconds
    spectra: Spectra  # before the low-pass filter
    # Of the raw samples in each second:
    variance: Array
    swing: Array  # the range
    lengths: Index  # the count

    @classmethod
    def of(cls, samples: Array, rate: float, infant: bool) -> "BreathingWave":
        """Prepare finite `samples`, which are at `rate` Hz."""
        pace, scale = INFANT_PACE if infant else 1, float(np.abs(samples).max() or 1)
        pause, stride = pace * _LONGEST_PAUSE, Fraction(rate / pace / RATE).limit_denominator(50)
        wave, variance, swing, lengths = _resample(np.divide(samples, scale, dtype=float), stride)
        spectra = Spectra.of(wave, rate / pace / 2)
        return cls(_smooth(wave, spectra, pause), scale, float(stride), pause, spectra, variance, swing, lengths)


def surrounding_level(lasting: Array, brief: Array, pause: int) -> Array:
    """Return the level before and after a pause: a lasting one, or one that recurs as between apnoeas."""
    recurring = percentile_filter(maximum_filter1d(brief, WINDOW + 1), 100 * (1 - _RECURRING), 2 * pause + 1)
    lasting, recurring = fill_dips(lasting, pause), fill_dips(np.minimum(brief, recurring), pause)
    # Sighs keep coming back too, but they do not dwarf what lies between them.
    return np.where(lasting < SHARE * recurring, recurring, lasting)


def fill_dips(level: Array, seconds: int) -> Array:
    """Fill the dips that are shorter than `seconds`, at the ends too. A lasting step stays where it is."""
    return grey_closing(np.pad(level, seconds, "maximum", stat_length=seconds), seconds)[seconds:-seconds]


def _resample(samples: Array, stride: Fraction) -> tuple[Array, Array, Array, Index]:
    """Return a wave with one sample in `stride`; and for each second, the raw samples' variance, range and count."""
    samples = samples - np.median(samples)
    wave = resample_poly(samples, stride.denominator, stride.numerator, window=("kaiser", 8), padtype="edge")
    starts = np.arange(0, len(wave), RATE) * stride.numerator // stride.denominator
    lengths = np.diff(starts, append=len(samples))
    mean, square = (np.add.reduceat(values, starts) / np.maximum(lengths, 1) for values in (samples, samples**2))
    swing = np.maximum.reduceat(samples, starts) - np.minimum.reduceat(samples, starts)
    return wave, square - mean**2, swing, lengths


def _smooth(wave: Array, spectra: Spectra, pause: int) -> Array:
    """Low-pass the wave a little above the breathing of the moment, which leaves out the ripple of the heart."""
    smooth, ripple = _low_pass(wave, _CUTOFF), _is_ripple(spectra, pause)
    for edge, cutoff in _FASTER:
        fast = ~ripple & (spectra.power(edge, FASTEST) > DOMINANT * spectra.power(SLOWEST, edge))
        # A sigh or a movement hides fast breathing from every spectrum that holds it.
        fast = maximum_filter1d(grey_closing(fast, ARTEFACT), WINDOW // 2 + 1)
        weight = uniform_filter1d(np.repeat(fast, RATE)[: len(wave)].astype(float), 2 * RATE + 1)
        smooth += weight * (_low_pass(wave, cutoff) - smooth)
    return smooth


def _low_pass(wave: Array, cutoff: float) -> Array:
    return sosfiltfilt(butter(4, cutoff, fs=RATE, output="sos"), wave, padlen=min(len(wave) - 1, WINDOW * RATE))


def _is_ripple(spectra: Spectra, pause: int) -> Mask:
    """Mark the seconds in which only the heart moves the signal.

    Unlike a bout of fast breathing, the heart's ripple is present under the slower breaths before and after too.
    """
    ripple = spectra.power(FASTEST) > DOMINANT * spectra.power(SLOWEST, FASTEST)
    for breathing, heart, strongest in _RIPPLES:
        power, slower = spectra.power(heart), spectra.power(SLOWEST, breathing)
        dominant = power > DOMINANT * slower
        breaths = slower * ~dominant
        around = surrounding_level(grey_opening(breaths, ARTEFACT), grey_opening(breaths, WINDOW), pause)
        throughout = -fill_dips(-power, pause + 2 * WINDOW)
        ripple |= dominant & (power < np.clip(_NEW * throughout, SHARE**2 * around, strongest * around))
    return ripple
