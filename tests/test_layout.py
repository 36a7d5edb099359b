"""The shape of the package: imports point one way."""

import ast
from functools import cache

import networkx as nx
import pytest
from conftest import ROOT

PACKAGE = ROOT / "src/vnfpp"
# A module may import from its own package and from earlier levels, but not from others on its level.
LEVELS = [
    ["errors"], ["limits"], ["units"], ["validation"], ["settings"], ["runtime"], ["network"], ["problem"],
    ["models"], ["search", "planning"], ["analysis"], ["figures"], ["io", "kubernetes"],
    ["storage"], ["experiments", "cli"],
]  # fmt: skip
# `io` hands kubectl's files to `kubernetes`, which reads them with the help of `io`.
READERS = {"io", "kubernetes"}
LEVEL = {name: level for level, names in enumerate(LEVELS) for name in names}


@cache
def imported_names(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return names


def forbidden_imports(own, source):
    names = imported_names(source)
    imported = {name.split(".")[1] for name in names if name.startswith("vnfpp.")}
    if own in READERS:
        imported -= READERS
    upward = {other for other in imported - {own} if LEVEL[other] >= LEVEL[own]}
    return upward | {name for name in names if name.startswith("snakemake")}


@pytest.mark.parametrize("own", sorted({path.stem for path in PACKAGE.glob("[a-z]*")} - {"py"}))
def test_imports_point_one_way(own):
    files = [*PACKAGE.glob(f"{own}.py"), *PACKAGE.glob(f"{own}/**/*.py")]
    assert own in LEVEL
    assert {file.name: found for file in files if (found := forbidden_imports(own, file.read_text()))} == {}


def test_an_import_upwards_or_sideways_is_noticed():
    source = "import vnfpp.io.text\ndef f():\n    from vnfpp.search.run import Setup\n    from vnfpp import models"
    assert forbidden_imports("planning", source) == {"io", "search"}


def modules_imported_by(path):
    names = imported_names(path.read_text())
    files = (PACKAGE.parent / f"{name.rpartition('.')[0].replace('.', '/')}.py" for name in names)
    return {file for file in files if file.exists()}


def test_no_modules_import_each_other_in_a_circle():
    imports = {path: modules_imported_by(path) for path in PACKAGE.rglob("*.py")}
    assert PACKAGE / "problem/ends.py" in imports[PACKAGE / "problem/problem.py"]
    assert [part for part in nx.strongly_connected_components(nx.DiGraph(imports)) if len(part) > 1] == []
