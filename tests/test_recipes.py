"""The recipes of docs/architecture.md, run as they are written."""

import os
import re
import shutil
import subprocess
import sys
import types

from conftest import ROOT

import vnfpp
from vnfpp.models import catalogue
from vnfpp.network import builders
from vnfpp.search import registry

TOPOLOGY, MODEL, SEARCH, ALGORITHM, RULE, RULE_IMPORT = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL
)


def test_a_new_topology_model_and_algorithm_work_together(monkeypatch):
    blocks = TOPOLOGY, MODEL, SEARCH, ALGORITHM
    monkeypatch.setitem(sys.modules, "vnfpp.search.algorithms.sample", sample := types.ModuleType("sample"))
    for table, key in (
        (builders.TOPOLOGIES, "star"),
        (catalogue.MODELS, "thinned_utilisation"),
        (registry.ALGORITHMS, "sample"),
    ):
        monkeypatch.setitem(table, key, None)  # so that it is removed afterwards
    for block, names in zip(blocks, (dict(vars(builders)), vars(catalogue), vars(sample), vars(registry)), strict=True):
        exec(block, names)
    result = vnfpp.solve(
        vnfpp.generate_problem(vnfpp.load_network("star:20")), "sample", "thinned_utilisation", evaluations=50
    )
    assert (result.problem.network.servers, result.evaluations) == (20, 50)
    assert len(result.front) > 1


def test_a_new_rule_is_read_checked_kept_and_proved(tmp_path):
    """In a copy of the package, as the planner must be compiled again with the rule in its gate."""
    rules = shutil.copytree(ROOT / "src/vnfpp", tmp_path / "vnfpp") / "problem/rules"
    (rules / "replicas_per_server.py").write_text(RULE)
    registry = (rules / "registry.py").read_text().replace("RULES: ", RULE_IMPORT + "RULES: ")
    (rules / "registry.py").write_text(registry.replace("    Licences,\n", "    Licences,\n    ReplicasPerServer,\n"))
    paths = os.pathsep.join(map(str, (tmp_path, ROOT / "tests")))
    script = [sys.executable, ROOT / "tests/new_rule.py"]
    done = subprocess.run(script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "all hold\n"), done.stderr
