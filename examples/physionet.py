"""Downloading one file, for the examples' download scripts."""

import sys
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen


def fetch(url: str, path: Path, is_right: Callable[[bytes], bool]) -> None:
    """A file gets its name only when it is whole, so a second run goes on where the first stopped.

    `is_right` tells the file from a proxy's sign-in page.
    """
    if path.exists():
        return
    print(path.name, flush=True)
    try:
        with urlopen(url, timeout=60) as response:
            content = response.read()
    except (OSError, HTTPException) as error:
        sys.exit(f"{url} could not be downloaded ({error}). Run this again to go on from here.")
    if not is_right(content):
        sys.exit(f"{url} is not the expected file. Check the address and your connection.")
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    draft.replace(path)
