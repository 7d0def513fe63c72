"""Formats that people have and bitbeat does not read, each with what to export instead."""

from pathlib import Path

from bitbeat.errors import DataError
from bitbeat.recordings.recording import Reader, ReadRequest, Recording
from bitbeat.study.sources import Source
from bitbeat.text.other_formats import advice_on, is_other_format


class UnreadReader(Reader):
    """Refuses a file of a known format that has no reader, and says what to do."""

    format = "a format that is not read"

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        raise DataError(advice_on(label))

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        # With a table's keys the file may be text under a misleading name. If it is not, decoding gives the advice.
        return is_other_format(path.name) and not source.has_clock

    def recording(self, subject: str, request: ReadRequest | None = None) -> Recording:
        raise DataError(advice_on(self.label))
