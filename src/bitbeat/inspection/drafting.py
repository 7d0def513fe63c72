"""Choosing among the proposed sources by trying them, as a run would read them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from bitbeat.arrays import time_within, union
from bitbeat.errors import BitbeatError, DataError
from bitbeat.inspection.channels import RATE_VARIABLES, Variables
from bitbeat.inspection.conditions import of_sessions, of_subjects
from bitbeat.inspection.proposals import Proposal
from bitbeat.inspection.study_text import Draft
from bitbeat.inspection.table_keys import TableKeys
from bitbeat.inspection.vocabulary import is_named
from bitbeat.recordings.tables import TableReader
from bitbeat.series.binarize import binarize
from bitbeat.series.clocks import NeedsZone
from bitbeat.series.opening import Files
from bitbeat.series.reading import read_session
from bitbeat.series.stray_rows import check_rows
from bitbeat.series.track import Ingested, Track
from bitbeat.study.ids import nfc
from bitbeat.study.loading import Project, validated
from bitbeat.study.sources import PLACEHOLDER
from bitbeat.study.subject_table import id_name
from bitbeat.study.subjects import Subject, find_cohort
from bitbeat.study.variables import SESSION
from bitbeat.tables import QualityRow
from bitbeat.text.units import DAILY, ELAPSED, parse_duration

_STEPS = ("10s", "30s", "1min", "5min", "15min", "1h", "1d", "1w")
_MOST_STEPS = 700
_SHORTEST = {"beat": 10.0, "breath": 30.0}  # seconds in a step that hold several
_ALIAS = r".*(id|no|nr|num|number|code|device|file|record|recording|participant|serial)"  # a column of other ids
_OFFSETS = range(-12, 15)  # of the world's zones from UTC, in hours


def choose_sources(proposals: Sequence[Proposal], folder: Path, tables: Sequence[TableKeys]) -> Draft | None:
    """Draft a study from the recordings with most subjects, and the other sources that work beside them.

    Each proposal that is left out gets the reason as its `fault`. `tables` are the possible subject tables.
    """
    usable = [one for one in proposals if not one.fault]
    for one in usable if any(one.lasts for one in usable) else ():
        if one.counts_steps and is_named(one.keys["time"], "t|time"):  # beside a protocol it counts no rows
            one.counts_steps = False
            one.remarks.append(f'"{one.keys["time"]}" is taken to be in seconds. If it is not, set time_format.')
    # Of two with as many subjects, a file for each says more about the cohort than a diary does.
    ranked = sorted(usable, key=lambda one: (one.lasts, -len(one.ids), "subject" in one.keys))
    draft, table = None, None
    for proposal in ranked:
        if not draft:
            for table in tables if proposal.ids else ():
                with suppress(BitbeatError):
                    draft = _try_sources([_linked(proposal, table)], folder, table)
                    break
            if draft:
                continue
            table = None
        source = _linked(proposal, table) if table else proposal
        if draft and not _belongs(source, draft.sources[0]):
            proposal.fault = (
                f"It lacks subjects that {draft.sources[0].group.pattern} has, so needs a study of its own. "
                "If it only spells their ids differently, see the key `id`."
            )
            continue
        try:
            draft = _try_sources([*draft.sources, source] if draft else [source], folder, table)
        except BitbeatError as error:
            proposal.fault = str(error)
    return draft


def _linked(proposal: Proposal, table: TableKeys) -> Proposal:
    """Return a source with its ids as those of a subject table: as they are, with a prefix, or through a column."""
    rows, own, path = table.table.filled(), list(map(nfc, proposal.ids)), proposal.keys["path"]
    key = id_name(rows.layout.names)
    subjects = rows.column(key).words()
    choices = [replace(proposal, ids=[one for one in own if one in set(subjects)])]
    if prefix := re.search(r"[A-Za-z]+[-_ ](?=\{subject\})", path):  # the table may count the sub- of sub-01
        ids = list(subjects[subjects.isin([prefix[0] + one for one in own])])
        choices.append(
            replace(
                proposal, keys=proposal.keys | {"path": path.replace(prefix[0] + PLACEHOLDER, PLACEHOLDER)}, ids=ids
            )
        )
    for name in table.named(_ALIAS) if 2 * max(len(one.ids) for one in choices) < len(own) else ():
        cells = rows.column(name).words()
        if cells[cells != ""].is_unique:
            remarks = [
                *proposal.remarks,
                f"Its ids are taken to be those in the column {name} of {rows.label}. Check it.",
            ]
            keys = proposal.keys | {"id": name}
            choices.append(replace(proposal, keys=keys, ids=list(subjects[cells.isin(own)]), remarks=remarks))
    return max(choices, key=lambda one: len(one.ids))


def _belongs(proposal: Proposal, main: Proposal) -> bool:
    """Whether a further source has enough of the main source's subjects. One who lacks a source's file is excluded."""
    if proposal.lasts and PLACEHOLDER not in proposal.keys["path"] and "subject" not in proposal.keys:
        return True
    if not main.ids:
        own, other = Path(proposal.group.pattern), Path(main.group.pattern)
        one_export = proposal.group.reader is main.group.reader is not TableReader and own.suffix == ".csv"
        return own.parent == other.parent and (one_export or own.stem == other.stem)
    needed = 0.5 if "subject" in proposal.keys or proposal.lasts else 0.9
    return len(set(map(nfc, proposal.ids)) & set(map(nfc, main.ids))) >= needed * len(main.ids)


def _try_sources(sources: Sequence[Proposal], folder: Path, table: TableKeys | None) -> Draft:
    """Draft a study by reading one of the first three subjects, and choosing the step and the response from it.

    Raises the first subject's DataError if none of them can be read.
    """
    if len({source.counts_steps for source in sources}) > 1:
        raise DataError("Its times are in another unit than the other sources'. Set time_format.")
    variables: Variables = {}
    for source in sources:
        for name, keys in source.variables.items():
            variables[f"{name}_{source.name}" if name in variables else name] = keys
    first_step = "1" if sources[0].counts_steps else "1min"
    draft = Draft(list(sources), table.table.label if table else None, first_step, variables)
    subjects, faults, newest = find_cohort(_project(draft, folder)).subjects, [], sources[-1]
    if table and 2 * sum(bool(subject.files) for subject in subjects) < len(subjects):
        raise DataError("Most of its subjects have no file.")
    sessions = [session for subject in subjects for session in subject.sessions if session.names]
    if not newest.lasts and sum(newest.name in session.files for session in sessions) < 0.9 * len(sessions):
        raise DataError("It lacks sessions that the other sources have.")
    for subject in [subject for subject in subjects if len(subject.files) == len(sources)][:3]:
        try:
            draft, quality = _try_subject(draft, subject, folder)
        except DataError as error:
            faults.append(error)
            continue
        return _with_analysis(replace(draft, ids=[one.id for one in subjects]), quality, of_sessions(sessions), table)
    raise faults[0] if faults else DataError("No subject has both this and the other sources.")


def _project(draft: Draft, folder: Path) -> Project:
    content = {"sources": {one.name: one.keys for one in draft.sources}, "variables": draft.variables}
    keys = {"step": draft.step, "subjects": draft.subjects, "timezone": draft.timezone}
    return Project(validated(content | keys, "the draft"), folder / "the draft", folder, folder)


def _try_subject(draft: Draft, subject: Subject, folder: Path) -> tuple[Draft, Sequence[QualityRow]]:
    """Read a subject's fullest session. Return the draft with a step and any zone, and the variables' quality."""
    session = max(subject.sessions, key=lambda one: len(one.files))

    def read(draft: Draft) -> Ingested:
        return read_session(Files(_project(draft, folder).study.inputs, folder), session)

    try:
        found = read(draft)
    except NeedsZone:
        if not (zone := _fitting_zone(read(replace(draft, timezone="UTC")))):
            raise
        found = read(draft := replace(draft, timezone=zone))
    (found,), _ = check_rows([found], not draft.sources[0].counts_steps)
    newest = [track for track in found.tracks.values() if track.channel.partition(".")[0] == draft.sources[-1].name]
    if newest and all(track.fault for track in newest):
        raise DataError(newest[0].fault)
    if not draft.sources[0].counts_steps:
        draft = replace(draft, step=_choose_step(list(found.tracks.values())))
    stepping, variables = _project(draft, folder).study.stepping, dict(draft.variables)
    quality = binarize([found], {}, stepping).quality
    for name, track in found.tracks.items():
        is_diary = DAILY < track.interval < np.inf and (stepping.length or 0) < track.interval / 2
        if stepping.in_seconds and is_diary and not track.is_intervals:
            variables[name] = variables[name] | {"hold": "day"}
    return replace(draft, variables=variables), quality


def _fitting_zone(session: Ingested) -> str | None:
    """Return the zone in which a protocol's local times fit the recording, if clearly no other does.

    The `session` was read as if those times were in UTC.
    """
    rows = [track.spans for track in session.tracks.values() if track.rows]
    if not rows:
        return None
    spans, recorded = union(np.vstack(rows)).ravel(), np.array(session.span)
    inside = {hours: time_within(spans, recorded + hours * ELAPSED["hours"])[0] for hours in _OFFSETS}
    best, second = sorted(inside, key=lambda hours: -inside[hours])[:2]
    if inside[best] < 0.8 * np.diff(spans)[::2].sum() or inside[second] >= 0.5 * inside[best]:
        return None
    return f"Etc/GMT{-best:+}" if best else "UTC"  # these names have the sign reversed


def _choose_step(tracks: Sequence[Track]) -> str:
    """Return the shortest step that holds a sample or several events, and does not make the series very long."""
    filled = [track for track in tracks if len(track.times) and not track.is_intervals]
    if not filled:
        return _STEPS[0]
    needs = [_SHORTEST[track.event] if track.event else 0 if track.at_beats else track.interval for track in filled]
    needs = [10.0 if need < 10 else need for need in needs if np.isfinite(need)] or [10.0]
    finest = [need for need in needs if need < DAILY] or needs  # a diary is held
    span = min(track.end - track.start for track in filled)
    least = max(*finest, span / _MOST_STEPS) * 0.99
    return next((step for step in _STEPS if parse_duration(step) >= least), _STEPS[-1])


def _with_analysis(draft: Draft, quality: Sequence[QualityRow], of_names: Variables, table: TableKeys | None) -> Draft:
    """Rank the possible responses, and add the variables of the sessions' names and of the subject table."""
    rows = {row.variable: row for row in quality}
    protocols = tuple(f"{one.name}." for one in draft.sources if one.lasts)
    of_protocols = [name for name, keys in draft.variables.items() if str(keys["from"]).startswith(protocols)]

    def varies(name: str) -> bool:
        return 0 < (rows[name].ones or 0) < rows[name].observed

    def rank(name: str) -> tuple[bool, ...]:
        is_covariate = name in of_protocols or "hold" in draft.variables[name]
        is_patchy = rows[name].observed < 0.8 * max(row.observed for row in quality)
        return is_covariate, not name.startswith(RATE_VARIABLES), not varies(name), is_patchy

    ranked = sorted(draft.variables, key=rank)
    responses = [name for name in ranked if not rank(name)[0]] or ranked
    traits, arms = of_subjects(table) if table else ({}, [])
    traits = {name: keys for name, keys in traits.items() if name not in draft.variables}
    of_names = {
        f"{name}_{SESSION}" if name in draft.variables | traits else name: keys for name, keys in of_names.items()
    }
    # A protocol that only some sessions have would leave the others out of the fit, so the names come first.
    candidates = [*of_names, *filter(varies, of_protocols), *(name for name in arms if name in traits)]
    covariate = next((name for name in candidates if name != responses[0]), None)
    return replace(draft, variables=draft.variables | traits | of_names, responses=responses, covariate=covariate)
