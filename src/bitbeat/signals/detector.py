"""What a detector is, and the faults for which a stretch is masked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bitbeat.arrays import Array

Faults = NDArray[np.int8]  # for each sample a Fault, or 0 where it is usable
UNSETTLED = -1  # in place of a Fault, from `Detector.find`: usable, unless `Detector.settle` finds otherwise


class Fault(IntEnum):
    """A reason for which a sample is masked."""

    ABSENT = 1
    FLAT = 2
    CLIPPED = 3
    NOISY = 4
    SHORT = 5  # too little signal between other faults


@dataclass(frozen=True)
class Lead:
    """A waveform, and what `Detector.find` made of it."""

    samples: Array
    places: Array  # of the events, in samples, with those in noise among them
    faults: Faults


@dataclass(frozen=True)
class Detector:
    """A function that finds events in one kind of waveform, with the limits of the signal that it can use."""

    # Finite samples, their rate in Hz, and whether they are an infant's, to the events' places (in samples,
    # with fractions) and the faults that only this kind of waveform can show.
    find: Callable[[Array, float, bool], tuple[Array, Faults]]
    lowest_rate: float  # Hz
    dropout: float  # seconds of absent samples that are bridged
    flat: float  # seconds without change that count as a hole
    shortest: float  # seconds that a stretch needs
    settling: float  # seconds beside a hole in which the filter's ringing may look like an event
    pinned: float = np.inf  # seconds at a rail that can hide an event, if fewer than `flat`
    overdriven: float = 0.9  # the share of time at the two rails from which events cannot be told
    # Seconds on either side of a sample that `find` needs to give the answer that the whole recording would.
    context: float = 300.0
    # From the rate and `infant` to a number of samples. A stretch given to `find` starts at a multiple of it,
    # so that a grid which `find` lays out does not move with a hole or a block.
    grid_period: Callable[[float, bool], int] = lambda rate, infant: 1
    # A second search, which sees the whole recording: from the leads, their rate and `infant` to what `find` gives.
    settle: Callable[[Sequence[Lead], float, bool], tuple[Array, Faults]] | None = None

    def fast_enough(self, rate: float) -> bool:
        """Whether `rate` Hz reaches `lowest_rate`, with slack for a rate estimated from time stamps."""
        return rate >= 0.999 * self.lowest_rate
