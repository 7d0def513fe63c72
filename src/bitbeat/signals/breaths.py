"""Breaths in the signal of a belt, of chest impedance, of airflow or of exhaled carbon dioxide.

The constants are an adult's. An infant's recording is read as if it ran at half its speed.
"""

import numpy as np
from scipy.ndimage import (
    grey_opening,
    maximum_filter1d,
    median_filter,
)
from scipy.signal import find_peaks, peak_widths

from bitbeat.arrays import Array, Index, Mask
from bitbeat.signals.breath_quality import (
    RATE,
    WINDOW,
    has_rhythm,
    irregularity,
    is_fast,
    is_noise,
    is_steady,
)
from bitbeat.signals.breath_sequence import has_faded, second_bumps, shallow_breaths
from bitbeat.signals.breath_wave import ARTEFACT, SHARE, BreathingWave, fill_dips, surrounding_level
from bitbeat.signals.detector import Detector, Fault, Faults

_LONGEST_CYCLE = 19  # seconds
_FAINTEST = 0.1  # of the depth before and after. A fall of nine tenths is how sleep medicine defines apnoea.
_TOP = 0.2  # share of a breath's height that is its top
_HOLD = 2.5  # seconds on the top, after which the breath is being held
_ROUNDING = 1e-12  # of a value


def find_breaths(samples: Array, rate: float, infant: bool) -> tuple[Array, Faults]:
    """The place of the top of each breath, in samples, and where there is only noise. `rate` is in Hz.

    A breath is a peak of the low-passed signal whose prominence is a fair share of the depth of the
    breathing around it. There is no high-pass filter: prominence needs none, and its rebound would put
    a peak between slow breaths. The doubtful peaks are then settled by the breaths around them.
    """
    signal = BreathingWave.of(samples, rate, infant)
    wave, pause = signal.smooth, signal.pause
    peaks, heights, widths = _peaks(wave, pause)
    second, seconds = peaks // RATE, len(signal.lengths)

    irregular, fast = _pattern(wave, peaks, heights, widths, seconds)
    rhythm = has_rhythm(signal.spectra, signal.swing, irregular)
    tallest = _tallest(second, heights * rhythm[second], seconds)
    depth = _depth(tallest)
    usual = _ordinary_depth(depth, surrounding_level(depth, tallest, pause), is_steady(irregular, rhythm & ~fast))
    noise = is_noise(wave, signal.variance, rhythm, usual, pause)
    # Faint, and as fast as a heart: nothing tells panting from the ripple in a pause.
    noise |= grey_opening(rhythm & fast & (_FAINTEST * usual < depth) & (depth < SHARE * usual), WINDOW)

    # Faint breaths count as long as they keep a rhythm. A lone one in a pause must be of ordinary size.
    lull = maximum_filter1d(~rhythm, WINDOW + 1)
    least = np.maximum(SHARE * depth, np.where(lull, SHARE, _FAINTEST) * usual)[second]
    is_tall, floor = heights > least, signal.spectra.noise_floor()
    is_breath = is_tall.copy()
    is_breath[is_tall] = _tops(wave, peaks[is_tall])[1] > least[is_tall]
    is_breath[is_breath] = ~second_bumps(wave, peaks[is_breath], heights[is_breath], widths[is_breath])
    is_breath |= shallow_breaths(peaks, heights, is_breath, ~is_tall, floor)
    places, _ = _tops(wave, peaks[is_breath])

    noise |= has_faded(wave, places, usual, floor)
    faults = np.repeat((Fault.NOISY * noise).astype(np.int8), signal.lengths)
    breaths = places * signal.stride
    breaths = breaths[breaths < len(samples)]
    return breaths[faults[breaths.astype(np.int64)] == 0], faults


def _peaks(wave: Array, pause: int) -> tuple[Index, Array, Array]:
    """Return every peak's place, prominence and width. The feet may be a pause away, since a breath may be held."""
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


def _pattern(wave: Array, peaks: Index, heights: Array, widths: Array, seconds: int) -> tuple[Array, Mask]:
    """Return, for each second, the irregularity of the breath-sized peaks, and whether they are as fast as a heart."""
    tallest = _tallest(peaks // RATE, heights, seconds)
    # A few breaths between two pauses are too brief to set the depth, and their notches would count.
    bouts = grey_opening(fill_dips(tallest, _LONGEST_CYCLE), WINDOW // 2)
    tall = heights > SHARE * np.maximum(_depth(tallest), bouts)[peaks // RATE]
    tall[tall] = ~second_bumps(wave, peaks[tall], heights[tall], widths[tall], may_be_noise=True)
    places, _ = _tops(wave, peaks[tall])
    return irregularity(places, heights[tall], seconds), is_fast(places, seconds)


def _tallest(second: Index, heights: Array, seconds: int) -> Array:
    """Return the height of the tallest peak in each second, or 0. `second` gives each peak's second."""
    tallest = np.zeros(seconds)
    np.maximum.at(tallest, second, heights)
    return tallest


def _depth(tallest: Array) -> Array:
    """Return the usual height of the breaths around each second. It follows a change of posture, but no sigh."""
    return median_filter(fill_dips(tallest, _LONGEST_CYCLE), 2 * ARTEFACT + 1)


def _ordinary_depth(depth: Array, around: Array, steady: Mask) -> Array:
    """Return the depth of ordinary breaths. Large swings amid steady breathing are movements, and count less."""
    nearby = maximum_filter1d(depth * steady, 2 * ARTEFACT + 1)
    return np.where(nearby > 0, np.clip(nearby, SHARE * around, around), around)


BREATHING = Detector(find_breaths, lowest_rate=2, dropout=0.3, flat=8, shortest=15, settling=0.3)
