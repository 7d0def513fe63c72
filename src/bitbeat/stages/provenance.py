"""Making the record of a run, and closing the output folder with it."""

import platform
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from bitbeat.jobs.folder import PROVENANCE, RESOLVED, SUMS, digest_of
from bitbeat.jobs.invocation import Invocation
from bitbeat.jobs.ownership import mark_finished
from bitbeat.jobs.software import versions
from bitbeat.jobs.specs import CohortPageJob, PageJob
from bitbeat.jobs.storage import JobOutput, Store
from bitbeat.report.provenance import Provenance
from bitbeat.study.loading import DEMO_FOLDER
from bitbeat.study.resolved import as_yaml, given, resolved
from bitbeat.tables import FORMAT

_HEADING = """\
# The study as it was run, with every default filled in. Keys that do not apply are null or left out.
# `data` and `output` are set so that `bitbeat run` on this file repeats the run in a folder of its own.
# bitbeat replaces this file at each run, so edit a copy.
"""


def provenance_of(job: PageJob, inputs: dict[str, str]) -> Provenance:
    """The record of the present run. `inputs` has the digests of recordings, and the job has those of the tables."""
    study = job.study
    return Provenance(
        format=FORMAT,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        simulated=study.demo,
        seed=study.seed,
        versions=versions(),
        code=job.code,
        study=given(study),
        inputs=dict(sorted((job.digests | inputs).items())),
        run=job.run,
        platform=platform.platform(),
        resolved=resolved(study),
        **vars(Invocation.read(Path())),
    )


def publish_record(provenance: Provenance, job: CohortPageJob, store: Store, output: JobOutput) -> None:
    """Publish the resolved study, provenance.json and SHA256SUMS. Every other result must have been published."""
    places = {"data": DEMO_FOLDER if job.study.demo else job.data, "output": "rerun"}
    output.publish(RESOLVED, (_HEADING + as_yaml(provenance.settings | places)).encode())
    whole = replace(provenance, results=dict(sorted((store.published() | output.published).items())))
    output.publish(PROVENANCE, whole.as_json())
    mark_finished(Path(), whole.results | output.published)
    output.published[SUMS] = digest_of(Path(SUMS))  # for the receipt
    Invocation.delete(Path())
