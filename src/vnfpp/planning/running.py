"""The placement that is running, as far as it still fits the problem."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from vnfpp.planning.site import Site
from vnfpp.problem.listing import Listing
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, make_replicas, usage, vnf_of_each
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.progress import log

Key = tuple[str, int, str]  # service, position from 1, server


class Running(NamedTuple):
    everything: Counter[Key]
    stages: list[list[int]]  # per VNF: its servers in order, with UNPLACED for those that it can no longer use

    @property
    def usable(self) -> Replicas:
        """Each VNF's servers in ascending order."""
        return _replicas([sorted(server for server in stage if server != UNPLACED) for stage in self.stages])


def _replicas(stages: list[list[int]]) -> Replicas:
    return make_replicas(np.array([len(stage) for stage in stages]), np.array([s for stage in stages for s in stage]))


def read_running(site: Site, listing: Listing, source: str) -> Running:
    services, network, zones = site.problem.services, site.network, site.zones
    entries = dict(zip(services.names, services.chains.services.tolist(), strict=True))
    running = Running(Counter(), [[] for _ in services.vnf_names])
    gone: dict[str, dict[str, None]] = {"services": {}, "servers": {}}
    for _, name, stages in listing.entries:
        _, first, length = entries.get(name, (0, 0, 0))
        if name not in entries:
            gone["services"][name] = None
        for j, stage in enumerate(stages):
            running.everything.update((name, j + 1, server) for server in stage)
            for server in stage:
                if (number := network.numbers.get(server, network.servers)) >= network.servers:
                    gone["servers"][server] = None
                if j < length:
                    usable = number < network.servers and zones.allowed[zones.of_vnf[first + j], number]
                    running.stages[first + j].append(number if usable else UNPLACED)
    for kind, names in gone.items():
        if names:
            shown = ", ".join(map(repr, list(names)[:5])) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
            log.warning("%s: these %s no longer exist, so their replicas stop: %s", source, kind, shown)
    return running


def first_guess(site: Site, running: Running, fresh: Ints) -> Replicas:
    """What is running, with gaps where it breaks a rule. `fresh` has the counts that a new plan would start from."""
    rules, owner = site.problem.services.rules, site.problem.services.owner
    counts = np.array([len(stage) for stage in running.stages])
    counts = np.where(counts == 0, fresh, counts).clip(rules.min_replicas, site.most)
    counts = np.where(np.isin(owner, owner[site.over_licence(counts)]), fresh, counts)
    stages = []
    for stage, count in zip(running.stages, counts.tolist(), strict=True):
        stage = [server for server in stage if server != UNPLACED] if len(stage) > count else stage
        stages.append((stage + [UNPLACED] * count)[:count])
    replicas = _replicas(stages)
    _evict_intruders(site, replicas)
    _evict_overfill(site, replicas)
    return replicas


def _evict_intruders(site: Site, replicas: Replicas) -> None:
    """Where an exclusive service shares a server, the side with the most replicas there stays."""
    services, server = site.problem.services, replicas.server
    owner = services.owner[vnf_of_each(replicas)]
    tenant = np.where(services.rules.exclusive[owner], owner, -1)
    for shared in np.unique(server[(tenant >= 0) & (server != UNPLACED)]):
        tenants, held = np.unique(tenant[server == shared], return_counts=True)
        server[(server == shared) & (tenant != tenants[held.argmax()])] = UNPLACED


def _evict_overfill(site: Site, replicas: Replicas) -> None:
    """Take off an overfull server the smallest replica that cures it, or else the one that helps most."""
    problem, vnf, placed = site.problem, vnf_of_each(replicas), replicas.server != UNPLACED
    used = usage(
        problem, make_replicas(np.bincount(vnf[placed], minlength=len(replicas.counts)), replicas.server[placed])
    )
    for server in np.flatnonzero((used > problem.capacities).any(axis=1)):
        while ((over := used[server] - problem.capacities[server]) > 0).any():
            held = np.flatnonzero(replicas.server == server)
            sizes = problem.services.rules.sizes[vnf[held]]
            chosen = np.lexsort((sizes @ site.scale, (over - sizes).clip(min=0) @ site.scale))[0]
            used[server] -= sizes[chosen]
            replicas.server[held[chosen]] = UNPLACED
