"""Snakemake's `--delete-all-output`, for the files that no rule names: series, moments, pages, logs and work files."""

import atexit
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from bitbeat.errors import counted, listing, printable
from bitbeat.jobs.folder import FINISHED, RESOLVED, RESULT_FOLDERS, TABLE_FILES, WORK, digest_of
from bitbeat.jobs.logs import claimed_logs, snakemake_log
from bitbeat.jobs.ownership import owned_files
from bitbeat.tables import DICTIONARY


def delete_all_output(output: Path, demo: Path | None, dry_run: bool) -> None:
    """Delete what bitbeat wrote, unless somebody has edited it. Snakemake itself deletes the files that rules name.

    Args:
        output: The output folder.
        demo: The folder of the demo's simulated recordings, if the study is the demo.
        dry_run: Whether to say only what would be deleted.
    """
    unedited: list[Path] = []
    edited: list[Path] = []
    for name, digests in sorted(owned_files(output).items()):
        path = output / name
        is_result = name in (RESOLVED, *DICTIONARY) or (name.split("/")[0] in RESULT_FOLDERS and ".." not in path.parts)
        if (is_result or path.parent == demo) and name not in (*FINISHED, *TABLE_FILES) and path.is_file():
            (unedited if digest_of(path) in digests else edited).append(path)
    logs = [*(output / name for name in claimed_logs(output)), snakemake_log(output)]
    verb = "Would delete" if dry_run else "Deleting"
    print(f"{verb} {counted(len(unedited), 'other result')}, the logs and the work files.", file=sys.stderr)
    if edited:
        print(printable(f"Edited, and so kept: {listing(edited)}"), file=sys.stderr)
    if not dry_run:
        files = [*unedited, *logs]
        for path in files:
            path.unlink(missing_ok=True)
        # Until Snakemake ends, it needs the jobs' files of settings.
        atexit.register(_delete_folders, output, {path.parent for path in files} | {output / "tables"})


def _delete_folders(output: Path, emptied: set[Path]) -> None:
    shutil.rmtree(output / WORK, ignore_errors=True)
    folders = {one for path in emptied for one in (path, *path.parents) if output in one.parents}
    for path in sorted(folders, reverse=True):
        with suppress(OSError):  # it holds other files
            path.rmdir()
