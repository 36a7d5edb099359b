import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import settings
from typer.testing import CliRunner

import vnfpp
from vnfpp.cli import app
from vnfpp.settings import Hardware, Normal, Workload

ROOT = Path(__file__).parent.parent
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The slowest file goes first, so that the other process of `make test` does the rest meanwhile."""
    items.sort(key=lambda item: item.path.name != "test_pipeline.py")


def random_network(seed, rate_per_port=20, varied=False):
    """A connected graph with leaves, servers that forward, and twin switches that can fold."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 16))
    graph = nx.random_labeled_tree(size, seed=seed)
    graph.add_edges_from(rng.integers(size, size=(rng.integers(size), 2)).tolist())
    for node in list(graph):
        graph.nodes[node]["role"] = "server" if node < 3 or rng.random() < 0.4 else "switch"
    for node in [node for node in graph if graph.nodes[node]["role"] == "switch" and rng.random() < 0.6]:
        graph.add_edges_from((f"twin{node}", other) for other in list(graph[node]))
    for k in range(rng.integers(2, 6)):
        graph.add_edge(f"leaf{k}", int(rng.integers(size)))
        graph.nodes[f"leaf{k}"]["role"] = "server"
    for node in graph if varied else ():
        graph.nodes[node].update(capacity=rng.choice([100, 130.5]), busy_power=rng.choice([30, 30, 30, 45]))
    return vnfpp.load_network(graph, hardware=Hardware(rate_per_port=rate_per_port, queue_per_port=4))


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
