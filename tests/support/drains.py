"""Drains that are small enough to enumerate, and in which some other replica must make way."""

from functools import cache

import networkx as nx
import numpy as np

_ROOMS = (16, 32), (64, 128)  # cpu and memory
_SIZES = (2, 4, 6, 8, 12), (8, 16, 24, 32, 48)


def drain(seed):
    """A graph, services of one replica each, where they run, and the best (runs short, starts) without server s0.

    Draws are repeated until there is a plan, and none that leaves all the other replicas where they are.
    """
    rng = np.random.default_rng(seed)
    while True:
        servers = rng.integers(4, 6)
        room = np.column_stack([rng.choice(own, servers) for own in _ROOMS])
        sizes, hosts, free = [], [], room.copy()
        for _ in range(rng.integers(6, 10)):
            size = np.array([rng.choice(own) for own in _SIZES])
            if len(fitting := np.flatnonzero((free >= size).all(axis=1))):
                sizes.append(size)
                hosts.append(int(rng.choice(fitting)))
                free[hosts[-1]] -= size
        best = _best(room, np.array(sizes), hosts)
        if 0 in hosts and best and best[1] > hosts.count(0):
            break
    graph = nx.star_graph(["switch", *(f"s{k}" for k in range(len(room)))])
    graph.nodes["switch"].update(role="switch", rate=1e7)
    for k, (cpu, memory) in enumerate(room.tolist()):
        graph.nodes[f"s{k}"].update(role="server", rate=1e7, cpu=cpu, memory=memory)
    services = [
        {"name": f"v{v}", "rate": 1, "max_loss": 0.01}
        | {"vnfs": [{"size": {"cpu": int(cpu), "memory": int(memory)}, "rate": 1000, "max_replicas": 1}]}
        for v, (cpu, memory) in enumerate(sizes)
    ]
    return graph, {"services": services}, {f"v{v}": [[f"s{host}"]] for v, host in enumerate(hosts)}, best


def _best(room, sizes, hosts):
    rows, used = np.zeros((1, 0), int), np.zeros((1, *room.shape), int)
    for size in sizes:
        old, server = np.nonzero((used + size <= room).all(axis=2) & (np.arange(len(room)) > 0))
        rows, used = np.column_stack((rows[old], server)), used[old]
        used[np.arange(len(server)), server] += size
    starts = (rows != hosts).sum(axis=1)
    for row in np.argsort(starts, kind="stable"):
        if _has_safe_order(room, sizes, hosts, rows[row].tolist()):
            return False, int(starts[row])
    return (True, int(starts.min())) if len(rows) else None


def _has_safe_order(room, sizes, old, new):
    """Whether the replicas can move one at a time, each starting before it stops."""

    @cache
    def can_finish(now):
        free = room.copy()
        np.subtract.at(free, list(now), sizes)
        fitting = [v for v, host in enumerate(new) if now[v] != host and (sizes[v] <= free[host]).all()]
        return list(now) == new or any(can_finish((*now[:v], new[v], *now[v + 1 :])) for v in fitting)

    return can_finish(tuple(old))
