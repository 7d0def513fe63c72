"""MATLAB files of evenly spaced signals. One with a vector of times is read as a table instead."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from bitbeat.errors import DataError
from bitbeat.recordings.recording import Channel, Clock, Device, ReadRequest
from bitbeat.study.sources import Source
from bitbeat.text.binary.mat_file import is_mat_file, read_variables
from bitbeat.text.binary.matlab import vectors_of
from bitbeat.text.files import first_bytes, plain_name
from bitbeat.text.names import find_name

_RATE = r"(fs|sr|srate|sfreq|fsample|samp(le|ling)?_?(rate|freq|frequency))(_?hz)?"
_ISI_UNITS = {"ms": 1e-3, "s": 1.0, "sec": 1.0}  # of AcqKnowledge's interval between samples


class MatlabReader(Device):
    """The reader of a .mat file's vectors, each at the rate that a variable such as `fs` or the source gives."""

    format = "a MATLAB file"
    kind = "vector"
    keys = ("sampling_rate",)

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        super().__init__(path, label, request)
        variables = read_variables(path, label)
        self._vectors = vectors_of(variables, label)
        self._scalars = {name: float(one) for name, one in variables.items() if not one.ndim and one.dtype.kind != "U"}
        if self._scalars.get("isi") and (unit := _ISI_UNITS.get(str(variables.get("isi_units")).strip())):
            self._scalars = {"fs": 1 / (self._scalars["isi"] * unit)}
        self.names, self.clock = tuple(self._vectors), Clock("free")

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        if is_mat_file(first_bytes(path)):
            return not source.key_columns
        return plain_name(path).endswith(".mat") and not source.has_clock

    @classmethod
    def lacks_rates(cls, path: Path) -> bool:
        """Whether a file can be read and gives the rate of none of its vectors, so that its source needs keys."""
        with suppress(DataError):
            reader = cls(path, path.name, ReadRequest(Source(path="any")))
            return not any(map(reader._rate_names, reader.names))
        return False

    def samples(self, name: str) -> Channel:
        name = self.names[find_name(self.names, name, self.label, self.kind)]
        values, given = self._vectors[name], self.request.source.sampling_rate
        self.check_length(len(values))
        # A shorter vector beside the same `fs` may be a slower signal, or a list of peaks.
        found = self._rate_names(name)
        is_shorter = any(len(self._vectors[one]) > len(values) and self._rate_names(one) == found for one in self.names)
        rates = set() if is_shorter else {self._scalars[one] for one in found}
        rate = rates.pop() if len(rates) == 1 else None
        if not rate and not given:
            raise DataError(
                f"{self.label} does not say at what rate {name} was sampled. Give the source `sampling_rate` in Hz, "
                "or name a vector of times in `time`."
            )
        if rate and given and not np.isclose(rate, given):
            raise DataError(
                f"{self.label} gives {name} {rate:g} samples a second, not {given:g}. Check `sampling_rate`."
            )
        with np.errstate(invalid="ignore"):
            return Channel(values.astype(float, copy=False), self.interval_at(given or rate))

    def _rate_names(self, name: str) -> list[str]:
        """Return the scalars that state a vector's rate: fs_ecg or ecg_fs, or else fs in the nearest struct."""
        *structs, own = name.split(".")
        stem = re.escape(re.sub(r"_\d+$", "", own))
        for depth in range(len(structs), -1, -1):
            place = re.escape("".join(f"{struct}." for struct in structs[:depth]))
            for pattern in (f"{_RATE}_?{stem}|{stem}_?{_RATE}", _RATE):
                if found := [one for one in self._scalars if re.fullmatch(f"(?i){place}({pattern})", one)]:
                    return found
        return []
