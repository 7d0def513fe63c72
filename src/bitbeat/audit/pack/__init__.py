"""`bitbeat pack`: a finished run as one zip, for a reviewer or a repository.

The zip is a copy of the results with a record of its own, so that `verify` checks it as it does an output folder.
SHA256SUMS lists every other member, and the signature is of SHA256SUMS.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from bitbeat.audit.files import check_results
from bitbeat.audit.pack import cohort_only as cohort
from bitbeat.audit.pack.crate import METADATA, metadata, workflow_files, workflow_sentence
from bitbeat.audit.pack.disclosure import README, disclosure, readme
from bitbeat.audit.pack.paths import DATA, PathRemover
from bitbeat.audit.record import Record, read_record
from bitbeat.audit.signature import SIGNATURE, check_key, sign
from bitbeat.errors import RunError, StudyError, counted
from bitbeat.jobs.folder import INDEX, PROVENANCE, RESOLVED, SUMS, atomic_write, digest_of, sums, write_whole
from bitbeat.report.provenance import Packing, Provenance
from bitbeat.study.loading import DEMO_FOLDER
from bitbeat.study.resolved import as_yaml
from bitbeat.version import __version__

_HEADING = """\
# The study as it was run, with every default filled in, and without the paths of the author's machine.
# To repeat the run, give `bitbeat run` this file and `--data` the folder of the recordings.
"""
_MOST = 5  # faults that are named


def pack(output: Path, key: Path | None = None, cohort_only: bool = False) -> list[str]:
    """Write the zip of an output folder beside it, and return the lines to print.

    Args:
        output: The output folder of a finished run. Nothing in it is changed.
        key: A private SSH key to sign with.
        cohort_only: Whether to leave out everything about single subjects.

    Raises:
        StudyError: If the folder is no run's output, or the key or the zip's name cannot be used.
        RunError: If the results are not as the run left them, or the zip cannot be written.
    """
    target = Path(f"{output if output.name not in ('', '..') else output.resolve()}.zip")
    if key:
        check_key(key)
    record, provenance = _sound_record(output)
    replaced = _earlier_zip(target)
    if cohort_only and not cohort.has_cohort(output):
        raise StudyError(
            f"--cohort-only: {output} has no cohort's fit, which needs an analysis and two subjects. "
            "Its results are all about single subjects, so nothing would be left."
        )
    remover = PathRemover(provenance, output)
    try:
        with TemporaryDirectory(prefix="bitbeat-pack-") as scratch:
            names, revealed = _write_copy(output, record, remover, Path(scratch), key, cohort_only)
            with atomic_write(target) as file, ZipFile(file, "w", ZIP_DEFLATED) as archive:
                for name in names:
                    archive.write(Path(scratch, name), name)
    except OSError as error:
        raise RunError(f"{target} could not be written ({error.strerror}). Check its folder and TMPDIR.") from None
    size, signed = target.stat().st_size / 1e6, "signed" if key else "not signed"
    return [
        f"Wrote {target}: {counted(len(names), 'file')}, {size:,.1f} MB, {signed}.",
        *([f"It replaces an earlier zip, which was {replaced}."] if replaced else []),
        "It holds no recordings, work files, logs or paths of this machine.",
        *(f"The zip names the files of {old} as if in {DATA}/{new}" for old, new in remover.folders.items()),
        *revealed,
    ]


def _sound_record(output: Path) -> tuple[Record, Provenance]:
    """Read the record, and refuse results that differ from it: the zip's new record would vouch for them."""
    record = read_record(output)
    faults = [one.text for one in (*record.faults(), *check_results(output, record.results, present=()))]
    if faults or not record.provenance:
        advice = f"{output} is not as its run left it, so it was not packed. Run the study again, or undo the change."
        raise RunError("\n".join([*faults[:_MOST], advice]))
    if record.provenance.packed:
        raise StudyError(f"{output} is an unpacked zip. Pass on the zip itself, or pack the run's own output folder.")
    return record, record.provenance


def _earlier_zip(target: Path) -> str:
    """Describe the zip that would be replaced, if there is one. Raises StudyError if the file is somebody else's."""
    if not os.path.lexists(target):
        return ""
    with suppress(OSError, BadZipFile), ZipFile(target) as archive:
        if {METADATA, PROVENANCE, SUMS} <= set(names := archive.namelist()):
            is_whole = any(name.startswith("series/") for name in names)
            return f"{'whole' if is_whole else 'cohort-only'} and {'signed' if SIGNATURE in names else 'not signed'}"
    raise StudyError(f"{target} exists, and is no zip that `bitbeat pack` wrote. Move or delete it first.")


def _write_copy(
    output: Path, record: Record, remover: PathRemover, copy: Path, key: Path | None, cohort_only: bool
) -> tuple[list[str], list[str]]:
    """Write the zip's members in the folder `copy`. Returns their names, and the lines on what they reveal."""
    digests: dict[str, str] = {}

    def add(name: str, content: bytes) -> None:
        write_whole(copy / name, content)
        digests[name] = digest_of(copy / name)

    provenance = cohort.without_names(remover.provenance()) if cohort_only else remover.provenance()
    for name, content in _results(output, record, remover, provenance, cohort_only):
        add(name, content)
    revealed = disclosure(copy, digests, provenance, cohort_only)
    packing = Packing(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        version=__version__,
        cohort_only=cohort_only,
        signed=key is not None,
        original=sha256(record.sums_bytes or b"").hexdigest(),
        edited=[name for name, digest in digests.items() if digest != record.listed[name]],
    )
    for name, path in workflow_files().items():
        add(name, path.read_bytes())
    add(README, readme(provenance, revealed, workflow_sentence(provenance), packing.signed).encode())
    add(METADATA, metadata(copy, digests, provenance, packing))
    add(PROVENANCE, replace(provenance, results=dict(sorted(digests.items())), packed=packing).as_json())
    add(SUMS, sums(digests))
    if key:
        add(SIGNATURE, sign((copy / SUMS).read_bytes(), key))
    return sorted(digests), revealed


def _results(
    output: Path, record: Record, remover: PathRemover, provenance: Provenance, cohort_only: bool
) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each result, as the zip has it."""
    names = [name for name in sorted(record.results) if not cohort_only or cohort.is_kept(name)]
    tables = [name for name in names if name.startswith("tables/")]
    for name in names:
        content = (output / name).read_bytes()
        if sha256(content).hexdigest() != record.listed[name]:
            raise RunError(f"{name} changed while it was being packed. Wait for the run to finish, and pack again.")
        text = content.decode()
        if name == RESOLVED:
            places = {"data": DEMO_FOLDER if provenance.simulated else DATA, "output": "rerun"}
            text = _HEADING + as_yaml((provenance.resolved or provenance.study) | places)
        elif name.endswith(".html"):
            text = remover.page(cohort.cohort_page(text, provenance, tables) if cohort_only and name == INDEX else text)
        else:
            text = remover.table(cohort.cohort_rows(text) if cohort_only and name in tables else text)
        yield name, text.encode()
