"""Which study a Snakefile is to run: one from Snakemake's command line, or from the workflow that imports it."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import yaml

from bitbeat.errors import StudyError, no_such
from bitbeat.jobs.folder import write_whole
from bitbeat.study.loading import DEMO_FOLDER, Project, load_project

_INLINE = ".snakemake/bitbeat/study.yaml"


def project_of_command(workflow: Any) -> Project:
    """The study as read from its file. Snakemake's `config` would merge files, and turn the id 007 into 7."""
    given = workflow.config_settings.config
    # `bitbeat run` quotes its paths as in a URL, so that no YAML is seen in them.
    paths = {key: Path(unquote(str(given[key]))) for key in ("study", "data") if key in given}
    file = paths.get("study") or next(iter(workflow.overwrite_configfiles), Path(workflow.basedir, "config.yaml"))
    return load_project(file, Path.cwd() if workflow.overwrite_workdir else None, paths.get("data"))


def project_of_module(config: dict[str, Any], prefix: str | None) -> Project:
    """The study of a `module`. Its paths are from the importing workflow's working directory.

    Args:
        config: The module's `config`: a study's own keys; or `study`, a file, with `data` and `output` if wanted.
        prefix: The module's `prefix`, which is the output folder if it is given.
    """
    keys = dict(config)
    if "study" in keys:
        for key in keys.keys() - {"study", "data", "output"}:
            raise StudyError(no_such("Beside `study`, the module's config", "key", key, ["data", "output"]))
        file = Path(keys["study"])
    elif keys.get("demo") or not keys:
        raise StudyError(
            "Give bitbeat's module a `config`: the keys of a study, or {'study': FILE}. "
            f"The demo needs a file, beside which it makes {DEMO_FOLDER}."
        )
    else:
        write_whole(file := Path(_INLINE), yaml.safe_dump(keys, sort_keys=False, allow_unicode=True).encode())
        study = load_project(file).study
        keys = {"data": study.data, "output": study.output}
    output, data = (
        Path(os.path.expanduser(path)) if path else None  # noqa: PTH111 (Path's raises on ~typo)
        for path in (prefix or keys.get("output"), keys.get("data"))
    )
    return load_project(file, output, data)


def prefix_of(output: Path) -> str:
    """The output folder as the start of the paths in a module's rules."""
    path = output.relative_to(Path.cwd()) if output.is_relative_to(Path.cwd()) else output
    if re.search(r"[{}<>]", str(path)):
        raise StudyError(f"output: Snakemake would see a wildcard in {path}. Choose a folder without {{ }} < >.")
    return f"{path}/" if path.parts else ""
