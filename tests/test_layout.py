"""Imports point one way."""

import ast

import pytest
from conftest import ROOT

PACKAGE = ROOT / "src/vnfpp"
# A module may import from its own package and from earlier levels, but not from others on its level.
LEVELS = [
    ["errors"], ["limits"], ["validation"], ["settings"], ["runtime"], ["network"], ["problem"], ["models"],
    ["search", "planning"], ["analysis"], ["figures"], ["io"], ["storage"], ["experiments", "cli"],
]  # fmt: skip
LEVEL = {name: level for level, names in enumerate(LEVELS) for name in names}


def forbidden_imports(own, source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    imported = {name.split(".")[1] for name in names if name.startswith("vnfpp.")}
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
