"""Breaths in the signal of a belt, or of chest impedance.

The constants are an adult's. An infant's recording is read as if it ran at half its speed.
"""

from fractions import Fraction

import numpy as np
from scipy.ndimage import (
    grey_closing,
    grey_opening,
    maximum_filter1d,
    median_filter,
    percentile_filter,
    uniform_filter1d,
)
from scipy.signal import butter, find_peaks, peak_widths, resample_poly, sosfiltfilt

from bitbeat.arrays import Array, Index, Mask
from bitbeat.signals.breath_quality import (
    DOMINANT,
    FASTEST,
    RATE,
    SLOWEST,
    SLOWEST_HEART,
    WINDOW,
    Spectra,
    has_rhythm,
    irregularity,
    is_fast,
    is_noise,
    is_steady,
)
from bitbeat.signals.breath_sequence import has_faded, second_bumps, shallow_breaths
from bitbeat.signals.detector import Detector, Fault, Faults

_INFANT_PACE = 2
_LONGEST_PAUSE = 120  # seconds, at any age
_LONGEST_CYCLE = 19  # seconds
_ARTEFACT = 20  # seconds that a sigh or a movement may last without changing the depth
_CUTOFF = 0.65  # Hz, for breathing at rest
_FASTER = ((0.4, 0.85), (0.55, 1.15), (0.8, 1.5))  # Hz: where most power is above the first, cut off at the second
# Beside breathing under the first frequency (Hz), a ripple over the second may have up to this times its power.
_RIPPLES = ((0.6, SLOWEST_HEART, 2.0), (0.8, 0.85, 0.25))
_NEW = 4.0  # times the power that a band has before and after
_SHARE = 0.25  # of the depth of the breathing nearby, which a breath must reach
_FAINTEST = 0.1  # of the depth before and after. A fall of nine tenths is how sleep medicine defines apnoea.
_RECURRING = 0.16  # of the time that is near a swing, which takes three swings in four minutes
_TOP = 0.2  # share of a breath's height that is its top
_HOLD = 2.5  # seconds on the top, after which the breath is being held
_ROUNDING = 1e-12  # of a value


