"""Opening a session's files, and finding the one that holds a channel."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from bitbeat.errors import DataError, listing
from bitbeat.recordings.recording import NOTE, NoRows, Reader, ReadRequest
from bitbeat.recordings.registry import reader_for
from bitbeat.recordings.tables import TableReader
from bitbeat.recordings.triggers import trigger_name
from bitbeat.study.sessions import Session
from bitbeat.study.sources import PLACEHOLDER, SESSION_NAME, Source
from bitbeat.study.spec import BEATS, Inputs
from bitbeat.study.variables import Reading
from bitbeat.text.archives import name_on_disk
from bitbeat.text.names import fold, has_name, no_such_name


@dataclass(frozen=True)
class ChannelFiles:
    """The first alternative of a variable's `from` that a subject has, and the files that hold it."""

    source: str
    name: str  # empty for a list's own beats or breaths
    readers: tuple[Reader, ...]  # of the files that have it
    lacking: tuple[str, ...]  # the source's other files
    is_trigger: bool = False  # the channel stands in for `note`, and is read as markers

    @property
    def channel(self) -> str:
        return f"{self.source}.{self.name}".removesuffix(".")


def input_names(inputs: Inputs, folder: Path, subjects: Mapping[str, Sequence[Session]]) -> dict[str, list[str]]:
    """Return each subject's raw files and their sidecars, as paths relative to `folder`. A member gives its zip."""

    @cache  # a long table is every subject's
    def with_sidecars(source: str, label: str) -> list[str]:
        path = folder / label
        sidecars = reader_for(path, inputs.sources[source]).sidecars(path)
        others = (os.path.normpath(Path(label).parent / os.path.relpath(other, path.parent)) for other in sidecars)
        return [name_on_disk(folder, Path(name).as_posix()) for name in (label, *others)]

    def names(sessions: Sequence[Session]) -> list[str]:
        files = ((key, label) for key in inputs.sources for one in sessions for label in one.files.get(key, ()))
        return list(dict.fromkeys(name for file in files for name in with_sidecars(*file)))

    return {subject: names(sessions) for subject, sessions in subjects.items()}


class Files:
    """A study's raw files. Each is opened once for a session, and a long table once for all.

    Args:
        inputs: The study's sources and readings.
        folder: The data folder, which the files' paths are relative to.
    """

    def __init__(self, inputs: Inputs, folder: Path) -> None:
        self.inputs, self.folder = inputs, folder
        self._readers: dict[str, dict[str, Reader]] = {source: {} for source in inputs.sources}

    def readers(self, source: str, session: Session) -> list[Reader]:
        """Return a reader for each of a session's files of one source."""
        labels, opened = session.files.get(source, {}), self._readers[source]
        request = self.request(source, session)
        if not self.inputs.sources[source].subject:
            kept = {label: one for label, one in opened.items() if label in labels and one.request == request}
            opened = self._readers[source] = kept
        for label in labels:
            if label not in opened:
                opened[label] = self._open(label, request)
        return [opened[label] for label in labels]

    def request(self, source: str, session: Session) -> ReadRequest:
        """Return the settings with which a session's files of one source are read."""
        inputs, spec = self.inputs, self.inputs.sources[source]
        return ReadRequest(
            spec,
            inputs.channels_of(source),
            session.zone(spec.timezone or inputs.timezone),
            inputs.in_seconds,
            inputs.by_calendar,
            by_beat=BEATS in inputs.readings,
            calendar_zone=session.zone(inputs.timezone),
            session={name: text for name, text in session.names.items() if name not in spec.session_names},
        )

    def holder(self, channels: Sequence[tuple[str, str]], session: Session, event: str = "") -> ChannelFiles:
        """Find the first of `channels`, each a (source, name), that the session has. Raises DataError if none.

        With an `event`, "beat" or "breath", a list of such events serves whichever of its columns is named.
        """
        faults, error = [], DataError
        for source, name in channels:
            spec, readers = self.inputs.sources[source], self.readers(source, session)
            listed = bool(event and readers) and all(reader.is_list for reader in readers)
            having = [one for one in readers if (has_name(one.names, name) if name else listed)]
            if having and listed and name and spec.is_list and not has_name(spec.key_columns, name):
                raise DataError(
                    f"{having[0].label} is a list, so its measure does not come from {name}. Write `from: {source}` "
                    f"for the listed {event}s, or remove `measure` for the column's own values."
                )
            if having:
                lacking = tuple(one.label for one in readers if one not in having)
                return ChannelFiles(source, "" if listed else name, tuple(having), lacking)
            if fold(name) == NOTE and not event and readers and (trigger := trigger_name(readers[0].names)):
                return replace(self.holder([(source, trigger)], session), is_trigger=True)
            if readers and name:
                faults.append(no_such_name(readers[0].names, name, readers[0].label, readers[0].kind))
            elif readers:
                faults.append(
                    f"{readers[0].label} is no list of {event}s. Name its waveform, as in {source}.NAME; it has: "
                    f"{listing(readers[0].names, 25)}. If it is a list, give the source `events` or `intervals`."
                )
            elif spec.id and source not in session.ids:
                faults.append(f"The subject table gives this subject no {spec.id}, which is its id in {source}.")
                error = NoRows if spec.subject or spec.lasts else error
            elif spec.subject:
                faults.append(f"There is no row of this subject in {_expected_path(spec, session, source)}.")
                error = NoRows
            else:
                faults.append(f"{_expected_path(spec, session, source)} does not exist. Add it, or check `path`.")
                error = NoRows if spec.lasts else error
        raise error(" ".join(dict.fromkeys(faults)))

    def second_lead(self, reading: Reading, first: ChannelFiles, session: Session) -> ChannelFiles:
        """Find the first alternative of `second_lead` that is in the source of the `first` lead, and is not it."""
        if not first.name:
            raise DataError(f"{first.source} is a list of beats, which has no leads. Remove `second_lead`.")
        beside = [(source, name) for source, name in reading.second_channels if source == first.source]
        if not (others := [(source, name) for source, name in beside if fold(name) != fold(first.name)]):
            user = reading.shape_measure.shape.capitalize() if reading.shape_measure else "A search of two leads"
            raise DataError(f"{user} needs another lead in the file of {first.channel}. Name one in `second_lead`.")
        return self.holder(others, session)

    def _open(self, label: str, request: ReadRequest) -> Reader:
        path = self.folder / label
        reader = reader_for(path, request.source)(path, label, request)
        if not request.in_seconds and not isinstance(reader, TableReader):
            raise DataError(f"{label} counts in seconds, so `step` needs a unit. Add one, as in 30s.")
        return reader


def _expected_path(spec: Source, session: Session, source: str) -> str:
    """Return the path that a session's file would have, of the source with this name and these keys."""
    path = spec.path.replace(PLACEHOLDER, session.ids.get(source, session.subject))
    return SESSION_NAME.sub(lambda place: session.names.get(place[1], place[0]), path)
