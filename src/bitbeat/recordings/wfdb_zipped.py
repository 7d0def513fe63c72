"""WFDB records and annotations in a zip. wfdb reads only from the disk, so they are copied to a temporary folder."""

import re
import shutil
import weakref
from collections.abc import Iterable
from pathlib import Path
from tempfile import mkdtemp

from bitbeat.errors import DataError, RunError
from bitbeat.recordings.recording import Channel, ReadRequest
from bitbeat.recordings.wfdb_annotations import AnnotationReader
from bitbeat.recordings.wfdb_record import WfdbReader
from bitbeat.study.sources import Source
from bitbeat.text.archives import archive_of, exists, stored_size
from bitbeat.text.decoding import MAX_SETTINGS
from bitbeat.text.files import first_bytes, opened
from bitbeat.text.libraries import check_unpacked

_FILE_NAME = re.compile(rb"(?m)^[ \t]*(\w[\w.-]{0,200})[ \t]")  # what starts a line of a signal or a segment


class _Copies:
    """A temporary folder for copies of members, which lasts as long as this object."""

    def __init__(self, label: str) -> None:
        self.label, self.folder = label, Path(mkdtemp(prefix="bitbeat-"))
        self._size = 0
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def add(self, member: Path, name: str) -> Path:
        """Copy a member under a plain `name`, unless that has been done, and return the copy's path."""
        copy = self.folder / name
        if not copy.exists():
            with opened(member, self.label, may_be_gzipped=False) as file:
                check_unpacked(self._size + stored_size(member), self.label)
                content = file.read()
            self._size += len(content)
            try:
                copy.write_bytes(content)
            except OSError as error:
                raise RunError(f"{self.label} could not be unpacked ({error.strerror}). Check TMPDIR.") from None
        return copy


class ZippedWfdbReader(WfdbReader):
    """The reader of a WFDB record in a zip. Its signal files are copied only once samples are asked for."""

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        self._copies = _Copies(label)
        header, self._parts = self._copies.add(path, "record.header.hea"), self.sidecars(path)
        self._copy(part for part in self._parts if part.suffix == ".hea")
        super().__init__(header, label, request)

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return super().recognises(path, source) and archive_of(path) is not None

    def samples(self, name: str) -> Channel:
        self._copy(self._parts)
        return super().samples(name)

    @classmethod
    def sidecars(cls, path: Path) -> list[Path]:
        own = _named_in(path)
        return [*own, *(part for segment in own if segment.suffix == ".hea" for part in _named_in(segment))]

    def _copy(self, parts: Iterable[Path]) -> None:
        for part in parts:
            self._copies.add(part, part.name)


class ZippedAnnotationReader(AnnotationReader):
    """The reader of a WFDB annotation file in a zip."""

    def __init__(self, path: Path, label: str, request: ReadRequest) -> None:
        self._copies = _Copies(label)
        if exists(header := self.sidecars(path)[0]):
            self._copies.add(header, "record.hea")
        elif not exists(path):
            raise DataError(f"{label} is not in its zip file, or that is damaged. Check `path`, or copy it again.")
        super().__init__(self._copies.folder / "record.annotations", label, request)
        self.path = path

    @classmethod
    def recognises(cls, path: Path, source: Source) -> bool:
        return archive_of(path) is not None and super().recognises(path, source)


def _named_in(header: Path) -> list[Path]:
    """Return the members beside a header that it names as signal files or segments. Such a name has no folder."""
    words = [word.decode() for word in _FILE_NAME.findall(first_bytes(header, MAX_SETTINGS))]
    paths = (header.with_name(name) for word in dict.fromkeys(words) for name in (word, f"{word}.hea"))
    return [path for path in paths if path != header and exists(path)]