def find_breaths(samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """The place of the top of each breath, in samples, and where there is only noise. `rate` is in Hz.

    A breath is a peak of the low-passed signal whose prominence is a fair share of the depth of the
    breathing around it. There is no high-pass filter: prominence needs none, and its rebound would put
    a peak between slow breaths.
    """
    pace = _INFANT_PACE if infant else 1
    pause, stride = pace * _LONGEST_PAUSE, Fraction(rate / pace / RATE).limit_denominator(50)
    wave, variance, swing, lengths = _resample(samples, stride)
    spectra = Spectra.of(wave, rate / pace / 2)
    wave = _smooth(wave, spectra, pause)
    peaks, heights, widths = _peaks(wave, pause)
    second, seconds = peaks // RATE, len(lengths)

    irregular, fast = _pattern(wave, peaks, heights, seconds)
    rhythm = has_rhythm(spectra, swing, irregular)
    tallest = _tallest(second, heights * rhythm[second], seconds)
    depth = _depth(tallest)
    usual = _ordinary_depth(depth, _surrounding_level(depth, tallest, pause), is_steady(irregular, rhythm & ~fast))
    noise = is_noise(wave, variance, rhythm, usual, pause)
    # Faint, and as fast as a heart: nothing tells panting from the ripple in a pause.
    noise |= grey_opening(rhythm & fast & (_FAINTEST * usual < depth) & (depth < _SHARE * usual), WINDOW)

    # Faint breaths count as long as they keep a rhythm. A lone one in a pause must be of ordinary size.
    lull = maximum_filter1d(~rhythm, WINDOW + 1)
    least = np.maximum(_SHARE * depth, np.where(lull, _SHARE, _FAINTEST) * usual)[second]
    is_breath = heights > least
    is_breath[is_breath] = _tops(wave, peaks[is_breath])[1] > least[is_breath]
    floor = 10 * np.sqrt(np.median(spectra.band(0.6, 2.5), axis=1))
    weak = ~is_breath & (heights <= least)
    is_breath[is_breath] = ~second_bumps(peaks[is_breath], heights[is_breath], widths[is_breath])
    is_breath |= shallow_breaths(peaks, heights, is_breath, weak, floor)
    places = _tops(wave, peaks[is_breath])[0]
    noise |= has_faded(wave, places, usual, floor)
    faults = np.repeat((Fault.NOISY * noise).astype(np.int8), lengths)
    breaths = places * float(stride)
    breaths = breaths[breaths < len(samples)]
    return breaths[faults[breaths.astype(np.int64)] == 0], faults


def _resample(samples: Array, stride: Fraction) -> tuple[Array, Array, Array, Index]:
    """Return a wave with one sample in `stride`; and for each second, the raw samples' variance, range and count."""
    samples = np.divide(samples, np.abs(samples).max() or 1, dtype=float)
    samples -= np.median(samples)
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
        fast = maximum_filter1d(grey_closing(fast, _ARTEFACT), WINDOW // 2 + 1)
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
        around = _surrounding_level(grey_opening(breaths, _ARTEFACT), grey_opening(breaths, WINDOW), pause)
        throughout = -_fill_dips(-power, pause + 2 * WINDOW)
        ripple |= dominant & (power < np.clip(_NEW * throughout, _SHARE**2 * around, strongest * around))
    return ripple


def _peaks(wave: Array, pause: int) -> tuple[Index, Array, Array]:
    """Return every peak's place and prominence. The search for the feet spans a pause, since a breath may be held."""
    peaks, shape = find_peaks(wave, plateau_size=(None, pause * RATE), prominence=0, width=0, wlen=2 * pause * RATE)
    real = shape["prominences"] > _ROUNDING * np.abs(wave[peaks]) + np.finfo(float).tiny
    return peaks[real], shape["prominences"][real], shape["widths"][real]


def _tops(wave: Array, peaks: Index) -> tuple[Array, Array]:
    """Return the middle of each peak's top, which a clipped peak has too, and the rise that leads to the top."""
    bounds = np.concatenate([[0], peaks, [len(wave) - 1]])
    troughs = np.minimum.reduceat(wave, bounds[:-1])
    heights = wave[peaks] - np.maximum(troughs[:-1], troughs[1:])
    _, _, left, right = peak_widths(wave, peaks, _TOP, (heights, bounds[:-2], bounds[2:]))
    # Drift can be prominent, but it does not rise within the time of a breath.
    foot = -maximum_filter1d(-wave, WINDOW * RATE // 2 + 1, origin=WINDOW * RATE // 4)
    rises = (wave - foot)[np.ceil(left).astype(np.int64)] / (1 - _TOP)
    return np.minimum((left + right) / 2, left + _HOLD * RATE), rises


def _pattern(wave: Array, peaks: Index, heights: Array, seconds: int) -> tuple[Array, Mask]:
    """Return, for each second, the irregularity of the breath-sized peaks, and whether they are as fast as a heart."""
    tallest = _tallest(peaks // RATE, heights, seconds)
    # A few breaths between two pauses are too brief to set the depth, and their notches would count.
    bouts = grey_opening(_fill_dips(tallest, _LONGEST_CYCLE), WINDOW // 2)
    tall = heights > _SHARE * np.maximum(_depth(tallest), bouts)[peaks // RATE]
    places, _ = _tops(wave, peaks[tall])
    return irregularity(places, heights[tall], seconds), is_fast(places, seconds)


def _tallest(second: Index, heights: Array, seconds: int) -> Array:
    """Return the height of the tallest peak in each second, or 0. `second` gives each peak's second."""
    tallest = np.zeros(seconds)
    np.maximum.at(tallest, second, heights)
    return tallest


def _depth(tallest: Array) -> Array:
    """Return the usual height of the breaths around each second. It follows a change of posture, but no sigh."""
    return median_filter(_fill_dips(tallest, _LONGEST_CYCLE), 2 * _ARTEFACT + 1)


def _surrounding_level(lasting: Array, brief: Array, pause: int) -> Array:
    """Return the level before and after a pause: a lasting one, or one that recurs as between apnoeas."""
    recurring = percentile_filter(maximum_filter1d(brief, WINDOW + 1), 100 * (1 - _RECURRING), 2 * pause + 1)
    lasting, recurring = _fill_dips(lasting, pause), _fill_dips(np.minimum(brief, recurring), pause)
    # Sighs keep coming back too, but they do not dwarf what lies between them.
    return np.where(lasting < _SHARE * recurring, recurring, lasting)


def _ordinary_depth(depth: Array, around: Array, steady: Mask) -> Array:
    """Return the depth of ordinary breaths. Large swings amid steady breathing are movements, and count less."""
    nearby = maximum_filter1d(depth * steady, 2 * _ARTEFACT + 1)
    return np.where(nearby > 0, np.clip(nearby, _SHARE * around, around), around)


def _fill_dips(level: Array, seconds: int) -> Array:
    """Fill the dips that are shorter than `seconds`, at the ends too. A lasting step stays where it is."""
    return grey_closing(np.pad(level, seconds, "maximum", stat_length=seconds), seconds)[seconds:-seconds]


BREATHING = Detector("breath", find_breaths, lowest_rate=2, dropout=0.3, flat=8, shortest=15, settling=0.3)
