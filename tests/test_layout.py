"""The imports between topoil's parts, as docs/developing/architecture.md describes them."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "topoil"
BASE = {"errors", "jit"}
CORE = ("schemas", "models", "engine", "processors")
"""Each may import only those before it, and `BASE`."""


def imports_in(package):
    """Each module of a package, with the others that it imports in any form and place."""
    paths = {
        path.relative_to(package.parent).with_suffix("").parts: path
        for path in package.rglob("*.py")
    }
    return {
        module: {found for name in _imported(path) if (found := _module_of(name, paths))} - {module}
        for module, path in paths.items()
    }


def _imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (tuple(f"{start}{alias.name}".split(".")) for alias in node.names)


def _module_of(name, modules):
    """The module that is so named, or else the one that holds the name."""
    candidates = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
    return next((module for module in candidates if module in modules), None)


def cycle_in(imports):
    """Some members of one folder that import each other, or `None`.

    A subfolder counts as one member, so this finds cycles between packages at any depth as well
    as between modules.
    """
    graph = defaultdict(set)
    for module, used in imports.items():
        for other in used:
            pairs = enumerate(zip(module, other, strict=False), 1)
            depth = next(depth for depth, (ours, theirs) in pairs if ours != theirs)
            graph[".".join(module[:depth])].add(".".join(other[:depth]))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return None


@pytest.fixture(scope="module")
def imports():
    return imports_in(PACKAGE)


@pytest.fixture(scope="module")
def parts(imports):
    """For each part at the top of the package, the others that it imports."""
    found = defaultdict(set)
    for module, used in imports.items():
        found[module[1]] |= {other[1] for other in used} - {module[1]}
    return dict(found)


def test_nothing_imports_what_imports_it(imports):
    assert cycle_in(imports) is None


@pytest.mark.parametrize(
    ("files", "members"),
    [
        ({"a": "import p.b", "b": "def f():\n from p import a"}, {"p.a", "p.b"}),
        ({"a": "import p.b", "b": "import p.c", "c": "from p.a import x"}, {"p.a", "p.b", "p.c"}),
        (
            {"s/a/x": "import p.s.b.x", "s/b/x": "", "s/b/y": "import p.s.a.y", "s/a/y": ""},
            {"p.s.a", "p.s.b"},
        ),
        ({"s/__init__": "import p.s.a", "s/a": "from p.s import x"}, {"p.s.__init__", "p.s.a"}),
        ({"a": "import p.b, p.c", "b": "import p.c", "c": "import json"}, set()),
    ],
)
def test_a_cycle_is_found_in_any_form(tmp_path, files, members):
    for name, text in files.items():
        path = tmp_path / "p" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert set(cycle_in(imports_in(tmp_path / "p")) or ()) == members


def test_the_core_imports_one_way(parts):
    allowed = {part: BASE | {*CORE[:place]} for place, part in enumerate(CORE)}
    allowed |= {part: set() for part in BASE}
    allowed |= {part: {"errors", "schemas"} for part in ("schemas", "inputs", "simulation")}
    beyond = {part: used - allowed[part] for part, used in parts.items() if part in allowed}
    assert beyond.keys() >= {"schemas", "processors", "inputs", "simulation"}
    assert {part: used for part, used in beyond.items() if used} == {}


def test_the_commands_are_on_top(parts):
    assert {part for part, used in parts.items() if "cli" in used} == {"__main__"}


def test_the_manual_maps_every_part():
    page = (PACKAGE.parent / "docs" / "developing" / "architecture.md").read_text("utf-8")
    packages = [path.parent.relative_to(PACKAGE) for path in PACKAGE.glob("*/**/__init__.py")]
    names = [f"{package.as_posix()}/" for package in packages]
    names += [path.name for path in PACKAGE.glob("[!_]*.py")]
    assert "files/tables/" in names
    assert [name for name in names if f"`{name}`" not in page] == []
