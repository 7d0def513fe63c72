"""Proposing a source for a group of files, and variables for its channels."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bitbeat.errors import DataError, listing
from bitbeat.formulas import check_name
from bitbeat.inspection.groups import FileGroup
from bitbeat.inspection.table_keys import first_rows, guess_keys
from bitbeat.recordings.event_lists import LONGEST
from bitbeat.recordings.recording import Reader, ReadRequest, Recording
from bitbeat.recordings.tables import TableReader
from bitbeat.recordings.wfdb_annotations import AnnotationReader
from bitbeat.series.columns import is_zero_or_one
from bitbeat.study.files import SourceFile, files_by_subject
from bitbeat.study.sources import PLACEHOLDER, Source
from bitbeat.text.names import fold

HIGH = {"quantile": 0.75}
# Each measure's variable, the slowest sampling that is taken for a waveform, and the usual names, best first.
_WAVEFORMS = (
    (
        *("breathing_rate", "fast_breathing", 4),
        [r".*(resp|rsp|breath)(?!.*rate).*", r".*(chest|thor|belt).*|pzt|rip", r".*(abd|flow).*"],
    ),
    (
        *("heart_rate", "fast_heart", 20),
        [
            r"mlii|(ecg |lead )?ii",
            r".*(ecg|ekg).*",
            r"(lead )?(ml)?i{1,3}|v\d?|mcl\d?|av[rlf]",
            r".*(pleth|ppg|bvp|cardiac|pulse).*",
            r"abp|art",
        ],
    ),
)
_LOW = r".*(spo2|sao2|oxygen|saturation).*"
_MOST = 6  # plain channels of one source that become variables
_OPENED = 200  # files of a group whose channels' names are compared


@dataclass
class Proposal:
    """A possible source with its keys and variables, or the `fault` for which it is left out."""

    name: str
    group: FileGroup
    keys: dict[str, Any]
    channels: tuple[str, ...] = ()
    remarks: list[str] = field(default_factory=list)
    variables: dict[str, dict[str, Any]] = field(default_factory=dict)
    ids: list[str] = field(default_factory=list)  # none for one file that names nobody
    counts_steps: bool = False
    fault: str = ""


def propose(group: FileGroup, folder: Path, name: str, sampling_rate: float | None) -> Proposal:
    """Propose a source called `name`, from the first of the group's first three files that can be read."""
    if len(group.files) > 1 and PLACEHOLDER not in group.pattern:
        fault = "Their names do not show which are of one subject. Give each subject an id of its own."
        return Proposal(name, group, {"path": group.pattern}, fault=fault)
    faults = []
    for label in group.files[:3]:
        proposal = Proposal(name, group, {"path": group.pattern})
        try:
            _fill_proposal(proposal, folder, label, sampling_rate)
        except ValueError as error:  # a DataError, or a guess that is no valid source
            proposal.fault = str(error) if isinstance(error, DataError) else "Its name or columns cannot be used."
            faults.append(proposal)
        else:
            return proposal
    return faults[0]


def _fill_proposal(proposal: Proposal, folder: Path, label: str, sampling_rate: float | None) -> None:
    """Fill in a proposal's keys, ids and variables from the file `label`. Raises DataError if nothing is usable."""
    group, names = proposal.group, tuple[str, ...]()
    if group.reader is TableReader:
        guess = first_rows(folder / label, label)
        guess_keys(guess, len(group.files) == 1, sampling_rate)
        proposal.keys |= guess.keys
        proposal.remarks, proposal.counts_steps, names = guess.remarks, guess.counts_steps, guess.table.layout.names
    source = Source.model_validate(proposal.keys)
    if source.subject or len(group.files) > 1:
        members = set(group.files)
        found = files_by_subject(source, folder, with_sessions=False)
        own = {one: files for one, files in found.items() if any(file.path in members for file in files)}
        proposal.ids = list(own)
        if not source.subject:
            proposal.remarks += _grouping_remarks(own, group.pattern)
    request = ReadRequest(source, names, in_seconds=not proposal.counts_steps)
    reader = group.reader(folder / label, label, request)
    recording = reader.recording(proposal.ids[0] if source.subject else "")
    proposal.channels = tuple(name.strip() for name in reader.names if name.strip() not in ("", *source.key_columns))
    if reader.is_list:
        proposal.variables = dict(_of_list(proposal.name, reader, recording))
    else:
        every = [proposal.channels]
        for other in group.files[:_OPENED]:
            with suppress(DataError):
                every.append(tuple(map(str.strip, group.reader(folder / other, other, request).names)))
        proposal.variables = dict(_of_waveforms(proposal, recording, every)) or _of_samples(proposal, recording)
    if not proposal.variables:
        raise DataError(f"No ECG, pulse, breathing or plain series was recognised among: {listing(proposal.channels)}.")


