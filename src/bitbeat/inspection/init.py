"""`bitbeat init`: choose among the proposed sources by trying them, and write the study file."""

import os
import re
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count, filterfalse
from pathlib import Path
from typing import Any

import numpy as np

from bitbeat.errors import BitbeatError, DataError, StudyError, counted, listing, printable
from bitbeat.inspection.groups import FileGroup, list_files, sort_files
from bitbeat.inspection.proposals import Proposal, propose
from bitbeat.inspection.study_text import Draft, study_text
from bitbeat.inspection.table_keys import first_rows, is_subject_table
from bitbeat.recordings.tables import TableReader
from bitbeat.series.binarize import binarize
from bitbeat.series.opening import Files
from bitbeat.series.reading import read_session
from bitbeat.series.track import Track
from bitbeat.study.loading import Project, validated
from bitbeat.study.sources import PLACEHOLDER
from bitbeat.study.subjects import find_cohort
from bitbeat.text.units import DAILY, parse_duration

_STEPS = ("10s", "30s", "1min", "5min", "15min", "1h", "1d", "1w")
_MOST_STEPS = 700
_MOST_GROUPS = 40
_SHORTEST = {"beat": 10.0, "breath": 30.0}  # seconds in a step that hold several


def write_study(path: Path, file: Path, sampling_rate: float | None) -> str:
    """Write a study file that runs on some recordings, and return the text for the terminal.

    Args:
        path: A folder of recordings, or one recording.
        file: The study file to write. It must not exist.
        sampling_rate: The rate in Hz of tables that have no time column.

    Raises:
        StudyError: If nothing can be used, or the file cannot be written.
    """
    if not path.exists():
        raise StudyError(f"{path} does not exist. Name a folder of recordings.")
    if file.exists():
        raise StudyError(f"{file} exists already. Name another file with --output, or remove it.")
    folder = (path if path.is_dir() else path.parent).resolve()
    groups, unknown = sort_files(folder, list_files(folder) if path.is_dir() else [path.name])
    groups.sort(key=lambda group: -len(group.files))
    unknown += [label for group in groups[_MOST_GROUPS:] for label in group.files]
    tables = [group for group in groups[:_MOST_GROUPS] if _lists_subjects(group, folder)]
    groups = [group for group in groups[:_MOST_GROUPS] if group not in tables]
    proposals = [propose(group, folder, name, sampling_rate) for name, group in _name_groups(groups).items()]
    draft = _choose_sources(proposals, folder, [group.pattern for group in tables])
    left = [f"  {one.group.pattern}: {one.fault}" for one in proposals if one.fault]
    unused = [group.pattern for group in tables if not draft or group.pattern != draft.subjects]
    left += [f"  {table}: It lists subjects, but not by the ids in the files' names." for table in unused]
    if unknown:
        left.append(f"  Of no format that bitbeat reads: {listing(unknown, 5)}")
    if draft is None:
        raise StudyError("\n".join([f"Nothing in {path} could be used, so no study file was written.", *left]))
    place = file.absolute().parent.resolve()
    # A folder elsewhere keeps its place when the study file is moved.
    near = folder.parts[:2] == place.parts[:2]
    data = Path(os.path.relpath(folder, place) if near else folder).as_posix()
    output = _unused_name("reports", "-", lambda name: (place / name).exists())
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(study_text(draft, proposals, f"Recordings in {folder.name}", data, output))
    except OSError as error:
        raise StudyError(f"{file} cannot be written ({error.strerror}). Name another with --output.") from None
    lines = [
        f"Wrote {file}, for {counted(len(draft.ids), 'subject')}: {listing(draft.ids)}",
        *(f"  {one.name}: {one.keys['path']} ({counted(len(one.group.files), 'file')})" for one in draft.sources),
        *([f"  subjects: {draft.subjects}"] if draft.subjects else []),
        *dict.fromkeys(f"  {remark}" for one in draft.sources for remark in one.remarks),
        *(["Left out:", *left] if left else []),
        "The step and the thresholds are guesses. Read the file, and then:",
        *(f"  bitbeat {command} {shlex.quote(str(file))}" for command in ("check", "run")),
    ]
    return "\n".join(map(printable, lines))


def _unused_name(word: str, joint: str, is_taken: Callable[[str], bool]) -> str:
    """Return `word` if it is not taken, or else the word, `joint` and the first free number from 2."""
    return next(filterfalse(is_taken, chain([word], (f"{word}{joint}{number}" for number in count(2)))))


def _lists_subjects(group: FileGroup, folder: Path) -> bool:
    with suppress(DataError):
        alone = group.reader is TableReader and len(group.files) == 1
        return alone and is_subject_table(first_rows(folder / group.pattern, group.pattern))
    return False


def _name_groups(groups: Sequence[FileGroup]) -> dict[str, FileGroup]:
    """Name each group's source by the last informative word of its path."""
    named: dict[str, FileGroup] = {}
    for group in groups:
        words = re.findall(r"[a-z]{2,}", group.pattern.replace(PLACEHOLDER, "").rpartition("/")[2].lower())
        dull = ("csv", "tsv", "txt", "gz", "hea", "dat", "xls", "xlsx", "hz", "min", "subjects", "calendar", "day")
        word = next((word for word in reversed(words) if word not in dull), "recording")[:40]
        named[_unused_name(word, "", named.__contains__)] = group
    return named


