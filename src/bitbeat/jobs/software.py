"""Which code a run uses."""

import platform
import re
from functools import cache
from hashlib import sha256
from importlib.metadata import requires, version
from pathlib import Path
from typing import Literal

from bitbeat.version import __version__

PACKAGE = Path(__file__).parents[1]
# Snakemake sets these for a shell of one thread.
ONE_THREAD = {
    f"{name}_THREADS": "1" for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMEXPR_NUM", "VECLIB_MAXIMUM")
}
Part = Literal["series", "models", "report", "all"]
_TOOLS = {"audit", "inspection", "planning", "validation", "api.py", "cli.py"}
UNUSED: dict[Part, set[str]] = {  # the packages and modules that each part never imports
    "series": {*_TOOLS, "models", "report"},
    "models": {*_TOOLS, "report"},
    "report": _TOOLS,
    "all": set(),
}


@cache
def versions() -> dict[str, str]:
    """The installed versions of bitbeat, Python and each library that bitbeat requires."""
    needed = [re.split(r"[^\w-]", line)[0] for line in requires("bitbeat") or () if "extra ==" not in line]
    return {"bitbeat": __version__, "python": platform.python_version()} | {name: version(name) for name in needed}


@cache
def code_digest(part: Part) -> str:
    """A digest of the libraries' versions and of the source that a part of the workflow can run.

    Every job carries one, because Snakemake does not notice an edit to an imported module.
    """
    used = [digest for top, digest in _sources() if top not in UNUSED[part]]
    return sha256(repr(versions()).encode() + b"".join(used)).hexdigest()


def notice_edits() -> None:
    """Have `code_digest` read the source again if a file of it was touched since it was read."""
    if _stamps.__wrapped__() != _stamps():
        for remembered in (_paths, _stamps, _sources, code_digest):
            remembered.cache_clear()


@cache
def _paths() -> dict[Path, Path]:
    """Each source file and rule file, by its name from the package or from the Snakefile."""
    top = snakefile().parent
    code = sorted(path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".html", ".css", ".js"))
    paths = {path.relative_to(PACKAGE): path for path in code}
    return paths | {path.relative_to(top): path for path in sorted(top.glob("workflow/rules/*.smk"))}


@cache
def _stamps() -> list[int]:
    try:
        return [path.stat().st_ctime_ns for path in _paths().values()]
    except FileNotFoundError:
        return []


@cache
def _sources() -> list[tuple[str, bytes]]:
    """For each source file and rule file: its top package or folder, and a digest of its name and content."""
    _stamps()  # taken first, so that no edit falls between the two
    return [
        (name.parts[0], sha256(name.as_posix().encode() + path.read_bytes()).digest())
        for name, path in _paths().items()
    ]


def snakefile() -> Path:
    """The path of the Snakefile: inside the package in a wheel, and at the top of a checkout."""
    packaged = PACKAGE / "pipeline/Snakefile"
    return packaged if packaged.exists() else PACKAGE.parents[1] / "Snakefile"
