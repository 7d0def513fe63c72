"""Computing a run's tables again from its record, which catches a file that was edited along with its digest."""

import platform
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

from bitbeat.audit.cells import TOLERANCE, compare
from bitbeat.audit.files import check_inputs, is_within, result_names
from bitbeat.audit.findings import Finding, remark
from bitbeat.audit.pack.cohort_only import cohort_rows, is_kept
from bitbeat.errors import StudyError, counted, listing
from bitbeat.jobs.launch import launch
from bitbeat.jobs.plan import plan_jobs
from bitbeat.jobs.software import code_digest, versions
from bitbeat.report.provenance import Provenance
from bitbeat.study.loading import Project

_LOG_LINES = 15


def rerun(
    project: Project, output: Path, provenance: Provenance, results: Collection[str], cores: int | None
) -> Iterator[Finding]:
    """Run `project`, the recorded study in a temporary folder, and compare its CSV files with those in `output`."""
    yield from map(remark, _other_software(provenance))
    project.output.mkdir(parents=True)
    with (project.output / "rerun.log").open("w+b") as log:
        if _fails(project, cores, log):
            log.seek(0)
            yield Finding("The rerun did not finish, so no number was compared. Its last lines:")
            yield from (remark(f"  {line}") for line in log.read().decode(errors="replace").splitlines()[-_LOG_LINES:])
            return
    if not provenance.names_inputs:
        _keep_cohort(project.output)
    elif project.study.demo and any(check_inputs(project.data, provenance.inputs)):
        yield remark("The rerun simulated recordings that are not those of the record.")
    recorded = [name for name in results if "/" in name and name.endswith(".csv") and is_within(name)]
    yield from compare_folders(output, project.output, recorded, provenance.code == code_digest("report"))


def _keep_cohort(fresh: Path) -> None:
    """Leave of a rerun's CSV files only what `bitbeat pack --cohort-only` would."""
    for name in result_names(fresh):
        if is_kept(name):
            (fresh / name).write_bytes(cohort_rows((fresh / name).read_bytes().decode()).encode())
        else:
            (fresh / name).unlink()


def _fails(project: Project, cores: int | None, log: IO[bytes]) -> bool:
    try:
        return bool(launch(project, plan_jobs(project), cores, ["tables", "--quiet", "rules", "progress"], log))
    except StudyError as error:
        log.write(str(error).encode(errors="replace"))
        return True


def compare_folders(output: Path, fresh: Path, recorded: Collection[str], same_code: bool) -> Iterator[Finding]:
    """Compare the `recorded` CSV files in `output` with those of the rerun in `fresh`.

    Columns, tables and kinds of file that only the rerun has count as differences only under the same code, because
    another version may have added them.
    """
    recomputed = {name for name in result_names(fresh) if name.endswith(".csv")}
    kinds = {name.partition("/")[0] for name in recorded} - {"tables"}
    tally: Counter[str] = Counter()
    added = []
    for name in sorted(recomputed.difference(recorded)):
        if same_code or name.partition("/")[0] in kinds:
            yield Finding(f"Rerun: {name} is written by the rerun, and is not in the record")
        else:
            added.append(name)
    for name in sorted(recorded):
        if name not in recomputed:
            faults = [": the rerun does not write it"]
        elif not (output / name).is_file():
            faults = [": it is absent"]
        else:
            found = compare(output / name, fresh / name)
            faults = list(found.differences)
            if not same_code:
                added += [f"{column} in {name}" for column in found.added]
            elif found.added:
                faults.append(f": it lacks {listing(found.added)}")
        yield from (Finding(f"Rerun: {name}{fault}") for fault in faults)
        tally["different" if faults else "identical" if found.identical else "close"] += 1
    if added:
        yield remark(f"This version adds what the record has not, which is no difference: {listing(added)}.")
    yield remark(
        f"Recomputed {counted(len(recorded), 'CSV file')}: {tally['identical']:,} identical, {tally['close']:,} equal "
        f"within the tolerance ({TOLERANCE}), {tally['different']:,} different. Pages are not recomputed."
    )


def _other_software(provenance: Provenance) -> Iterator[str]:
    then, now = provenance.versions, versions()
    moved = [name for name in then | now if then.get(name) != now.get(name)]
    if moved:
        changes = (f"{name} {then.get(name, 'none')} (now {now.get(name, 'none')})" for name in moved)
        yield f"The run had other versions: {', '.join(changes)}."
    elif provenance.code != code_digest("report"):
        commit = f", at commit {provenance.commit}" if provenance.commit else ""
        yield f"The run had other code of bitbeat{commit}."
    if provenance.platform and provenance.platform != platform.platform():
        yield f"The run had another platform: {provenance.platform} (now {platform.platform()})."
