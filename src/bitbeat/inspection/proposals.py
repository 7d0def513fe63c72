"""Proposing a source for a group of files, and variables for its channels."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bitbeat.errors import DataError, listing
from bitbeat.inspection.channels import Variables, of_list, of_nameless_waveform, of_samples, of_waveforms
from bitbeat.inspection.conditions import of_labels
from bitbeat.inspection.groups import FileGroup
from bitbeat.inspection.table_keys import TableKeys, first_rows, guess_keys, label_column
from bitbeat.recordings.garmin import FitReader
from bitbeat.recordings.recording import ReadRequest
from bitbeat.recordings.tables import TableReader
from bitbeat.study.files import SourceFile, files_by_subject, has_literal_braces
from bitbeat.study.sources import PLACEHOLDER, Source
from bitbeat.text.numbers import cell_values

_OPENED = 200  # files of a group whose channels' names are compared


@dataclass
class Proposal:
    """A possible source with its keys and variables, or the `fault` for which it is left out."""

    name: str
    group: FileGroup
    keys: dict[str, Any]
    channels: tuple[str, ...] = ()
    remarks: list[str] = field(default_factory=list)
    variables: Variables = field(default_factory=dict)
    ids: list[str] = field(default_factory=list)  # none for one file that names nobody
    counts_steps: bool = False
    lasts: bool = False  # it is a table of intervals
    fault: str = ""


def propose(group: FileGroup, folder: Path, name: str, sampling_rate: float | None) -> Proposal:
    """Propose a source called `name`, from the first of the group's first three files that can be read."""
    if len(group.files) > 1 and PLACEHOLDER not in group.pattern and not _describes_itself(group.pattern):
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
    group, guess = proposal.group, None
    if group.reader is TableReader:
        guess = first_rows(folder / label, label)
        if not _describes_itself(group.pattern):
            guess_keys(guess, len(group.files) == 1, sampling_rate)
        proposal.keys |= guess.keys | ({"path": label} if "subject" in guess.keys else {})
        proposal.remarks, proposal.counts_steps = guess.remarks, guess.counts_steps
    source = Source.model_validate(proposal.keys)
    proposal.lasts = source.lasts
    if not source.names_nobody:
        members = set(group.files)
        found = files_by_subject(source, folder, with_sessions=not has_literal_braces(source, folder))
        own = {one: files for one, files in found.items() if any(file.path in members for file in files)}
        proposal.ids = list(own)
        if not (source.subject or source.lasts or f"sub-{PLACEHOLDER}" in group.pattern):
            proposal.remarks += _grouping_remarks(own, group.pattern)
    request = ReadRequest(source, guess.table.layout.names if guess else (), in_seconds=not proposal.counts_steps)
    reader = group.reader(folder / label, label, request)
    proposal.channels = tuple(name.strip() for name in reader.names if name.strip() not in ("", *source.key_columns))
    if guess and source.lasts:
        proposal.variables = _of_protocol(proposal, guess)
        return
    recording = reader.recording(proposal.ids[0] if source.subject else "")
    # A watch always logs its heart rate, but beats only with a strap.
    is_list = reader.is_list and not (isinstance(reader, FitReader) and "heart_rate" in reader.names)
    if is_list:
        proposal.variables = dict(of_list(proposal.name, reader, recording))
    elif not proposal.counts_steps:
        every = [proposal.channels]
        for other in group.files[:_OPENED]:
            with suppress(DataError):
                every.append(tuple(map(str.strip, group.reader(folder / other, other, request).names)))
        proposal.variables = of_waveforms(proposal.name, recording, every)
        if not proposal.variables:
            proposal.variables, remarks = of_nameless_waveform(proposal.name, recording, proposal.channels)
            proposal.remarks += remarks
    if not proposal.variables and not is_list:
        proposal.variables = of_samples(proposal.name, recording, proposal.channels, proposal.counts_steps)
    if not proposal.variables:
        raise DataError(f"No ECG, pulse, breathing or plain series was recognised among: {listing(proposal.channels)}.")


def _describes_itself(path: str) -> bool:
    """Whether a table needs no keys, as BIDS events do not."""
    with suppress(ValueError):
        return Source(path=path).has_clock
    return False


def _of_protocol(proposal: Proposal, guess: TableKeys) -> Variables:
    column = label_column(guess)
    if not column or not (labels := cell_values(guess.table.column(column), [" "])[1]):
        raise DataError("Its rows last, but no column of labels was recognised.")
    proposal.remarks.append(f"Its {column} is one of: {listing(labels, 25)}. Check which of them `one_of` should list.")
    return of_labels(f"{proposal.name}.{column}", labels)


def _grouping_remarks(files: dict[str, list[SourceFile]], pattern: str) -> list[str]:
    """Return a remark on which files were taken for one subject, where their names could mislead."""
    if joined := next((one for one in files if len(files[one]) > 1), None):
        paths, whose = (
            listing((file.path for file in files[joined]), 3),
            "sessions of " if files[joined][0].names else "",
        )
        return [f"{paths} are taken for {whose}one subject, {joined}. If they are not, change `path`."]
    stems = Counter(re.split(r"[_ -]", one)[0] for one in files)
    if "*/" in pattern or 1 < len(stems) < len(files):
        return [
            "Each file is taken for a subject. If several are one person's, put {visit} in `path` where they differ."
        ]
    return []
