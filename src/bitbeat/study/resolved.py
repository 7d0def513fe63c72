"""A study with its defaults written out, so that it means the same if a later version changes them."""

from typing import Any

import yaml
from pydantic import ValidationError

from bitbeat.settings import explain
from bitbeat.study.spec import Study


def given(study: Study) -> dict[str, Any]:
    """Return the keys that the study file sets, as plain values."""
    return study.model_dump(mode="json", exclude_unset=True)


def resolved(study: Study) -> dict[str, Any]:
    """Return every key that applies, with defaults filled in.

    The validators decide which keys do not apply, such as a `summary` of a subject's age.
    """
    full = study.model_dump(mode="json")
    for name, analysis in study.analyses.items():
        if "max_order" not in analysis.model_fields_set:
            full["analyses"][name]["max_order"] = analysis.highest_order
    while refused := _refused_keys(full):
        for *path, key in refused:
            owner = full
            for part in path:
                owner = owner[part]
            del owner[key]
    return full


def _refused_keys(content: dict[str, Any]) -> set[tuple[str, ...]]:
    try:
        Study.model_validate(content)
    except ValidationError as error:
        return {tuple(line.partition(": ")[0].split(".")) for line in explain(error)}
    return set()


def as_yaml(content: dict[str, Any]) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
