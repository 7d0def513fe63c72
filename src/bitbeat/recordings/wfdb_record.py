"""WFDB records, opened by their .hea file."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel, Clock, Reader, Recording, Request
from bitbeat.text.names import find_name
from bitbeat.text.numbers import label_values


class WfdbReader(Reader, Recording):
    kind = "channel"

    def __init__(self, path: Path, label: str, request: Request) -> None:
        super().__init__(path, label, request)
        with self._explained("is not a WFDB header that can be read"):
            self.header = header = _header(path)
            names = header.get_sig_name() if hasattr(header, "segments") else header.sig_name
        self.names = tuple(name or "" for name in names or ())
        self.clock = Clock("free")
        if header.base_time is not None:
            zone = ZoneInfo(request.timezone) if request.timezone and header.base_date else None
            start = datetime.combine(header.base_date or date(2000, 1, 1), header.base_time, zone)
            self.clock = Clock("started" if header.base_date else "time_of_day", start)

    def recording(self, subject: str) -> Recording:
        return self

    def channel(self, name: str, one_of: tuple[str, ...] | None = None) -> Channel:
        import wfdb

        index = find_name(self.names, name, self.label, self.kind)
        with self._explained(f"has a signal file for {name} that is cut short or damaged"):
            # Without smooth_frames=False, wfdb would average a fast channel down to the slowest one's rate.
            record = wfdb.rdrecord(str(self.path.with_suffix("")), channels=[index], smooth_frames=False)
            values, interval = record.e_p_signal[0], 1 / (record.fs * record.samps_per_frame[0])
        if one_of:
            found = np.isin(values, label_values(pd.Series(one_of, dtype="str")))
            values = np.where(np.isnan(values), np.nan, found)
        return Channel(values, interval)

    @classmethod
    def sidecars(cls, path: Path) -> list[str]:
        names = []
        with suppress(Exception):  # reading reports what is wrong with the header
            header = _header(path)
            names += [f"{name}.hea" for name in getattr(header, "seg_name", ())]
            for part in filter(None, getattr(header, "segments", [header])):
                names += part.file_name or ()
        return [name for name in dict.fromkeys(names) if not name.startswith("~")]

    @contextmanager
    def _explained(self, problem: str) -> Iterator[None]:
        """wfdb raises errors of every kind at a damaged file."""
        try:
            yield
        except FileNotFoundError as error:
            absent = Path(error.filename or str(error)).name
            raise DataError(f"{self.label} needs {absent}, which does not exist. Copy it beside the header.") from None
        except Exception as error:
            raise DataError(f"{self.label} {problem} ({error}). Copy the record again.") from None


def _header(path: Path) -> Any:
    import wfdb

    return wfdb.rdheader(str(path.with_suffix("")), rd_segments=True)
