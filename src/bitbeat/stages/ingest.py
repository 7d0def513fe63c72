"""Read a shard's raw files into tracks of samples, beats and breaths, and record each file's digest."""

import logging
from collections.abc import Iterator

from bitbeat.errors import RunError, blame_the_machine
from bitbeat.jobs.folder import digest_of, fingerprint
from bitbeat.jobs.specs import IngestJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.series.opening import Files, input_names
from bitbeat.series.subject import SubjectTracks, ingest, subject_fault
from bitbeat.stages.records import InputFile
from bitbeat.tables import NoteRow, Row, SessionRow, SubjectRow

log = logging.getLogger(__name__)


def run(job: IngestJob, store: Store, output: JobOutput) -> None:
    files = Files(job.inputs, job.folder)
    for subject, sessions in job.subjects.items():
        log.info("reading %s", subject)
        output.add(_rows(subject, ingest(files, sessions), job.inputs.in_seconds))
    digests = {}
    for name, planned in job.files.items():
        try:
            digests[name] = digest_of(job.folder / name)
        except OSError as error:  # an unreadable file gave no result
            blame_the_machine(error, name)
        if fingerprint(job.folder / name) != planned:
            raise RunError(f"{name} has changed since the run began. Run the same command again.")
    for subject, names in input_names(job.inputs, job.folder, job.subjects).items():
        output.add(InputFile(subject=subject, name=name, sha256=digests[name]) for name in names if name in digests)


def _rows(subject: str, found: SubjectTracks, in_seconds: bool) -> Iterator[Row]:
    """Yield all that is stored of one subject. A study without sessions has no rows of sessions."""
    origins = [one.origin.text if in_seconds else f"{one.origin.zero:.12g}" for one in found.sessions]
    if found.sessions:
        yield SubjectRow(subject=subject, status="included", origin=origins[0])
    else:
        log.info("excluded %s: %s", subject, reason := subject_fault(found.faults))
        yield SubjectRow(subject=subject, status="excluded", reason=reason)
    for one, origin in zip(found.sessions, origins, strict=True):
        yield from (one.origin, *one.tracks.values())
        if one.origin.session:
            yield SessionRow(subject=subject, session_id=one.origin.session, status="included", origin=origin)
    for session in filter(None, found.faults):
        yield SessionRow(subject=subject, session_id=session, status="excluded", reason=found.faults[session])
    yield from (*found.excerpts, *found.doubtful, *found.excluded)
    yield from (NoteRow(subject=subject, note=note) for note in found.notes)
