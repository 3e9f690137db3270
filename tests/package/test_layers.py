"""The imports keep to the layers that docs/architecture.md states."""

import ast
import functools
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts): file
    for file in ROOT.glob("gateway/**/*.py")
    if "_compat" not in file.parts and file.stem not in ("__init__", "__main__")
}


def imported_by(file):
    names = set()
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    return names


@functools.cache
def imports():
    return {name: imported_by(file) for name, file in FILES.items()}


def package_of(module):
    return module.split(".")[1]


def stated_layers():
    """Each package's layer, counted from the top."""
    section = (ROOT / "docs/architecture.md").read_text().split("## Layers")[1].split("\n## ")[0]
    items = re.findall(r"^(\d+)\. (.*)", section, re.MULTILINE)
    return {package: int(number) for number, item in items for package in re.findall(r"`(\w+)`", item)}


def test_every_package_has_its_layer():
    assert stated_layers().keys() == set(map(package_of, FILES))


def test_a_package_imports_only_from_lower_layers():
    layer = stated_layers()
    edges = {(package_of(name), package_of(other)) for name in FILES for other in imports()[name] & FILES.keys()}
    assert [(one, other) for one, other in edges if one != other and layer[other] <= layer[one]] == []


def test_no_file_imports_one_that_imports_it():
    graph = {name: imported & FILES.keys() for name, imported in imports().items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_nothing_imports_the_old_names():
    assert [name for name, imported in imports().items() if any("_compat" in other for other in imported)] == []


def test_no_two_public_classes_share_a_name():
    homes = {}
    for name, file in FILES.items():
        for node in ast.parse(file.read_text()).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes.setdefault(node.name, []).append(name)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}
