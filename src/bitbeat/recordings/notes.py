"""A recording's own markers, which are its channel `note`."""

from abc import abstractmethod
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from bitbeat.arrays import Array, union
from bitbeat.errors import DataError
from bitbeat.recordings.recording import NOTE, Channel, Device
from bitbeat.text.names import fold, has_name
from bitbeat.text.numbers import matches


def note_channel(spans: Array, texts: pd.Series, covered: Array, one_of: tuple[str, ...]) -> Channel:
    """Return a channel that is 1 during the notes whose text is in `one_of`, and 0 in the rest of a recording.

    Args:
        spans: Each note's start and stop in seconds, shape (notes, 2).
        texts: Each note's text.
        covered: The starts and stops of the stretches that were recorded, shape (stretches, 2).
        one_of: The wanted texts.
    """
    texts = texts.str.normalize("NFC")
    both = np.concatenate([covered, union(spans[matches(texts, one_of) == 1])])
    order = np.argsort(both[:, 0], kind="stable")
    # Notes may name the patient, so only those that look like the wanted ones are ever shown.
    folded = {text.casefold(): text for text in texts.unique()}
    labels = tuple(folded[near] for one in one_of for near in get_close_matches(one.casefold(), folded, cutoff=0.75))
    return Channel(
        (order >= len(covered)) * 1.0, np.inf, both[order, 0], labels, stops=both[order, 1], marks=spans[:, 0]
    )


class MarkedDevice(Device):
    """A file of signals, and of markers that each have a time and a text."""

    signals: Sequence[str]  # the names of the channels other than `note`

    @abstractmethod
    def markers(self) -> list[tuple[float, str]]:
        """Return each marker's time in seconds, and its text."""

    @abstractmethod
    def covered(self) -> Array:
        """Return the start and the stop of each stretch in which a marker could be set, shape (stretches, 2)."""

    def name_channels(self, has_markers: bool) -> None:
        """Set `names` to the signals, and `note` if the file `has_markers` and no signal has that name."""
        self.names = (*self.signals, NOTE) if has_markers and not has_name(self.signals, NOTE) else tuple(self.signals)

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        if fold(name) != NOTE or has_name(self.signals, name):
            return super().channel(name, one_of)
        if not one_of:
            raise DataError(f"The notes in {self.label} are labels. Give the variable `one_of`.")
        markers = sorted(self.markers())
        times = np.array([time for time, _ in markers], dtype=float)
        texts = pd.Series([text.strip() for _, text in markers], dtype="str")
        return note_channel(np.column_stack([times, times]), texts, self.covered(), one_of)
