"""The built-in topologies. This is the only module that knows their shapes."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vnfpp.errors import InputError, require_choice
from vnfpp.limits import MAX_SERVERS, gigabytes, require_memory
from vnfpp.network.graph import (
    NODE,
    Default,
    Network,
    Stated,
    left_to_defaults,
    make_graph,
    node_defaults,
    uniform_nodes,
)
from vnfpp.runtime.arrays import Ints
from vnfpp.settings import DEFAULTS, Hardware

_BYTES_PER_SERVER = 600  # at the peak of building and folding a fat tree


def _pairs(a: Ints, b: Ints) -> Ints:
    return np.column_stack([side.ravel() for side in np.broadcast_arrays(a, b)])


def _racks(servers: int, per_switch: int) -> Ints:
    server = np.arange(servers)
    return _pairs(server, servers + server // per_switch)


def _fat_tree(ports: int) -> list[Ints]:
    half, servers = ports // 2, ports**3 // 4
    edge = servers + np.arange(ports * half).reshape(ports, half)  # [pod, position]
    aggregation = edge + ports * half
    core = servers + 2 * ports * half + np.arange(half * half).reshape(half, half)  # [group, position]
    return [
        _racks(servers, half),
        _pairs(edge[:, :, None], aggregation[:, None, :]),
        _pairs(aggregation[:, None, :], core[None, :, :]),
    ]


def _leaf_spine(ports: int) -> list[Ints]:
    half = ports // 2
    leaf = ports * half + np.arange(ports)
    spine = leaf[-1] + 1 + np.arange(half)
    return [_racks(ports * half, half), _pairs(leaf[:, None], spine)]


def _dcell_servers(ports: int) -> int:
    cell = ports * (ports + 1)
    return cell * (cell + 1)


def _dcell(ports: int) -> list[Ints]:
    servers = _dcell_servers(ports)
    links = [_racks(servers, ports)]
    for size in (ports, ports * (ports + 1)):  # servers in a sub-cell
        cell = np.arange(0, servers, size * (size + 1))[:, None]
        i, j = np.triu_indices(size + 1, 1)
        links.append(_pairs(cell + i * size + j - 1, cell + j * size + i))
    return links


class Topology(NamedTuple):
    links: Callable[[int], list[Ints]]
    servers: Callable[[int], int]
    step: int  # valid port counts are 2, 2 + step, ...
    paper_ports: tuple[int, ...] = ()  # at PAPER_SCALES


PAPER_SCALES = (500, 1000, 2000, 4000, 8000, 16000, 32000, 64000, 128000, 256000)
TOPOLOGIES = {
    "fat_tree": Topology(_fat_tree, lambda p: p**3 // 4, 2, (12, 16, 20, 24, 32, 40, 52, 64, 80, 100)),
    "leaf_spine": Topology(_leaf_spine, lambda p: p**2 // 2, 2, (32, 44, 64, 90, 126, 178, 252, 358, 506, 714)),
    "dcell": Topology(_dcell, _dcell_servers, 1, (4, 5, 6, 7, 9, 11, 13, 15, 18, 22)),
}


def _valid_ports(topology: Topology) -> list[int]:
    ports = itertools.count(2, topology.step)
    return list(itertools.takewhile(lambda p: topology.servers(p) <= MAX_SERVERS, ports))


def ports_at_scale(kind: str, scale: int) -> int:
    """The paper's port count at its scales; elsewhere the one whose number of servers is nearest."""
    topology = TOPOLOGIES[kind]
    published = dict(zip(PAPER_SCALES, topology.paper_ports, strict=False))
    return published.get(scale) or min(_valid_ports(topology), key=lambda p: abs(topology.servers(p) - scale))


def count_servers(kind: str, ports: int) -> int:
    """The number of servers, once the port count has proved valid. Nothing is built."""
    topology = TOPOLOGIES[require_choice("topology", kind, TOPOLOGIES)]
    if ports < 2 or ports % topology.step:
        nearest = max(2, ports + ports % topology.step)
        even = "an even number of ports" if topology.step == 2 else "a number of ports"
        raise InputError(f"{kind}:{ports}: this topology needs {even}, 2 or more. Try {kind}:{nearest}.")
    servers = topology.servers(ports)
    if servers > MAX_SERVERS:
        raise InputError(
            f"{kind}:{ports} has {servers:,} servers, and its graph alone would need about "
            f"{gigabytes(servers * _BYTES_PER_SERVER)} of memory. The limit is {MAX_SERVERS:,} servers. "
            f"Use {kind}:{_valid_ports(topology)[-1]} or less."
        )
    return servers


def build_network(kind: str, ports: int, hardware: Hardware = DEFAULTS.hardware) -> Network:
    servers = count_servers(kind, ports)
    require_memory(servers * _BYTES_PER_SERVER, f"building {kind}:{ports}", "Use fewer ports.")
    links = np.concatenate(TOPOLOGIES[kind].links(ports))
    graph = make_graph(servers, int(links.max()) + 1, links)
    nodes = uniform_nodes(graph, ports, hardware)
    unstated = dict.fromkeys(NODE.names or (), np.ones(len(nodes), bool))
    defaults = (*node_defaults(nodes, servers, unstated), Default("rate", "link", len(links), np.inf))
    stated = Stated(defaults=defaults, lacking=left_to_defaults(unstated, hardware))
    rate = hardware.rate_per_port * ports
    return Network(f"{kind}:{ports}", graph, nodes, hardware=hardware, default_rate=rate, stated=stated)
