"""Downloading, for the examples' download scripts."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping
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


def fetch_records(
    about: str | None, folder: Path, url: str, records: Iterable[str], checks: Mapping[str, Callable[[bytes], bool]]
) -> None:
    """A script's whole work, where each record has a file for each ending in `checks`."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("folder", nargs="?", type=Path, default=folder)
    parser.add_argument("--url", default=url, help="a mirror of the database's folder")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for record in records:
        for ending, is_right in checks.items():
            fetch(f"{options.url.rstrip('/')}/{record}.{ending}", options.folder / f"{record}.{ending}", is_right)
    print(f"The data are in {options.folder}.")
