"""`bitbeat check`: the run's own reading and stepping, for as many subjects as some seconds allow."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic

import numpy as np

from bitbeat.errors import DataError, StudyError, counted, listing, printable
from bitbeat.inspection.copies import content_digests, copy_warnings
from bitbeat.inspection.plausibility import Profile, cohort_warnings, profile_of
from bitbeat.inspection.study_warnings import absorbed_traits, variant_lines
from bitbeat.jobs.plan import Plan
from bitbeat.jobs.summary import failure
from bitbeat.report.words import duration, label, percent, step_name
from bitbeat.series.binarize import NoSeries, binarize
from bitbeat.series.columns import by_variable, end_to_end
from bitbeat.series.opening import Files
from bitbeat.series.subject import ingest
from bitbeat.study.ids import natural
from bitbeat.study.loading import Project
from bitbeat.study.spec import Study
from bitbeat.study.subjects import StudyCohort, Subject
from bitbeat.tables import QualityRow, SessionRow, SubjectRow

_TIME_LIMIT = 6.0  # seconds after which no further subject is read
_MOST = 60  # subjects or problems shown without --all


@dataclass
class _SubjectSummary:
    """The facts shown of one subject. No samples are kept, so that a whole cohort fits in memory."""

    id: str
    files: int
    excluded: str = ""
    sessions: tuple[str, ...] = ()  # the ids of those that would be analysed
    faults: dict[str, str] = field(default_factory=dict)  # of the other sessions, by id
    start: str = ""
    span: float = np.nan
    quality: tuple[QualityRow, ...] = ()
    notes: tuple[str, ...] = ()
    intervals: dict[str, float] = field(default_factory=dict)  # by variable
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    profiles: dict[str, Profile] = field(default_factory=dict)
    digests: dict[str, bytes] = field(default_factory=dict)  # by file


def check_study(project: Project, everyone: bool) -> tuple[str, bool]:
    """Read and step the subjects as a run would, and write nothing.

    Args:
        project: The study to check.
        everyone: Whether to read and show every subject, however long it takes.

    Returns:
        The text for the terminal, and whether the run would fail.

    Raises:
        StudyError: Wherever a run would stop before its first job.
    """
    study = project.study
    if study.demo and not any(project.data.glob("*")):
        raise StudyError("The demo's recordings are simulated when it is first run. Run it, and then check it.")
    cohort = Plan(project).cohort
    files = Files(study.inputs, project.data)
    seen: list[_SubjectSummary] = []
    deadline = np.inf
    for subject in cohort.subjects:
        if monotonic() > deadline:
            break
        seen.append(_summarise(files, subject, study))
        deadline = min(deadline, np.inf if everyone else monotonic() + _TIME_LIMIT)  # the first loads the libraries
    unread, most = cohort.subjects[len(seen) :], None if everyone else _MOST
    problems = [f"{one.id} would be excluded: {one.excluded}" for one in seen if one.excluded]
    lost = [
        SessionRow(subject=one.id, session_id=session, status="excluded", reason=fault)
        for one in seen
        for session, fault in one.faults.items()
    ]
    problems += [f"{row.subject}: session {row.session_id} would be excluded: {row.reason}" for row in lost]
    problems += absorbed_traits(study, cohort.subjects) if len(cohort.subjects) > 1 else ()
    digests = {(one.id, file): digest for one in seen for file, digest in one.digests.items()}
    problems += copy_warnings(files, cohort.subjects, digests)
    problems += cohort_warnings(study, {one.id: one.profiles for one in seen if not one.excluded})
    problems += [*cohort.notes, *(f"{one.id}: {note}" for one in seen for note in one.notes)]
    rows = [SubjectRow(subject=one.id, status="excluded" if one.excluded else "included") for one in seen]
    fails = bool(failure(study, rows + [SubjectRow(subject=one.id, status="included") for one in unread], lost))
    good = sum(not one.excluded for one in seen)
    verdict = " The run would fail." if fails else ""
    lines = [
        f"{project.file.name} is valid: {counted(len(cohort.subjects), 'subject')}, in steps of {step_name(study)}.",
        *("", "Sources", *_sources(files, cohort.subjects)),
        *(("", "Sessions", *_session_names(cohort)) if cohort.session_names else ()),
        *(("", *_exclusions(cohort.subjects)) if study.exclude else ()),
        *(("", "Variables", *_variables(study, seen)) if good else ()),
        *(("", "Sensitivity", *variant_lines(study)) if study.variants else ()),
        *("", "Subjects", *_subjects(study, seen[:most]), *_more(seen, most)),
        *("", "Problems" if problems else "No problem was found.", *(f"  {one}" for one in problems[:most])),
        *_more(problems, most),
        "",
        f"{good:,} of the {counted(len(seen), 'subject')} read would be analysed.{verdict}",
    ]
    if unread:
        lines.append(f"To save time, {len(unread):,} more were not read. --all reads them.")
    return "\n".join(map(printable, lines)), fails


def _summarise(files: Files, subject: Subject, study: Study) -> _SubjectSummary:
    seen = _SubjectSummary(subject.id, sum(map(len, subject.files.values())))
    found = ingest(files, subject.sessions)
    try:
        series = binarize(found.sessions, subject.values, study.stepping)
    except NoSeries as error:
        seen.excluded = str(NoSeries(found.faults | error.faults))
        return seen
    kept = [session for session in found.sessions if session.origin.session in series.steps]
    filled = [track for session in kept for track in session.tracks.values() if len(track.times)]
    seen.sessions, seen.faults = tuple(filter(None, series.steps)), found.faults | series.faults
    seen.start, seen.span = kept[0].origin.text, sum(float(np.diff(session.span)[0]) for session in kept)
    seen.quality, seen.notes = series.quality, (*found.notes, *series.notes)
    seen.intervals = {
        one.variable: one.interval for one in filled if one.waveform != "list" and not (one.at_beats or len(one.stops))
    }
    seen.digests = content_digests(kept)
    for name, sessions in by_variable(series.columns).items():
        seen.profiles[name] = profile_of(sessions)
        if np.isfinite(measured := end_to_end(sessions).measured).any():
            seen.ranges[name] = float(np.nanmin(measured)), float(np.nanmax(measured))
    return seen


def _sources(files: Files, subjects: Sequence[Subject]) -> Iterator[str]:
    for name, source in files.inputs.sources.items():
        having = [subject for subject in subjects if name in subject.files]
        count = len({label for subject in having for label in subject.files[name]})
        yield f"  {name}: {source.path}: {counted(count, 'file')}, for {counted(len(having), 'subject')}"
        for session in (session for subject in having for session in subject.sessions if name in session.files):
            with suppress(DataError):  # the subject's own problems say why
                reader = files.readers(name, session)[0]
                yield f"    {reader.label} is {reader.format}, with: {listing(map(str.strip, reader.names), 40)}"
                break
        if lacking := [subject.id for subject in subjects if name not in subject.files]:
            yield f"    It has nothing for: {listing(lacking)}"


def _session_names(cohort: StudyCohort) -> Iterator[str]:
    for name in cohort.session_names:
        counts = Counter(one.names[name] for subject in cohort.subjects for one in subject.sessions if one.names)
        yield f"  {name}: {listing(f'{text} ({counts[text]:,})' for text in sorted(counts, key=natural))}"


def _exclusions(subjects: Sequence[Subject]) -> list[str]:
    rows = {subject.id: {one for session in subject.sessions for one in session.exclusions} for subject in subjects}
    having = listing(f"{subject} ({len(own):,})" for subject, own in rows.items() if own)
    return ["Stretches left out", f"  {having or 'None of the table applies to these subjects.'}"]


def _variables(study: Study, seen: Sequence[_SubjectSummary]) -> list[str]:
    table = [["variable", "read from", "sampled", "values", "observed", "1s"]]
    for name in study.variables:
        rows = [row for one in seen for row in one.quality if row.variable == name]
        observed, steps = sum(row.observed for row in rows), sum(row.steps for row in rows)
        channels = Counter(
            f"{row.channel} as {label(row.waveform)}" if row.waveform in ("ecg", "pulse") else row.channel
            for row in rows
            if row.channel
        )
        intervals = Counter(_spacing(one.intervals.get(name, np.inf), study) for one in seen)
        ranges = [one.ranges[name] for one in seen if name in one.ranges and not study.variables[name].one_of]
        table.append(
            [
                name,
                listing((channel for channel, _ in channels.most_common()), 3),
                listing((text for text, _ in intervals.most_common() if text), 3),
                f"{np.min(ranges):.4g} to {np.max(ranges):.4g}" if ranges else "",
                percent(observed / steps),
                percent(sum(row.ones or 0 for row in rows) / observed) if observed and rows[0].ones is not None else "",
            ]
        )
    return _aligned(table)


def _spacing(interval: float, study: Study) -> str:
    if not np.isfinite(interval):
        return ""
    if not study.in_seconds:
        return f"every {interval:.4g}"
    return f"at {1 / interval:.5g} Hz" if interval < 1.001 else f"every {duration(interval)}"


def _subjects(study: Study, seen: Sequence[_SubjectSummary]) -> list[str]:
    table = [["subject", "files", "sessions", "origin", "duration", "steps", "least observed", "masked"]]
    for one in seen:
        if one.excluded:
            table.append([one.id, str(one.files), "", "", "", "excluded", "", ""])
            continue
        least = min(one.quality, key=lambda row: row.observed)
        masked = [row.masked for row in one.quality if row.masked > 0]
        table.append(
            [
                *(one.id, str(one.files), str(len(one.sessions) or ""), one.start),
                duration(one.span) if study.in_seconds else f"{one.span:.6g}",
                f"{least.steps:,}",
                f"{least.variable} {percent(least.observed / least.steps)}" if least.observed < least.steps else "",
                duration(max(masked)) if masked else "",
            ]
        )
    return _aligned(table)


def _more(things: Sequence[object], most: int | None) -> list[str]:
    return [f"  And {len(things) - most:,} more, which --all shows."] if most and len(things) > most else []


def _aligned(table: list[list[str]]) -> list[str]:
    """Return a table's lines with the columns padded, leaving out the columns that have only a heading."""
    columns = [column for column in zip(*table, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  " + "  ".join(row).rstrip() for row in zip(*padded, strict=True)]
