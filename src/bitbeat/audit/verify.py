"""The whole audit, in order. It writes only in a temporary folder."""

import os
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from bitbeat.audit import files
from bitbeat.audit.archive import UnsoundZip, as_folder
from bitbeat.audit.findings import Finding, remark
from bitbeat.audit.record import Record, read_record
from bitbeat.audit.rerun import rerun
from bitbeat.audit.signature import SIGNATURE, check_signature, check_signers_file
from bitbeat.errors import StudyError, counted
from bitbeat.jobs.folder import PROVENANCE, SUMS
from bitbeat.report.provenance import Provenance
from bitbeat.study.loading import DEMO_FOLDER, Project, load_project
from bitbeat.study.resolved import as_yaml


def verify(
    path: Path, data: Path | None = None, again: bool = False, cores: int | None = None, signers: Path | None = None
) -> Iterator[Finding]:
    """Audit an output folder or a zip. Yields findings as they are made, and last the verdict.

    Args:
        path: An output folder, or a zip that `bitbeat pack` made, which may have been unpacked.
        data: The folder of the inputs, if it is not where the record says. A zip's record does not say.
        again: Whether to run the recorded study again, and compare every CSV file.
        cores: How many jobs that rerun may run at once. None means all cores.
        signers: A file of trusted keys. With it, a signature by one of them is required.

    Raises:
        StudyError: If `path` holds no run of bitbeat or one of a later format, or if `signers` lists nobody.
    """
    if signers:
        check_signers_file(signers)
    audit, differences = _Audit(data, again, cores, signers), 0
    for finding in audit.findings(path):
        differences += finding.differs
        yield finding
    yield remark(f"Not verified: {counted(differences, 'finding')}." if differences else audit.verdict())


@dataclass
class _Audit:
    """What was asked for, and what the audit has so far been able to establish."""

    data: Path | None
    again: bool
    cores: int | None
    signers: Path | None
    signer: str = ""
    is_from_elsewhere: bool = False  # packed or signed, so that it matters who made it
    has_checked_inputs: bool = False

    def verdict(self) -> str:
        """The last line of an audit without a difference. It claims no more than was checked."""
        inputs = "" if self.has_checked_inputs else " The recordings were not checked."
        if self.signer:
            return f"Verified: signed by {self.signer}, and unchanged since.{inputs}"
        if self.is_from_elsewhere:
            return f"Intact: the files match their own record. Who made them was not checked.{inputs}"
        return "Verified: all match."

    def findings(self, path: Path) -> Iterator[Finding]:
        try:
            with as_folder(path) as output:
                record = read_record(output)
                yield from self._results(output, record, is_zip=output != path)
                if record.provenance:
                    yield from self._origins(output, record, record.provenance)
        except UnsoundZip as error:
            yield from map(Finding, str(error).split("\n"))

    def _results(self, output: Path, record: Record, is_zip: bool) -> Iterator[Finding]:
        packing = record.provenance.packed if record.provenance else None
        is_signed = (output / SIGNATURE).is_file()
        self.is_from_elsewhere = is_zip or is_signed or packing is not None
        if is_zip or packing:
            present = [name for name in files.all_names(output, is_zip) if name not in (PROVENANCE, SUMS, SIGNATURE)]
        else:
            present = files.result_names(output)
        yield from record.faults()
        yield from files.check_results(output, record.results, present)
        yield remark(f"Checked {counted(len(record.results), 'file' if packing else 'result')}.")
        if packing and packing.cohort_only:
            yield remark("This copy holds only the cohort's results.")
        self.signer = yield from check_signature(output, self.signers, bool(packing and packing.signed))
        if self.is_from_elsewhere and not self.signers:
            advice = "To check the signer, give --signers FILE." if is_signed else "There is no signature."
            yield remark(f"{advice} Anyone can change the files together with their record.")

    def _origins(self, output: Path, record: Record, provenance: Provenance) -> Iterator[Finding]:
        """Check what the results were made from: the study file, the inputs and, if asked, the computation."""
        if not provenance.packed:
            yield from files.check_study_file(output, provenance)
        data = yield from self._data_folder(output, provenance)
        with TemporaryDirectory(prefix="bitbeat-verify-") as scratch:
            try:
                if data:
                    yield from files.check_inputs_read(_recorded(provenance, Path(scratch), data), provenance)
                    yield remark(f"Checked {counted(len(provenance.inputs), 'input')} in {data.resolve()}.")
                    self.has_checked_inputs = True
                if self.again and (data or provenance.simulated):
                    project = _recorded(provenance, Path(scratch), None if provenance.simulated else data)
                    yield remark("Recomputing in a temporary folder. This takes about as long as the run did.")
                    yield from rerun(project, output, provenance, record.results, self.cores)
                elif self.again:  # of a folder, the absent inputs are already a finding
                    yield Finding("Nothing can be recomputed without the inputs.", provenance.packed is not None)
            except StudyError as error:
                yield Finding(f"The recorded study cannot be run now. {error}")

    def _data_folder(self, output: Path, provenance: Provenance) -> Generator[Finding, None, Path | None]:
        """Check the inputs that the record names. Returns their folder, or None if no input is there."""
        data = self.data or (None if provenance.data is None else output / provenance.data)
        if data is None and provenance.packed:
            inputs = counted(len(provenance.inputs), "input")
            yield remark(f"The zip has only the digests of its {inputs}. If you have the files, give --data DIR.")
        elif data is None:
            yield Finding("The record does not say where the inputs are, so they were not checked. Give --data DIR.")
        elif provenance.names_inputs:
            yield from files.check_inputs(data, provenance.inputs)
            if not any(os.path.exists(data / name) for name in provenance.inputs):  # noqa: PTH110 (Path's can raise)
                yield Finding(f"No input is in {os.path.normpath(data)}. If they have moved, give --data DIR.")
                return None
        return data


def _recorded(provenance: Provenance, scratch: Path, data: Path | None) -> Project:
    """The recorded study, set to write in `scratch`. Without `data` it is the demo, which simulates there too."""
    file = scratch / "study.yaml"
    places = {"demo": data is None, "data": DEMO_FOLDER, "output": "output"}
    file.write_text(as_yaml(provenance.settings | places), encoding="utf-8")
    return load_project(file, data=data)
