"""Files that must stay in step with the code."""

import ast
import json
import re
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from studies import ROOT

import bitbeat
from bitbeat.analyses import FAMILIES
from bitbeat.report.dictionary.__main__ import with_tables
from bitbeat.study.schema import study_schema
from bitbeat.study.sensitivity import Sensitivity
from bitbeat.study.sources import Source
from bitbeat.study.spec import BeatStep, Study
from bitbeat.study.variables import Variable
from bitbeat.tables import TABLES

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_conda_environment_has_the_same_dependencies():
    *conda, from_pip = yaml.safe_load(page("environment.yml"))["dependencies"]
    assert {*conda, *from_pip["pip"]} == {*PROJECT["dependencies"], "pip", "python" + PROJECT["requires-python"]}


def test_every_dependency_is_pinned_within_its_range_and_without_a_url():
    pins = re.findall(r"(?m)^([\w-]+)==(\S+)", page("constraints.txt"))
    for needed in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]):
        versions = [version for name, version in pins if name == needed.name]
        assert versions, needed
        assert all(version in needed.specifier for version in versions)
    assert "://" not in page("constraints.txt")


def test_the_schema_is_current():
    assert json.loads(page("workflow/schemas/study.schema.json")) == study_schema(), "run `make schema`"


@pytest.mark.parametrize("settings", [Study, BeatStep, Source, Variable, Sensitivity, *FAMILIES.values()])
def test_every_key_is_documented(settings):
    first_cells = "".join(re.findall(r"(?m)^\|[^|]*", page("docs/study-file.md")))
    assert {field.alias or name for name, field in settings.model_fields.items()} <= set(
        re.findall(r"`(\w+)`", first_cells)
    )


def test_the_list_of_tables_is_current():
    assert with_tables(page("docs/results.md")) == page("docs/results.md"), "run `make docs`"
    assert all(f"| `{kind.table}` |" in page("docs/results.md") for kind in TABLES)


def test_the_examples_in_the_docs_work():
    study = re.search(r"(?s)```yaml\n(.*?)```", page("docs/first-study.md"))[1]
    assert Study.model_validate(yaml.safe_load(study)).analyses
    names = {}
    exec(re.search(r"(?s)```python\n(.*?)```", page("docs/python.md"))[1], names)
    assert (names["result"].status, names["result"].n) == ("ok", 9)


def imported(path):
    """The dotted names within bitbeat that a file imports, in any form and at any depth."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (prefix + alias.name for alias in node.names)
            names = ("bitbeat.api" if name == "bitbeat" else name for name in names)  # which the package stands for
            yield from (name.removeprefix("bitbeat.") for name in names if name.startswith("bitbeat."))


def test_imports_follow_the_flow_of_data():
    package, layers = ROOT / "src/bitbeat", re.findall(r"(?m)^\| `(\w+)` \|", page("docs/architecture.md"))
    paths = [path for path in package.rglob("*.py") if path != package / "__init__.py"]
    owners = {path: path.relative_to(package).parts[0].removesuffix(".py") for path in paths}
    assert set(owners.values()) == set(layers)
    # These know nothing of files or of the study file, and the pages know nothing of the statistics.
    words = layers[: layers.index("analyses") + 1]
    narrower = {
        "signals": ["errors", "arrays", "signals"],
        "models": [*words, "models"],
        "report": [*words, "text", "study", "series", "report"],
    }
    for path, own in owners.items():
        allowed = tuple(f"{name}." for name in narrower.get(own, layers[: layers.index(own) + 1]))
        assert not [name for name in imported(path) if not f"{name}.".startswith(allowed)], path


def test_the_bibliography_has_every_work_that_the_manual_cites():
    text = " ".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/*.md"))
    cited = re.findall(r"([A-Z][a-zA-Zçá-]*[a-z])(?: et al\.|'s)?,? \(?((?:19|20)\d\d)\b[);]", text)
    assert len(set(cited)) > 15
    assert not [work for work in cited if not re.search(r"{}.* \({}\)".format(*work), page("docs/bibliography.md"))]


def test_the_citation_file_names_this_version():
    assert yaml.safe_load(page("CITATION.cff"))["version"] == bitbeat.__version__


PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_the_links_in_the_docs_lead_somewhere(path):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        target = path.parent / name if name else path
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], anchor
