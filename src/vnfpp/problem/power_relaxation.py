"""Kinds of server, and the least that a replica costs on one: what both bounds on energy rest on.

This relaxes `power_drawn`. A server's idle share is a product over its replicas, and here each adds a term of its own.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Flags, Floats, Ints, portable_log
from vnfpp.runtime.jit import inline

_MOST_KINDS = 24


class Kinds(NamedTuple):
    """Groups of servers, each taken to be as large, as fast and as frugal as any of its members."""

    servers: Ints
    capacity: Floats  # (kinds, resources)
    idle: Floats
    extra: Floats  # when busy
    cores: Floats  # as in `Problem`
    speed: Floats
    hosts: Flags  # (zones, kinds)
    of_server: Ints  # or -1 for one that is not usable


def group_rows(features: Floats, most: int) -> Ints:
    """Number rows so that like ones share a number, as finely as `most` numbers allow."""
    logs = portable_log(features + 1e-9 * features.max(axis=0).clip(min=1e-290))
    for width in (1e-6, *0.05 * 2.0 ** np.arange(8)):
        keys = (np.round(logs / width) * np.random.default_rng(0).random(logs.shape[1])).sum(axis=1)
        distinct, group = np.unique(keys, return_inverse=True)
        if len(distinct) <= most:
            break
    return group % most


def server_kinds(problem: Problem, usable: Flags, zones: Flags | None = None) -> Kinds:
    nodes, capacity = problem.network.nodes[: len(usable)][usable], problem.capacities[usable]
    idle, extra = nodes["idle_power"], nodes["busy_power"] - nodes["idle_power"]
    allowed = (problem.zones.allowed if zones is None else zones)[:, usable]
    cores, speed = problem.cores[usable], problem.speeds[usable]
    differing = [own for own in (cores, speed) if (own != own[0]).any()]
    kind = group_rows(np.column_stack((capacity, idle, extra, 1.0 + allowed[:4].T, *differing)), _MOST_KINDS)
    kind = 2 * kind + (cores > 0)  # neither formula of power is always below the other
    members, of_server = [kind == k for k in np.unique(kind)], np.full(len(usable), -1)
    of_server[usable] = np.unique(kind, return_inverse=True)[1]
    return Kinds(
        np.array([own.sum() for own in members]),
        np.array([capacity[own].max(axis=0) for own in members], float),
        np.array([idle[own].min() for own in members]),
        np.array([extra[own].min() for own in members]),
        np.array([cores[own].max() for own in members]),
        np.array([speed[own].max() for own in members]),
        np.column_stack([allowed[:, own].any(axis=1) for own in members]),
        of_server,
    )


@inline
def busy_share(share: float, idle: float, share_of_cores: float) -> float:
    """A replica that fills a share of a server and is idle for some of the time adds at least this to its busy share.

    Where power goes by cores, it is exact but for the cap, which shares that add up to 1 at most cannot pass. Otherwise
    `share_of_cores` is 0, and by the weighted AM-GM inequality 1 - Π idle ≥ Σ share (1 - idle^(1/share)).
    """
    return min(share, share_of_cores * (1 - idle)) if share_of_cores else share * (1 - idle ** (1 / share))
