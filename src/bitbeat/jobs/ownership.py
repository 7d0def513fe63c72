"""Which files in the output folder are bitbeat's to replace or delete.

A file is bitbeat's if a ledger lists it: each job keeps one, in the format of SHA256SUMS, of what it publishes.
Where the work folder was deleted, SHA256SUMS stands in for the ledgers.
"""

import os
import re
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from bitbeat.errors import StudyError, listing
from bitbeat.jobs import folder
from bitbeat.jobs.folder import ASIDE, INDEX, JOBS, LEDGERS, LOGS, PROVENANCE, RESULT_FOLDERS, SUMS, WORK
from bitbeat.jobs.graph import STAGES, Graph
from bitbeat.jobs.logs import claimed_logs, foreign_logs, log_of, save_claims
from bitbeat.tables import DICTIONARY

_OURS = re.compile(r"(series|events|subjects|tables|moments/[a-z0-9_-]+)/[^/]+")
_LAST = f"{LEDGERS}/last"  # of the last finished run
_JOB = re.compile(r"[0-9a-f]{24}\.json")


def owned_files(output: Path) -> dict[str, set[str]]:
    """Each file's name, with the digests of what bitbeat has written there."""
    found = defaultdict(set)
    for path in [*(output / LEDGERS).glob("*"), output / (_LAST if (output / _LAST).exists() else SUMS)]:
        for name, digest in folder.read_sums(path).items():
            found[name].add(digest)
    return found | {SUMS: set()} if PROVENANCE in found else found


def refuse_to_overwrite(
    output: Path,
    jobs: Iterable[str],
    subjects: Collection[str] = (),
    analyses: Iterable[str] = (),
    inputs: Iterable[Path] = (),
) -> None:
    """Stop if a run of these `jobs` would overwrite a file that bitbeat did not write, or one of its own inputs."""
    kinds = (folder.series_file, folder.events_file, folder.page_file)
    wanted = [*folder.FINISHED, folder.RESOLVED, *DICTIONARY, *folder.TABLE_FILES]
    wanted += [name(subject) for subject in subjects for name in kinds]
    wanted += [folder.moments_file(analysis, subject) for analysis in analyses for subject in subjects]
    # Ledgers are read last, because a run under way adds to them before it writes a file.
    present = [name for name in wanted if (output / name).exists()]
    # An id whose case was changed still names the old file on macOS and Windows.
    ours = {name.casefold() for name in owned_files(output)}
    foreign = [name for name in present if name.casefold() not in ours]
    foreign += [name for name in (*RESULT_FOLDERS, LOGS, WORK) if (output / name).is_file()]
    foreign += foreign_logs(output, jobs)
    real, prefix = cache(os.path.realpath), f"{output}/"
    paths = (os.path.realpath(path) if path.is_symlink() else f"{real(path.parent)}/{path.name}" for path in inputs)
    inside = [path.removeprefix(prefix) for path in paths if path.startswith(prefix)]
    if both := [name for name in inside if name.casefold() in ours]:
        raise StudyError(
            f"output: the study reads {listing(both, 3)} in {output}, which a run there would replace. "
            "Choose another output folder."
        )
    if foreign:
        raise StudyError(
            f"output: {output} already holds {listing(foreign, 3)}, which bitbeat has no record of writing. "
            "Choose another output folder, or move those files."
        )


def mark_unfinished(output: Path) -> None:
    """Remove the marks of a finished run and what was set aside, because a result is about to change."""
    (output / LEDGERS).mkdir(parents=True, exist_ok=True)
    was_finished = (output / SUMS).exists()
    for name in (SUMS, INDEX, PROVENANCE):
        (output / name).unlink(missing_ok=True)
    if was_finished:  # or a power cut could bring the marks back, beside changed results
        folder.force_to_disk([output])
    shutil.rmtree(output / ASIDE, ignore_errors=True)  # other jobs may be deleting it at the same time


def restore_ledger(output: Path) -> None:
    """Where the work folder was deleted, copy SHA256SUMS to a ledger before Snakemake can delete that too."""
    if (output / SUMS).is_file() and not (output / _LAST).exists():
        folder.write_whole(output / _LAST, (output / SUMS).read_bytes())


def mark_finished(output: Path, published: dict[str, str]) -> None:
    """Mark the run as finished, and replace its ledgers by one.

    The results are forced to disk first, so that after a power cut SHA256SUMS lists no file that was lost.
    """
    content, last = folder.sums(published), output / _LAST
    parents = {output / parent for name in published for parent in Path(name).parents}
    folder.force_to_disk([*(output / name for name in published), *parents])
    # Snakemake deletes the outputs of a job that fails or starts again, and SHA256SUMS is one. So it has a copy.
    folder.write_whole(last, content)
    folder.write_whole(output / SUMS, content)
    folder.force_to_disk([last, last.parent, output / SUMS, output])
    for ledger in last.parent.iterdir():
        if ledger != last:
            ledger.unlink()


def delete_stale_results(output: Path, published: Collection[str]) -> list[str]:
    """Delete what earlier runs published and this one did not, such as the files of a withdrawn subject.

    Returns the names of the files that were kept because somebody has edited them.
    """
    namesakes, edited = {name.casefold(): output / name for name in published}, []
    for name, digests in sorted(owned_files(output).items()):
        path, namesake = output / name, namesakes.get(name.casefold())
        if name in published or not _OURS.fullmatch(name) or not path.is_file():
            continue
        if namesake and namesake.exists() and path.samefile(namesake):
            continue
        if folder.digest_of(path) in digests:
            path.unlink()
            _prune(output, path.parent)
        else:
            edited.append(name)
    return edited


def delete_drafts(folders: Iterable[Path]) -> None:
    """Delete the half-written files that killed jobs have left in these folders."""
    for path in (path for one in folders for path in one.glob(".*.part")):
        if folder.DRAFT.fullmatch(path.name):
            path.unlink()


def delete_stale_work(output: Path, graph: Graph) -> None:
    """Delete the folders, logs and settings of jobs that the study no longer has, whether or not they finished."""
    parents = {parent.as_posix() for name in graph for parent in Path(name).parents}

    def visit(path: Path) -> None:
        name = path.relative_to(output).as_posix()
        if name in parents:
            for child in path.iterdir():
                visit(child)
        elif name not in graph and path.is_dir():
            shutil.rmtree(path)

    for stage in STAGES:
        visit(output / WORK / stage)
    logs = set(map(log_of, graph))
    for log in (output / name for name in claimed_logs(output) - logs):
        if log.is_file():
            log.unlink()
            _prune(output, log.parent)
    save_claims(output, logs)
    in_use = {output / node.settings_file for node in graph.values()}
    for path in (output / JOBS).iterdir():
        if _JOB.fullmatch(path.name) and path not in in_use:
            path.unlink()


def _prune(output: Path, emptied: Path) -> None:
    """Remove a folder that has lost its last file, and those that held only it."""
    with suppress(OSError):
        while emptied != output:
            emptied.rmdir()
            emptied = emptied.parent
