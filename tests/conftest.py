import gc
import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from support.control_plane import control_plane
from support.planted import problem_of  # noqa: F401  # for the tests
from support.random_sites import random_network
from typer.testing import CliRunner

import vnfpp
from vnfpp.cli import app
from vnfpp.settings import Normal, Workload

ROOT = Path(__file__).parent.parent
PHASES = (Phase.explicit, Phase.generate, Phase.shrink)  # explaining a failed seed takes minutes, and says nothing
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None, phases=PHASES)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The slowest file goes first, so that the other process of `make test` does the rest meanwhile."""
    items.sort(key=lambda item: item.path.name != "test_pipeline.py")
    gc.freeze()  # or each full collection would walk through all that has been imported
    gc.set_threshold(50_000)


def random_problem(seed, rate_per_port=20):
    length = Normal(mean=3, deviation=1, least=1, most=5)
    workload = Workload(services_per_server=0.3, chain_length=length, first_vnf_is_source=seed % 2 == 0)
    return vnfpp.generate_problem(random_network(seed, rate_per_port, varied=seed % 3 == 0), seed, workload)


def command(*arguments, **options):
    """Run vnfpp in a process of its own."""
    return subprocess.run(
        [sys.executable, "-m", "vnfpp", *map(str, arguments)], capture_output=True, text=True, **options
    )


def invoke(*arguments):
    """Run vnfpp in this process, which is quicker. Errors are raised."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


@pytest.fixture
def export(write, tmp_path):
    """Plans for Kubernetes' lists. Returns the plan, its manifests' file, and its waves'."""
    from support.kubernetes_objects import listing

    def export(services, nodes, pods=(), reading=(), **options):
        pods = write("pods.json", listing(list(pods)))
        network = vnfpp.load_network(write("nodes.json", listing(nodes)), pods=pods, attributes=reading)
        problem = vnfpp.Problem(network, vnfpp.load_services(write("services.json", services)))
        plan = vnfpp.plan(problem, effort=0.05, **options)
        return plan, tmp_path / "plan.yaml", vnfpp.save_manifests(plan, tmp_path / "plan.yaml")

    return export


@pytest.fixture
def cluster():
    with control_plane() as plane:
        plane.start_scheduler()
        plane.start_controllers()
        yield plane
