"""The streams that an XDF file declares, and the names of their channels.

pyxdf gives the channels' labels only with all samples, and reads on past damage, so the chunks are walked here first.
"""

import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from io import SEEK_END, BufferedIOBase
from xml.etree.ElementTree import Element, fromstring

from bitbeat.text.names import fold

MAGIC = b"XDF:"
_FILE_HEADER, _STREAM_HEADER, _SAMPLES = 1, 2, 3  # the tags of chunks
_MOST_CHANNELS = 2**16
_MARKER_TYPES = ("marker", "markers", "event", "events")


@dataclass
class Stream:
    """One stream's header. Its name often holds the device's serial number, so no message may quote it."""

    name: str
    type: str
    labels: list[str]  # one for each channel, empty if it has none
    units: list[str]
    is_text: bool
    is_regular: bool
    n_samples: int = 0

    @property
    def has_markers(self) -> bool:
        return self.is_text or (not self.is_regular and fold(self.type) in _MARKER_TYPES)

    def spellings(self, at: int) -> list[str]:
        """Return the names of the channel at this position: first those that may be shown, the shortest first."""
        label = self.labels[at]
        return [label] * bool(label) + self._within(self.type or "channel", at) + self._within(self.name, at)

    def _within(self, owner: str, at: int) -> list[str]:
        labelled = [f"{owner}.{self.labels[at]}"] if self.labels[at] else []
        return labelled + [owner] * (len(self.labels) == 1) + [f"{owner}_{at + 1}"]


def read_headers(file: BufferedIOBase) -> tuple[dict[int, Stream], datetime | None]:
    """Return the streams by id, and the moment at which recording began. Raises an error if a chunk is damaged."""
    end, streams, start = file.seek(0, SEEK_END), {}, None
    file.seek(0)
    if file.read(len(MAGIC)) != MAGIC:
        raise ValueError
    while file.tell() < end:
        length = _count(file)
        if length < 2 or (stop := file.tell() + length) > end:
            raise ValueError
        (tag,) = struct.unpack("<H", file.read(2))
        if tag == _FILE_HEADER:
            start = _start(fromstring(file.read(length - 2)))
        elif tag == _STREAM_HEADER:
            (number,) = struct.unpack("<I", file.read(4))
            streams[number] = _stream(fromstring(file.read(max(0, length - 6)).decode(errors="replace")))
        elif tag == _SAMPLES:
            stream, count = streams[struct.unpack("<I", file.read(4))[0]], _count(file)
            if count * (1 + len(stream.labels)) > length:  # pyxdf would allocate them
                raise ValueError
            stream.n_samples += count
        file.seek(stop)
    return streams, start


def _count(file: BufferedIOBase) -> int:
    """Read a whole number that is preceded by its width in bytes."""
    width = file.read(1)[0]
    return struct.unpack({1: "<B", 4: "<I", 8: "<Q"}[width], file.read(width))[0]


def _start(header: Element) -> datetime | None:
    with suppress(ValueError):
        moment = datetime.fromisoformat(header.findtext("datetime", "").strip())
        return moment if 1970 < moment.year < 9999 else None
    return None


def _stream(header: Element) -> Stream:
    count = int(header.findtext("channel_count", ""))
    if not 0 <= count <= _MOST_CHANNELS:
        raise ValueError
    channels = header.findall("desc/channels/channel")
    if len(channels) != count:  # then nothing says which label is whose
        channels = [Element("channel")] * count
    return Stream(
        header.findtext("name", "").strip(),
        header.findtext("type", "").strip(),
        [channel.findtext("label", "").strip() for channel in channels],
        [channel.findtext("unit", "").strip() for channel in channels],
        header.findtext("channel_format") == "string",
        float(header.findtext("nominal_srate", "")) > 0,
    )
