"""No module of bitbeat is in a circle of imports, even through an import in a function or under TYPE_CHECKING."""

import ast
import re
from graphlib import CycleError, TopologicalSorter

import pytest
from studies import ROOT


def import_graph(source):
    """Map each module under the folder `source` to the modules there that it imports."""
    paths = {
        ".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__"): path
        for path in source.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths else node.module for name in names}
    return {module: imported & paths.keys() for module, imported in graph.items()}


def circle(source):
    """Return the modules of one circle of imports, or an empty list."""
    try:
        TopologicalSorter(import_graph(source)).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_module_is_in_a_circle_of_imports():
    assert circle(ROOT / "src") == []


@pytest.mark.parametrize(
    "closing",
    ["import p.a", "from p import a", "def f():\n    from p.a import x", "if TYPE_CHECKING:\n    from p.a import x"],
)
def test_every_kind_of_import_closes_a_circle(tmp_path, closing):
    (tmp_path / "p").mkdir()
    for name, text in {"__init__": "", "a": "from p.b import y", "b": closing}.items():
        (tmp_path / f"p/{name}.py").write_text(text)
    assert set(circle(tmp_path)) == {"p.a", "p.b"}


def test_the_parts_of_the_statistics_import_one_way_so_that_generic_code_imports_no_family():
    order = re.findall(r"(?m)^\| `models/(\w+)", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"))
    graph = {module: imported for module, imported in import_graph(ROOT / "src").items() if ".models." in module}
    assert {module.split(".")[2] for module in graph} == set(order)
    assert order[-1] == "families"
    for module, imported in graph.items():
        parts = {one.split(".")[2] for one in imported if ".models." in one}
        assert parts <= set(order[: order.index(module.split(".")[2]) + 1]), module
