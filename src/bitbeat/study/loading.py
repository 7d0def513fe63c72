"""Reading a study file, and placing its inputs and outputs."""

import os
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

import yaml
from pydantic import ValidationError

from bitbeat.errors import DataError, StudyError
from bitbeat.settings import explain
from bitbeat.study.spec import Study
from bitbeat.text.decoding import read_text

DEMO_FOLDER = "data/demo"
MAX_VALUES = 200_000


@dataclass(frozen=True)
class Project:
    """A valid study, with absolute paths."""

    study: Study
    file: Path
    data: Path
    output: Path

    def mistake(self, key: str, message: object) -> StudyError:
        """Return an error that names the study file and the dotted `key`."""
        return StudyError(f"{self.file.name}: {key}: {message}")

    def table_path(self, name: str) -> Path:
        """Return the path of the subject table or the table of exclusions.

        Raises DataError if it lies beside the study file, and not in the data folder where paths start.
        """
        path, beside = self.data / name, self.file.parent / name
        if not os.path.lexists(path) and os.path.lexists(beside):
            remedy = f"write {os.path.relpath(beside, self.data)}"
            raise DataError(f"{name} is beside the study file, but paths start in {self.data}. Move it, or {remedy}.")
        return path


class _Loader(yaml.SafeLoader):
    """A YAML loader that leaves scalars as text, so that 007, 1e3 and `no` arrive as they were written."""

    yaml_implicit_resolvers: ClassVar[Any] = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_document(self, node: yaml.Node) -> Any:
        """Refuse a document of too many values. A few aliases can stand for billions, or for themselves."""
        waiting = [node]
        for _ in range(MAX_VALUES):
            if not waiting:
                return super().construct_document(node)
            if isinstance(last := waiting.pop(), yaml.CollectionNode):
                waiting += chain.from_iterable(last.value) if isinstance(last, yaml.MappingNode) else last.value
            if len(waiting) > MAX_VALUES:
                break
        raise ValueError(f"it holds more than the limit of {MAX_VALUES:,} values")

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f'"{key.value}" is given twice', problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def load_project(file: Path, output: Path | None = None, data: Path | None = None) -> Project:
    """Read and validate a study file. No recording is opened.

    Args:
        file: The study file.
        output: Replaces the key `output`.
        data: Replaces the key `data`.

    Raises:
        StudyError: With a line for each mistake.
    """
    try:
        study = validated(_parse(read_text(file, str(file)), file.name), file.name)
    except DataError as error:
        raise StudyError(str(error)) from None
    folder = file.absolute().parent
    project = Project(
        study,
        file.absolute(),
        (data or folder / os.path.expanduser(study.data)).resolve(),  # noqa: PTH111 (Path's raises on ~typo)
        (output or folder / os.path.expanduser(study.output)).resolve(),  # noqa: PTH111
    )
    inputs = [project.data / source.path for source in study.sources.values()]
    demo = (folder / DEMO_FOLDER).resolve()
    if study.demo and (project.data != demo or not all(path.resolve().is_relative_to(demo) for path in inputs)):
        raise project.mistake("demo", f"the demo reads only {DEMO_FOLDER}. For your own recordings, remove this key.")
    return project


def validated(content: Any, name: str) -> Study:
    """Validate a study's parsed `content`. Raises StudyError with a line for each mistake, after the file's `name`."""
    try:
        return Study.model_validate(content)
    except ValidationError as error:
        raise StudyError("\n".join(f"{name}: {line}" for line in explain(error))) from None


def _parse(text: str, name: str) -> Any:
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        shown = "".join(text.split("\n")[line : line + 1])
        advice = "Check the indentation (spaces, not tabs), and put quotes round text that has { } [ ] , : or %."
        if "twice" in str(error.problem):
            advice = "Rename or remove one."
        raise StudyError(f"{name}, line {line + 1}: {error.problem}. {advice}\n  {shown.strip()}") from None
    except (yaml.YAMLError, ValueError, RecursionError, KeyError, AttributeError) as error:
        raise StudyError(f"{name} is no study file ({error}). Write it as plain YAML.") from None
    if not isinstance(content, dict):
        raise StudyError(f"{name} holds no `key: value` pairs. A study needs `sources`, `step` and `variables`.")
    return content
