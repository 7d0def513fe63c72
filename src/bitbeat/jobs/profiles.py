"""Snakemake's profiles, of which bitbeat carries two: `default` and `slurm`."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from importlib.util import find_spec
from io import StringIO
from itertools import pairwise
from pathlib import Path

import yaml

from bitbeat.errors import StudyError
from bitbeat.jobs.software import snakefile


def with_profiles(flags: Sequence[str], cores: int | None) -> list[str]:
    """The user's flags for Snakemake, plus the default profile and the cores. bitbeat's profiles get their paths."""
    bundled = snakefile().parent / "profiles"
    words = [word for flag in flags for word in (flag.split("=", 1) if flag.startswith("--profile=") else [flag])]
    if "--profile" not in words and os.environ.get("SNAKEMAKE_PROFILE"):
        words += ["--profile", os.environ["SNAKEMAKE_PROFILE"]]
    settings: dict[str, object] = {}
    for place in (place for place in range(1, len(words)) if words[place - 1] == "--profile"):
        from snakemake.cli import get_profile_dir

        name = words[place]
        if not get_profile_dir(name) and name.removeprefix("profiles/").rstrip("/") in ("default", "slurm"):
            words[place] = str(bundled / Path(name).name)
        settings |= _settings(found[1]) if (found := get_profile_dir(words[place])) else {}
    if settings.get("executor") == "slurm" and not find_spec("snakemake_executor_plugin_slurm"):
        raise StudyError("This profile needs Snakemake's plugin for Slurm. Install bitbeat with its extra `slurm`.")
    return ["--workflow-profile", str(bundled / "default"), *words, *_cores_flag(words, cores)]


def parsed(flags: Sequence[str]) -> Namespace:
    """Snakemake's own reading of its flags, with the values of the profiles that they name."""
    from snakemake.cli import parse_args

    with redirect_stderr(StringIO()):  # it says which profiles it uses
        return parse_args(list(flags))[1]


def _cores_flag(flags: Sequence[str], cores: int | None) -> list[str]:
    """`--cores` with bitbeat's option of that name, or with all cores unless the flags or a profile set a limit."""
    limit = str(cores or "all")
    with suppress(Exception, SystemExit):  # Snakemake says what is wrong with the flags
        if flags:
            own = parsed([*flags, "--workflow-profile", "none"])
            # On one machine --jobs means --cores. On a cluster, `cores` bounds what one job asks for.
            is_local = own.executor in (None, "local")
            typed = parsed([*_without_profiles(flags), "--workflow-profile", "none", "--profile", "none"])
            if typed.cores or (own.cores and not cores and not (is_local and typed.jobs)):
                return []
            if is_local and (typed.jobs or (own.jobs and not cores)):
                limit = "all" if own.jobs == sys.maxsize else str(own.jobs)
    return ["--cores", limit]


def _without_profiles(flags: Sequence[str]) -> list[str]:
    return [word for before, word in pairwise(["", *flags]) if "--profile" not in (before, word)]


def _settings(file: Path) -> dict[str, object]:
    try:
        return dict(yaml.safe_load(file.read_bytes()))
    except (OSError, yaml.YAMLError, TypeError, ValueError):
        return {}  # Snakemake says what is wrong with it