def _grouping_remarks(files: dict[str, list[SourceFile]], pattern: str) -> list[str]:
    """Return a remark on which files were taken for one subject, where their names could mislead."""
    if joined := next((one for one in files if len(files[one]) > 1), None):
        paths = listing((file.path for file in files[joined]), 3)
        return [f"{paths} are taken for one subject, {joined}. If they are not, change `path`."]
    stems = Counter(re.split(r"[_ -]", one)[0] for one in files)
    if "*/" in pattern or 1 < len(stems) < len(files):
        return ["Each file is taken for a subject. If several are one person's, put * in `path` where they differ."]
    return []


def _of_list(source: str, reader: Reader, recording: Recording) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield a name and keys for each variable that a list of beats or annotations suggests."""
    times = recording.listed().times
    of_beats = len(times) > 1 and np.median(np.diff(times)) < LONGEST["beat"] / 2
    if of_beats or not isinstance(reader, AnnotationReader):
        yield "fast_heart", {"from": source, "measure": "heart_rate", "above": HIGH}
    if isinstance(reader, AnnotationReader):
        marked = [symbol for symbol in reader.channel("symbol", ("N",)).labels if symbol != "N"]
        if of_beats and {"V", "A"}.intersection(marked):
            yield "ventricular", {"from": f"{source}.symbol", "one_of": ["V"]}
        elif marked and not of_beats:
            yield variable_name(f"marked_{marked[0]}"), {"from": f"{source}.symbol", "one_of": marked[:1]}


def _of_waveforms(
    proposal: Proposal, recording: Recording, every: Sequence[tuple[str, ...]]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield a name and keys for a breathing rate and a heart rate, where a channel's name suggests one.

    `every` has the channel names of each file in the group, starting with those of `recording`.
    """
    for measure, variable, lowest, patterns in _WAVEFORMS:
        best = [
            next((name for pattern in patterns for name in names if re.fullmatch(pattern, fold(name))), None)
            for names in every
        ]
        if best[0] and not proposal.counts_steps and recording.channel(best[0]).interval <= 1.001 / lowest:
            channels = [f"{proposal.name}.{name}" for name, _ in Counter(filter(None, best)).most_common()]
            yield variable, {"from": channels if len(channels) > 1 else channels[0], "measure": measure, "above": HIGH}


def _of_samples(proposal: Proposal, recording: Recording) -> dict[str, dict[str, Any]]:
    """Return variables for plain channels, binary ones first. Words, constants and second clocks get none."""
    binary, others, faults = {}, {}, []
    for name in proposal.channels[:50]:
        try:
            channel = recording.channel(name)
        except DataError as error:
            faults.append(error)
            continue
        values, keys = channel.values[np.isfinite(channel.values)], {"from": f"{proposal.name}.{name}"}
        if len(values) < 2 or not np.ptp(values) or (len(values) > 20 and (np.diff(values) > 0).all()):
            continue
        if is_zero_or_one(values):
            # A step of several samples has a share, and not a 0 or 1.
            binary[variable_name(name)] = keys if proposal.counts_steps else keys | {"one_of": [1]}
        elif re.fullmatch(_LOW, fold(name)):
            others[variable_name(f"low_{name}")] = keys | {"below": {"quantile": 0.25}}
        else:
            others[variable_name(f"high_{name}")] = keys | {"above": HIGH}
    if faults and not binary and not others:
        raise faults[0]
    return dict([*binary.items(), *others.items()][:_MOST])


def variable_name(text: str) -> str:
    """Turn a channel's name or a label into a valid name for a variable."""
    name = re.sub(r"[^0-9A-Za-z]+", "_", text).strip("_")[:60]
    try:
        return check_name(name)
    except ValueError:
        return f"is_{name}".rstrip("_") + "_set"
