"""The whole audit, in order. It writes only in a temporary folder."""

import os
from collections.abc import Generator, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from bitbeat.audit.files import check_inputs, check_results, check_study_file, new_inputs
from bitbeat.audit.findings import Finding, remark
from bitbeat.audit.record import Record, read_record
from bitbeat.audit.rerun import rerun
from bitbeat.errors import StudyError, counted
from bitbeat.report.provenance import Provenance
from bitbeat.study.loading import DEMO_FOLDER, Project, load_project
from bitbeat.study.resolved import as_yaml


def verify(output: Path, data: Path | None = None, again: bool = False, cores: int | None = None) -> Iterator[Finding]:
    """Audit an output folder. Yields findings as they are made, and last the verdict.

    Args:
        output: The folder to audit.
        data: The folder of the inputs, if it is not where the record says.
        again: Whether to run the recorded study again, and compare every CSV file.
        cores: How many jobs that rerun may run at once. None means all cores.

    Raises:
        StudyError: If `output` is no output folder of bitbeat, or is of a later format.
    """
    differences = 0
    for finding in _findings(output, read_record(output), data, again, cores):
        differences += finding.differs
        yield finding
    yield remark(f"Not verified: {counted(differences, 'finding')}." if differences else "Verified: all match.")


def _findings(output: Path, record: Record, data: Path | None, again: bool, cores: int | None) -> Iterator[Finding]:
    yield from record.faults()
    yield from check_results(output, record.results)
    yield remark(f"Checked {counted(len(record.results), 'result')}.")
    if not (provenance := record.provenance):
        return
    yield from check_study_file(output, provenance)
    data = data or (None if provenance.data is None else output / provenance.data)
    data = yield from _inputs(data, provenance)
    with TemporaryDirectory(prefix="bitbeat-verify-") as scratch:
        try:
            if data:
                yield from new_inputs(_recorded(provenance, Path(scratch), data), provenance.inputs)
            if again and (data or provenance.simulated):
                project = _recorded(provenance, Path(scratch), None if provenance.simulated else data)
                yield remark("Recomputing in a temporary folder. This takes about as long as the run did.")
                yield from rerun(project, output, provenance, record.results, cores)
            elif again:
                yield remark("Nothing can be recomputed without the inputs.")
        except StudyError as error:
            yield Finding(f"The recorded study cannot be run now. {error}")


def _inputs(data: Path | None, provenance: Provenance) -> Generator[Finding, None, Path | None]:
    """Check the inputs in `data`. Returns that folder, or None if no input is there."""
    if data is None:
        yield Finding("The record does not say where the inputs are, so they were not checked. Give --data DIR.")
        return None
    yield from check_inputs(data, provenance.inputs)
    if not any(os.path.exists(data / name) for name in provenance.inputs):  # noqa: PTH110 (Path's can raise)
        yield Finding(f"No input is in {os.path.normpath(data)}. If they have moved, give --data DIR.")
        return None
    yield remark(f"Checked {counted(len(provenance.inputs), 'input')} in {data.resolve()}.")
    return data


def _recorded(provenance: Provenance, scratch: Path, data: Path | None) -> Project:
    """The recorded study, set to write in `scratch`. Without `data` it is the demo, which simulates there too."""
    file = scratch / "study.yaml"
    places = {"demo": data is None, "data": DEMO_FOLDER, "output": "output"}
    file.write_text(as_yaml((provenance.resolved or provenance.study) | places), encoding="utf-8")
    return load_project(file, data=data)
