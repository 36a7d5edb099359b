"""The shape of the package: imports point one way, folders stay small, and each formula stands once."""

import ast
import dataclasses
import re
from functools import cache

import pytest
from conftest import ROOT

from vnfpp.planning.tuning import TUNING, Tuning
from vnfpp.problem.rules.registry import keys_of

PACKAGE = ROOT / "src/vnfpp"
# A module may import from its own package and from earlier levels, but not from others on its level.
LEVELS = [
    ["errors"], ["limits"], ["units"], ["validation"], ["settings"], ["runtime"], ["network"], ["problem"],
    ["models"], ["search", "planning"], ["analysis"], ["figures"], ["io"], ["storage"], ["experiments", "cli"],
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


def test_no_folder_has_much_more_than_a_dozen_modules():
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    assert [folder for folder in folders if len(list(folder.glob("[a-z]*.py"))) > 13] == []


@cache
def code_of(path):
    """Without comments and docstrings."""
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body[0] = ast.Pass()
    return ast.unparse(tree)


def modules_with(pattern):
    files = PACKAGE.rglob("*.py")
    return {file.relative_to(PACKAGE).as_posix() for file in files if re.search(pattern, code_of(file))}


def test_only_the_model_and_the_bounds_know_the_queue():
    bounds = {"planning/bounds/queue_floors.py", "analysis/hypervolume_bound.py"}
    models = {"models/queues.py", "models/objectives.py", "models/chain.py", "models/tails/bursts.py"}
    assert modules_with(r"\b(finite|bursty)_queue\(") == {*models, "analysis/hypervolume_bound.py"}
    assert all("relaxes `pass_vnf`" in (PACKAGE / bound).read_text() for bound in bounds)


def test_only_the_model_and_the_bounds_work_out_a_servers_power():
    assert modules_with(r"busy_power\W* - ") == {"network/power.py", "problem/power_relaxation.py"}


def test_a_replica_goes_round_the_gate_only_to_rebuild_a_placement():
    assert modules_with(r"\b(restore|occupy)\((work, )?state") == {
        "planning/headroom.py",
        *(f"planning/local_search/{name}.py" for name in ("state", "delta_cost", "solution", "overfill_repair")),
    }


@pytest.mark.parametrize("key", [key.name for key in keys_of("file", "service", "vnf")])
def test_a_rule_is_one_module(key):
    assert len(modules_with(rf"['`]{key}['`]|(?<!np)\.{key}\b(?![( ]import|\()")) == 1


def unnamed_numbers(source):
    functions = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    constants = [node for function in functions for node in ast.walk(function) if isinstance(node, ast.Constant)]
    return [node.value for node in constants if isinstance(node.value, int | float) and node.value not in (0, 1, 2)]


def test_the_planners_numbers_have_names():
    assert unnamed_numbers("LIMIT = 7\ndef f(x):\n    return x[0] < 5 * 0.3 + LIMIT") == [5, 0.3]
    files = (PACKAGE / "planning").rglob("*.py")
    assert {file.name: found for file in files if (found := unnamed_numbers(file.read_text()))} == {}


def test_every_tuning_constant_is_used_and_checked():
    used = {name for file in PACKAGE.rglob("*.py") for name in re.findall(r"TUNING\.(\w+)", file.read_text())}
    assert used == {field.name for field in dataclasses.fields(TUNING)}
    for wrong in ({"open_chance": 1.5}, {"most_evicted": 0}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            Tuning(**wrong)
