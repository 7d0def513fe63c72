"""Rhythms that two series may share, found as peaks of their periodogram."""

from dataclasses import dataclass
from math import nan
from typing import Self

import numpy as np
from scipy.special import gammainccinv

from bitbeat.arrays import Array
from bitbeat.models.findings.steps import Steps

_PADDING = 4  # frequencies that are tried for each Fourier frequency
_SHARED, _OWN = 4, 2  # the most peaks that are taken from the whole cohort, and then from each session
_LEVEL = 0.01  # of the test of a peak, over all frequencies
_LEAST = 1.4  # times the mean power. A large cohort makes lower peaks significant, which come from any small misfit.
_SHORTEST = 20  # steps of a session for each peak


@dataclass(frozen=True)
class Rhythms:
    """The sines and cosines that were found in each session."""

    steps: Steps
    bases: list[Array]  # for each session, orthonormal columns (steps, waves)
    period: float  # in steps, of the highest peak, if that is a cycle which recurs in a session; else NaN

    @classmethod
    def of(cls, steps: Steps, residuals: Array) -> Self:
        """Search white-noise `residuals` (series, steps), with 0 at a gap, for peaks in their summed periodogram.

        The highest significant peak is taken out of each session, with an amplitude and a phase of its own, and the
        search is made again. Peaks of all sessions together come first, and then those of single sessions.
        """
        parts = [residuals[:, session] for session in steps.sessions]
        frequencies: list[list[float]] = [[] for _ in parts]
        lengths = np.array([part.shape[1] for part in parts])
        long, period = np.flatnonzero(lengths >= _SHORTEST).tolist(), nan
        for together, most in [(long, _SHARED), *(([one], _OWN) for one in long if len(long) > 1)] if long else ():
            length = int(np.quantile(lengths[together], 0.9))
            for rank in range(min(most, length // _SHORTEST)):
                frequency, stands_out = _peak([parts[one] for one in together], length)
                if np.isnan(frequency):
                    break
                if together is long and not rank and stands_out:
                    period = 1 / frequency
                for one in together:
                    frequencies[one].append(frequency)
                    basis = _waves(frequencies[one], lengths[one])
                    parts[one] = parts[one] - parts[one] @ basis @ basis.T
        return cls(steps, [_waves(*pair) for pair in zip(frequencies, lengths, strict=True)], period)

    @property
    def are_found(self) -> bool:
        return any(basis.size for basis in self.bases)

    def part_of(self, columns: Array) -> Array:
        """Return the projection of columns (steps, columns) on each session's waves.

        This is the rhythmic part of each column. Adding the rhythmic parts of a regression's columns to it has about
        the effect of fitting the waves anew in each session, with far fewer coefficients (Mundlak, 1978).
        """
        centred = np.nan_to_num(self.steps.centred(columns))
        pieces = [
            basis @ (basis.T @ centred[part]) for basis, part in zip(self.bases, self.steps.sessions, strict=True)
        ]
        return np.concatenate(pieces)


def _peak(parts: list[Array], length: int) -> tuple[float, bool]:
    """Return the frequency of the periodogram's highest peak in cycles a step, or NaN if chance could explain it.

    Also return whether it is a cycle that recurs. A drift has about as much power at all lower frequencies.
    """
    total, count = np.zeros(_PADDING * length // 2 + 1), 0
    for part in parts:
        squares = np.vecdot(part[:, :length], part[:, :length])
        varying = part[squares > 1e-9, :length]
        total += (np.abs(np.fft.rfft(varying, _PADDING * length)) ** 2 / squares[squares > 1e-9, None]).sum(axis=0)
        count += len(varying)
    total[-_PADDING:] /= 2  # next to the highest frequency a periodogram has one degree of freedom, not two
    best = int(total[1:].argmax()) + 1
    if not count or total[best] < max(gammainccinv(count, _LEVEL / length), _LEAST * count):
        return nan, False
    return best / (_PADDING * length), best >= 3 * _PADDING and total[best] > 2 * total[_PADDING : best // 2 + 1].mean()


def _waves(frequencies: list[float], length: int) -> Array:
    if not frequencies:
        return np.empty((length, 0))
    angles = 2 * np.pi * np.outer(np.arange(length), frequencies)
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    basis, sizes, _ = np.linalg.svd(waves - waves.mean(axis=0), full_matrices=False)
    return basis[:, sizes > 1e-3]
