"""Signing SHA256SUMS, and checking that signature. OpenSSH's `ssh-keygen -Y` does all of the cryptography."""

import re
import shutil
import subprocess
from collections.abc import Generator
from pathlib import Path
from tempfile import TemporaryDirectory

from bitbeat.audit.findings import Finding, remark
from bitbeat.errors import StudyError
from bitbeat.jobs.folder import SUMS

SIGNATURE = f"{SUMS}.sig"
NAMESPACE = "bitbeat"  # so that a signature made for another purpose, such as a git commit, does not count
_PROGRAM = "ssh-keygen"
# A line of a signers file has a name, perhaps options, and then the key. A .pub file lacks the name.
_SIGNER = re.compile(r"(?m)^[ \t]*[^#\s].*[ \t](ssh|ecdsa|sk)-\S+[ \t]+AAAA")


def check_key(key: Path) -> None:
    """Raise StudyError if nothing could be signed with `key`, before any work is done."""
    _require_program()
    if not key.is_file():
        raise StudyError(f"--sign: there is no file {key}. To make a key: ssh-keygen -t ed25519 -f {key}")


def sign(content: bytes, key: Path) -> bytes:
    """Return the signature of `content`. ssh-keygen asks for the key's passphrase, if it has one."""
    with TemporaryDirectory(prefix="bitbeat-sign-") as scratch:
        Path(scratch, SUMS).write_bytes(content)  # a file, because the passphrase needs standard input
        done = _ssh_keygen("sign", "-f", key, "-n", NAMESPACE, Path(scratch, SUMS))
        if done.returncode:
            raise StudyError(f"--sign: {_PROGRAM} could not sign with {key}. Give a private key. {_said(done)}")
        return Path(scratch, SIGNATURE).read_bytes()


def check_signers_file(signers: Path) -> None:
    """Raise StudyError if `signers` lists nobody, so that a mistake in it is not taken for a forgery."""
    _require_program()
    try:
        text = signers.read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        raise StudyError(f"--signers: {signers} cannot be read ({error.strerror}).") from None
    if not _SIGNER.search(text):
        raise StudyError(
            f"--signers: {signers} lists no signer. Each line needs a name, a space, and then the content of that "
            "person's .pub file, as in: author ssh-ed25519 AAAAC3Nza..."
        )


def check_signature(folder: Path, signers: Path | None, was_signed: bool) -> Generator[Finding, None, str]:
    """Check the signature in a folder. Returns the signer's name in `signers`, or "" if no signer was established.

    Args:
        folder: An output folder, or an unpacked zip.
        signers: A file in ssh-keygen's format of allowed signers, with the keys that the reader trusts.
        was_signed: Whether the record says that there is a signature.
    """
    signature = folder / SIGNATURE
    if not signature.is_file():
        if was_signed:
            yield Finding(f"The signature was removed: the record says that there is one, and {SIGNATURE} is absent.")
        elif signers:
            yield Finding("There is no signature, and --signers asks for one. Ask for a zip made with --sign.")
        return ""
    if not shutil.which(_PROGRAM):
        yield remark(f"There is a signature, which was not checked: {_PROGRAM} is not installed.")
        return ""
    content = (folder / SUMS).read_bytes() if (folder / SUMS).is_file() else b""
    anyone = _ssh_keygen("check-novalidate", "-n", NAMESPACE, "-s", signature, content=content)
    if anyone.returncode:
        yield Finding(f"The signature does not fit {SUMS}. One of them was changed after signing.")
        return ""
    key = "".join(re.findall(r"SHA256:\S+", anyone.stdout.decode(errors="replace"))[:1])
    if not signers:
        yield remark(f"There is a signature, but whose it is was not checked. Its key is {key}.")
        return ""
    found = _ssh_keygen("find-principals", "-f", signers, "-s", signature)
    for name in found.stdout.decode(errors="replace").splitlines():
        checked = _ssh_keygen("verify", "-f", signers, "-I", name, "-n", NAMESPACE, "-s", signature, content=content)
        if not checked.returncode:
            yield remark(f"Signed by {name}, with the key {key}.")
            return name
    yield Finding(f"Another signer: {signers} does not allow the key that signed, {key}.")
    return ""


def _require_program() -> None:
    if not shutil.which(_PROGRAM):
        raise StudyError(f"Signatures need {_PROGRAM}. Install OpenSSH 8.2 or later (in Debian: openssh-client).")


def _ssh_keygen(*arguments: str | Path, content: bytes | None = None) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([_PROGRAM, "-Y", *arguments], input=content, capture_output=True, check=False)


def _said(done: subprocess.CompletedProcess[bytes]) -> str:
    return "It said: " + " ".join(done.stderr.decode(errors="replace").replace("@", "").split())
