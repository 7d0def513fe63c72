"""Snakemake's profiles, of which bitbeat carries two: `default` and `slurm`."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import yaml

from bitbeat.errors import StudyError
from bitbeat.jobs.software import snakefile


def with_profiles(flags: Sequence[str], cores: int | None) -> list[str]:
    """The user's flags for Snakemake, plus the default profile and the cores. bitbeat's profiles get their paths."""
    bundled = snakefile().parent / "profiles"
    words = [word for flag in flags for word in (flag.split("=", 1) if flag.startswith("--profile=") else [flag])]
    settings: dict[str, object] = {}
    for place in (place for place in range(1, len(words)) if words[place - 1] == "--profile"):
        from snakemake.cli import get_profile_dir

        name = words[place]
        if not get_profile_dir(name) and name.removeprefix("profiles/").rstrip("/") in ("default", "slurm"):
            words[place] = str(bundled / Path(name).name)
        settings |= _settings(found[1]) if (found := get_profile_dir(words[place])) else {}
    if settings.get("executor") == "slurm" and not find_spec("snakemake_executor_plugin_slurm"):
        raise StudyError("This profile needs Snakemake's plugin for Slurm. Install bitbeat with its extra `slurm`.")
    # On a cluster, `cores` bounds what one job asks for. A profile's value must not give way to this machine's.
    limit = ["--cores", str(cores or "all")] if cores or "cores" not in settings else []
    return ["--workflow-profile", str(bundled / "default"), *limit, *words]


def _settings(file: Path) -> dict[str, object]:
    try:
        return dict(yaml.safe_load(file.read_bytes()))
    except (OSError, yaml.YAMLError, TypeError, ValueError):
        return {}  # Snakemake says what is wrong with it
