"""The parametric bootstrap: its one loop, its seeds and its number of replicates."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeVar
from zlib import crc32

import numpy as np

from bitbeat.errors import BitbeatError
from bitbeat.models.batch.model import BatchModel
from bitbeat.models.family import Fit, Model
from bitbeat.tables import AnalysisRow, NoteRow

T = TypeVar("T")
BREAKDOWNS = (np.linalg.LinAlgError, BitbeatError)  # the latter from an estimate that cannot be simulated
_SIZES = (1999, 999, 499, 199, 99, 39)  # numbers of replicates B for which 5% of B + 1 is whole
_DRAWN = 2**26  # responses simulated at once; they are small, and setting up a simulation is slow


@dataclass(frozen=True)
class Sampler:
    """A source of samples from a model with known coefficients."""

    draw: Callable[[int, np.random.Generator], np.ndarray]  # gives so many samples, along the first axis
    drawn_at_once: int
    batch_size: int  # the most samples that a statistic is given at once

    @classmethod
    def of(cls, batch: BatchModel, truth: Fit | None = None) -> Self:
        """Sample the responses of a batch's own fit, or of `truth`, in batches of the size that suits its layout."""
        process = batch.model.process(truth or batch.fit)
        return cls(process.simulate, max(1, _DRAWN // process.panel.counts.size), batch.layouts[0].batch_size)

    def bootstrap(
        self, statistic: Callable[[Any], T], replicates: int, rng: np.random.Generator, first: np.ndarray | None = None
    ) -> Iterator[T]:
        """Draw `replicates` samples, and yield the statistic of each batch. Nothing is drawn before it is needed.

        The samples `first`, such as the data, go ahead of those drawn. That spares them a batch of their own.
        """
        for done in range(0, replicates, self.drawn_at_once):
            samples = self.draw(min(self.drawn_at_once, replicates - done), rng)
            if first is not None and not done:
                samples = np.concatenate([first, samples])
            for start in range(0, len(samples), self.batch_size):
                yield statistic(samples[start : start + self.batch_size])


def random_stream(model: Model, purpose: str) -> np.random.Generator:
    """Return a generator for each purpose, so that switching one simulation off changes no other."""
    return np.random.default_rng([model.seed, crc32(purpose.encode())])


def n_replicates(model: Model, affordable: float, least: int, most: int) -> int:
    """Return the analysis's `replicates`, or else the largest usual number that is `affordable`, within bounds.

    Callers work `affordable` out from sizes and never from a clock, so results repeat on any machine.
    """
    return model.analysis.replicates or max([least, *(one for one in _SIZES if one <= min(most, affordable))])


def guarded(name: str, rows: Iterable[AnalysisRow]) -> Iterator[AnalysisRow]:
    """Yield a simulation's rows, or a note if it breaks down. A sample can be more extreme than the data were."""
    try:
        yield from rows
    except BREAKDOWNS as error:
        yield NoteRow(bears_on="tables", note=f"The simulation for {name} broke down: {str(error).rstrip('.')}.")