def _choose_sources(proposals: Sequence[Proposal], folder: Path, tables: Sequence[str]) -> Draft | None:
    """Draft a study from the source with most subjects, and the others that work beside it.

    Each proposal that is left out gets the reason as its `fault`. `tables` are the paths of possible subject tables.
    """
    draft = None
    # Of two with as many subjects, a file for each says more about the cohort than a diary does.
    for proposal in sorted(proposals, key=lambda one: (-len(one.ids), "subject" in one.keys)):
        if proposal.fault:
            continue
        if draft and not _belongs(proposal, draft.sources[0]):
            proposal.fault = (
                f"It lacks subjects that {draft.sources[0].group.pattern} has, so needs a study of its own."
            )
            continue
        try:
            draft = _try_sources([*draft.sources, proposal] if draft else [proposal], folder, None)
        except BitbeatError as error:
            proposal.fault = str(error)
    for table in tables if draft and draft.sources[0].ids else ():
        assert draft
        # The table may count the sub- of sub-01 as part of the id.
        for sources in (draft.sources, [_with_prefix(source) for source in draft.sources]):
            with suppress(BitbeatError):
                return _try_sources(sources, folder, table)
    return draft


def _with_prefix(proposal: Proposal) -> Proposal:
    path = re.sub(r"[A-Za-z]+[-_ ]\{subject\}", PLACEHOLDER, proposal.keys["path"])
    return replace(proposal, keys=proposal.keys | {"path": path})


def _belongs(proposal: Proposal, main: Proposal) -> bool:
    """Whether a further source has enough of the main source's subjects. One who lacks a source's file is excluded."""
    if not main.ids:
        own, other = Path(proposal.group.pattern), Path(main.group.pattern)
        one_export = proposal.group.reader is main.group.reader is not TableReader and own.suffix == ".csv"
        return own.parent == other.parent and (one_export or own.stem == other.stem)
    return len(set(proposal.ids) & set(main.ids)) >= (0.5 if "subject" in proposal.keys else 0.9) * len(main.ids)


def _try_sources(sources: Sequence[Proposal], folder: Path, table: str | None) -> Draft:
    """Draft a study by reading one of the first three subjects as a run would, and choosing the step from it.

    Raises the first subject's DataError if none of them can be read.
    """
    if len({source.counts_steps for source in sources}) > 1:
        raise DataError("Its times are in another unit than the other sources'. Set time_format.")
    variables: dict[str, dict[str, Any]] = {}
    for source in sources:
        for name, keys in source.variables.items():
            variables[f"{name}_{source.name}" if name in variables else name] = keys

    def project(step: str) -> Project:
        content = {"sources": {one.name: one.keys for one in sources}, "step": step, "variables": variables}
        return Project(validated(content | {"subjects": table}, "the draft"), folder / "the draft", folder, folder)

    trial = project("1" if sources[0].counts_steps else "1min")
    subjects, faults = find_cohort(trial).subjects, []
    if table and 2 * sum(bool(subject.files) for subject in subjects) < len(subjects):
        raise DataError("Most of its subjects have no file.")
    files = Files(trial.study.inputs, folder)
    for subject in [subject for subject in subjects if len(subject.files) == len(sources)][:3]:
        try:
            found = read_session(files, subject.sessions[0])
            newest = [track for track in found.tracks.values() if track.channel.partition(".")[0] == sources[-1].name]
            if newest and all(track.fault for track in newest):
                raise DataError(newest[0].fault)
            step = trial.study.step if sources[0].counts_steps else _choose_step(list(found.tracks.values()))
            stepping = project(str(step)).study.stepping
            series = binarize([found], subject.values, stepping)
        except DataError as error:
            faults.append(error)
            continue
        for name, track in found.tracks.items():
            if stepping.in_seconds and DAILY < track.interval < np.inf and (stepping.length or 0) < track.interval / 2:
                variables[name] = variables[name] | {"hold": "day"}
        varying = [row.variable for row in series.quality if 0 < (row.ones or 0) < row.observed]
        responses = [name for name in (*varying, *variables) if "hold" not in variables[name]] or list(variables)
        return Draft(
            list(sources), table, str(step), variables, list(dict.fromkeys(responses)), [one.id for one in subjects]
        )
    raise faults[0] if faults else DataError("No subject has both this and the other sources.")


def _choose_step(tracks: Sequence[Track]) -> str:
    """Return the shortest step that holds a sample or several events, and does not make the series very long."""
    filled = [track for track in tracks if len(track.times)]
    if not filled:
        return _STEPS[0]
    needs = [_SHORTEST[track.event] if track.event else 0 if track.at_beats else track.interval for track in filled]
    needs = [10.0 if need < 10 else need for need in needs if np.isfinite(need)] or [10.0]
    finest = [need for need in needs if need < DAILY] or needs  # a diary is held
    span = min(track.end - track.start for track in filled)
    least = max(*finest, span / _MOST_STEPS) * 0.99
    return next((step for step in _STEPS if parse_duration(step) >= least), _STEPS[-1])
