"""The commit of bitbeat's own code. The wheel's build hook runs this file too, so it imports nothing of bitbeat."""

import json
import os
import subprocess
from base64 import urlsafe_b64encode
from hashlib import sha256
from importlib.metadata import files
from pathlib import Path

STAMP = "commit.json"  # in a wheel's package: what `of_checkout` said when it was built
_CODE = ("src", "Snakefile", "workflow", "profiles", "pyproject.toml")
Commit = tuple[str | None, bool | None]  # the hash, and whether the code differs from that commit; None if unknown


def described(version: str, commit: Commit) -> str:
    """A version with its commit where that is known, such as "0.2.0 (commit 1a2b3c4, modified)"."""
    name, modified = commit
    return f"{version} (commit {name[:7]}{', modified' if modified else ''})" if name else version


def of_package(package: Path) -> Commit:
    """The commit of the package in this folder, from a wheel's stamp or else from git."""
    if not (package / STAMP).exists():
        return of_checkout(package)
    commit, modified = json.loads((package / STAMP).read_bytes())
    return (commit, modified or _edited_since_install(package)) if commit else (None, None)


def of_checkout(package: Path) -> Commit:
    """The commit of bitbeat's own clone. It is unknown in a repository that merely holds a copy, as in a venv."""

    def git(folder: Path, *arguments: str) -> str:
        # Within a git hook, GIT_DIR names the user's repository.
        environment = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
        line = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
        done = subprocess.run(line, env=environment, capture_output=True, check=True, timeout=60)
        return done.stdout.decode(errors="replace").strip()

    try:
        if git(package, "ls-files", "--full-name", "__init__.py") != "src/bitbeat/__init__.py":
            return None, None
        top = package.parents[1]
        return git(top, "rev-parse", "HEAD"), bool(git(top, "status", "--porcelain", "--untracked-files", *_CODE))
    except (OSError, subprocess.SubprocessError):
        return None, None


def _edited_since_install(package: Path) -> bool:
    for file in files("bitbeat") or ():
        if file.parts[0] == package.name and file.hash and file.hash.mode == "sha256":
            path = package.parent / file
            found = sha256(path.read_bytes()).digest() if path.is_file() else b""
            if urlsafe_b64encode(found).decode().rstrip("=") != file.hash.value:
                return True
    return False
