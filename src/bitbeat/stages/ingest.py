"""Read a shard's raw files into tracks of samples, beats and breaths, and record each file's digest."""

import logging

from bitbeat.errors import DataError, RunError, blame_the_machine
from bitbeat.jobs.folder import digest_of, fingerprint
from bitbeat.jobs.specs import IngestJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.series.opening import Files, input_names
from bitbeat.series.reading import ingest
from bitbeat.stages.records import InputFile
from bitbeat.tables import NoteRow, SubjectRow

log = logging.getLogger(__name__)


def run(job: IngestJob, store: Store, output: JobOutput) -> None:
    files = Files(job.inputs, job.folder, job.subjects)
    for subject in job.subjects:
        log.info("reading %s", subject)
        try:
            found = ingest(files, subject)
        except DataError as error:
            log.info("excluded %s: %s", subject, error)
            output.add([SubjectRow(subject=subject, status="excluded", reason=str(error))])
            continue
        origin = found.origin.text if job.inputs.in_seconds else f"{found.origin.zero:.12g}"
        output.add(
            [SubjectRow(subject=subject, status="included", origin=origin), found.origin, *found.tracks.values()]
        )
        output.add(found.excerpts)
        output.add(NoteRow(subject=subject, note=note) for note in found.notes)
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
