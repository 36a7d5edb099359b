import gc
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT

import vnfpp
from vnfpp.runtime import pareto
from vnfpp.search.algorithms import nsga2

PROBE = """
from vnfpp.runtime.jit import kernel

@kernel
def probe(values, k):
    return values[k] + 1
"""
CALL = """
import numpy as np, vnfpp.probe as p
print(p.probe(np.arange(9)[:2], {}), sum(p.probe.stats.cache_hits.values()))
"""


@pytest.fixture
def python(tmp_path):
    """Runs code on a copy of the package that has one more kernel, with a cache of its own."""
    shutil.copytree(ROOT / "src/vnfpp", tmp_path / "vnfpp")
    (tmp_path / "vnfpp/probe.py").write_text(PROBE)

    def python(code, **more):
        environment = os.environ | {"VNFPP_CACHE": str(tmp_path / "cache"), "NUMBA_BOUNDSCHECK": "0"} | more
        done = subprocess.run(
            [sys.executable, "-B", "-c", code],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=120,
        )
        return done.stdout + done.stderr

    return python


def test_a_damaged_cache_is_rebuilt_quietly(python, tmp_path):
    assert [python(CALL.format(1)) for _ in range(2)] == ["2 0\n", "2 1\n"]
    (file,) = tmp_path.glob("cache/**/*.nbc")
    whole = file.read_bytes()
    for damaged in (b"", whole[:-99], whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]):
        file.write_bytes(damaged)
        assert python(CALL.format(1)) == "2 0\n"
    assert python(CALL.format(1)) == "2 1\n"


def test_checked_and_unchecked_code_are_kept_apart(python):
    assert python(CALL.format(5)) == "6 0\n"
    assert "IndexError" in python(CALL.format(5), NUMBA_BOUNDSCHECK="1")
    assert python(CALL.format(5), NUMBA_OPT="1") == "6 0\n"
    assert python(CALL.format(5)) == "6 1\n"


def test_code_that_is_edited_and_reloaded_never_passes_for_the_old(python, tmp_path):
    edit = (
        "import importlib, pathlib\nf = pathlib.Path(p.__file__)\nf.write_text(f.read_text().replace('+ 1', '+ 50'))\n"
    )
    assert python(CALL.format(1) + edit + "importlib.reload(p)\n" + CALL.format(1)) == "2 0\n51 0\n"
    (tmp_path / "vnfpp/probe.py").write_text(PROBE)
    assert python(CALL.format(1)) == "2 1\n"


SHARING = """
from vnfpp.runtime.jit import subroutine

@subroutine
def shared(values, k):
    return 2 * values[k]

@kernel
def first(values, k):
    return shared(values, k)

@kernel
def second(values, k):
    return shared(values, k) + 1
"""


def test_kernels_of_different_processes_share_a_subroutines_machine_code(python, tmp_path):
    (tmp_path / "vnfpp/probe.py").write_text(PROBE + SHARING)
    start = "import numpy as np, vnfpp.probe as p\nx = np.arange(4)\n"
    hits = "sum(p.shared.stats.cache_hits.values())"
    assert python(start + f"print(p.first(x, 3), {hits})", NUMBA_BOUNDSCHECK="1") == "6 0\n"
    assert python(start + f"print(p.second(x, 3), {hits})", NUMBA_BOUNDSCHECK="1") == "7 1\n"
    next(tmp_path.glob("cache/**/shared-*.nbc")).unlink()  # a kernel's file holds all that it needs
    both = python(start + "print(p.second(x, 1), p.first(x, -1))\np.second(x, 4)", NUMBA_BOUNDSCHECK="1")
    assert both.startswith("3 6\n")
    assert "IndexError" in both


def test_a_plain_numba_function_that_calls_a_subroutine_is_not_cached_without_it(python, tmp_path):
    caller = "import numba\n@numba.njit(cache=True)\ndef own(values):\n    return shared(values, 1)\n"
    (tmp_path / "vnfpp/probe.py").write_text(PROBE + SHARING + caller)
    for _ in range(2):
        assert python("import numpy as np, vnfpp.probe as p\nprint(p.own(np.arange(4)))").startswith("2\n")


INDEXING = """
from typing import NamedTuple
import numpy as np
from vnfpp.runtime.tuples_by_reference import by_reference

class Inner(NamedTuple):
    flag: bool
    cube: np.ndarray

@by_reference
class Outer(NamedTuple):
    small: np.int8
    inner: Inner
    column: np.ndarray
    table: np.ndarray

def plain(outer, i, out):
    scale = outer.small if outer.inner.flag else 1
    for k in range(len(outer.column)):
        out[k, -1] = outer.table[i, np.uint32(k)] * scale + outer.column[-1 - k]
        out[np.uint8(k), 0] += outer.inner.cube[1, i, k] + outer.table[k][1:][0] + outer.table[:, 2][k]
        i = -i

compiled = kernel(plain)
"""


def test_compiled_indexing_and_references_agree_with_python(python, tmp_path):
    (tmp_path / "vnfpp/probe.py").write_text(PROBE + INDEXING)
    code = """
from vnfpp.probe import *
table = np.arange(20.0).reshape(4, 5) ** 2
outer = Outer(np.int8(-3), Inner(True, np.arange(30, dtype=np.int16).reshape(2, 3, 5)), table[:, 1], table)
results = np.ones((2, 4, 3), np.int32)
plain(outer, 2, results[0]), compiled(outer, 2, results[1])
print(np.array_equal(*results), len(np.unique(results)))
"""
    assert python(code) == python(code, NUMBA_BOUNDSCHECK="1") == "True 9\n"


@pytest.mark.parametrize("collects", [True, False])
def test_reading_a_file_leaves_the_garbage_collector_as_it_was(collects):
    (gc.enable if collects else gc.disable)()
    try:
        with pytest.raises(vnfpp.InputError):
            vnfpp.load_network("no_such:4")
        assert gc.isenabled() == collects
    finally:
        gc.enable()


def test_only_the_first_run_says_that_it_compiles(python):
    code = "import logging; logging.basicConfig(level=logging.INFO, format='%(message)s')" + CALL.format(1)
    assert python(code).startswith("2 0\nCompiling for this machine. This happens once")
    assert python(code) == "2 1\n"


WITHOUT_FLOCK = """
import filelock, vnfpp.runtime.cache as cache
filelock.FileLock, cache._PATIENCE = filelock.SoftFileLock, 0.2
"""


def test_the_lock_of_a_job_that_was_killed_on_another_node_holds_nobody_up(python, tmp_path):
    python(CALL.format(1))
    (compiled,) = tmp_path.glob("cache/**/*.nbc")
    compiled.unlink()
    compiled.with_suffix(".lock").write_text("4242\nanother-node\n")
    assert python(WITHOUT_FLOCK + CALL.format(1)) == "2 0\n"
    assert compiled.exists()


EVERYTHING = """
import vnfpp
problem = vnfpp.generate_problem(vnfpp.load_network("dcell:2"), 1)
few = vnfpp.Settings(initial={"population": 8}, epoch={"weights": 8}, nsga2={"population": 8}).model_dump()
results = [
    vnfpp.solve(problem, name, evaluations=40, settings={name: few[name]})
    for name in ("initial", "allocate", "epoch", "nsga2")
]
# A search may take another way where rounding breaks a tie, but its scores must be true.
figures = [results[0].objectives.sum()]
figures += [vnfpp.evaluate(problem, result.placement(0)).energy / result.objectives[0, 2] for result in results[1:]]
figures.append(vnfpp.simulate(problem, results[0].placement(0), packets=200).visits)
chains = [{"name": f"chain{rate}", "rate": rate, "vnfs": [{"size": 40, "rate": 3}] * 2} for rate in (1, 4, 9)]
small = vnfpp.Problem(vnfpp.load_network("fat_tree:4"), vnfpp.Services.from_dict(chains))
figures.append(vnfpp.plan(small, max_latency=3, effort=0.001).lower_bound)
"""


def test_kernels_run_as_plain_python_and_without_what_only_linux_has():
    hidden = "import sys; sys.modules.update(dict.fromkeys(['fcntl', 'resource', 'pygmo']))"
    code = f"{hidden}\n{EVERYTHING}\nfrom vnfpp.storage.versions import *\nprint(*figures, *library_versions())"
    words = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, text=True
    ).split()
    exec(EVERYTHING, compiled := {})
    assert list(map(float, words[:6])) == pytest.approx(compiled["figures"], rel=1e-6)
    assert "moocore" in words


@pytest.mark.skipif(pareto.LIBRARY != "pygmo", reason="there is only one library here")
@pytest.mark.parametrize("levels", [3, 10**6])
def test_moocore_gives_what_pygmo_gives(levels, monkeypatch):
    points = np.random.default_rng(0).integers(levels, size=(200, 4)) / levels * (1.3, 1.3, 1.3, 0)
    problem = vnfpp.generate_problem(vnfpp.load_network("dcell:2"))

    def figures():
        front = vnfpp.solve(problem, "nsga2", evaluations=600).objectives
        return (
            nsga2.survivors(points, 3, 90).tolist(),
            front.tolist(),
            round(pareto.dominated_volume(points[:, :3], 1.0), 12),
        )

    expected = figures()
    monkeypatch.setattr(pareto, "LIBRARY", "moocore")
    assert figures() == expected
