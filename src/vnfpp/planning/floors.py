"""What every plan needs at the least. All of it is proved, and the bound and the reasons for no plan rest on it."""

from typing import NamedTuple

import numpy as np

from vnfpp.limits import MAX_REPLICAS
from vnfpp.models.queues import finite_queue
from vnfpp.network.attributes import domains as failure_domains
from vnfpp.planning.site import Site
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.problem import NO_END
from vnfpp.problem.services import Chains
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import kernel, subroutine


class Floors(NamedTuple):
    at_vnfs: Floats  # per service: its latency there with no load
    in_network: Floats  # likewise
    max_loss: Floats  # per service: the most that it can lose, from 0 to 1
    working: Ints  # per VNF: the fewest replicas that keep its service inside its limits, or above MAX_REPLICAS
    replicas: Ints  # the same, with min_replicas and the spares for failures
    domains: Ints  # per VNF: the most failure domains over which it can be spread, or 0 where that is not known


def find_floors(site: Site) -> Floors:
    services = site.problem.services
    chains, rules = services.chains, services.rules
    times = 1 / chains.vnfs["rate"]
    times[chains.services["first"]] *= not chains.first_vnf_is_source
    at_vnfs, in_network = np.add.reduceat(times, chains.services["first"]), _network_floor(site)
    working, max_loss = np.ones(len(times), np.int64), rules.max_loss.clip(max=1)
    _fewest(chains, rules.max_latency - in_network - at_vnfs, max_loss, site.problem.ends, working)
    domains = _count_domains(site)
    replicas = np.maximum(working + np.where(domains > 0, spares(working, domains), 0), rules.min_replicas)
    return Floors(at_vnfs, in_network, max_loss, working, replicas, domains)


def _network_floor(site: Site) -> Floats:
    """A virtual switch between each two VNFs, and the quickest ways from the ingress and to the egress."""
    problem, network = site.problem, site.network
    entries, times = problem.services.chains.services, 1 / network.nodes["rate"]
    floor = (entries["length"] - 1) * times[: network.servers].min()
    if site.ways is None:
        return floor
    ends, (inward, outward) = problem.end_nodes, site.ways
    zones = site.zones.of_vnf[np.column_stack((entries["first"], entries["first"] + entries["length"] - 1))]
    cases, case = np.unique(np.column_stack((problem.ends, zones)), axis=0, return_inverse=True)
    extra = np.zeros(len(cases))
    for k, (ingress, egress, first, last) in enumerate(cases):
        for end, table, zone in ((ingress, inward, first), (egress, outward, last)):
            if end != NO_END:
                row = table[np.searchsorted(ends, end), : network.servers]
                extra[k] += row[site.zones.allowed[zone]].min(initial=np.inf)
    ingress, egress = problem.ends.T
    direct = inward[np.searchsorted(ends, ingress), egress]
    return np.maximum(floor + extra[case.ravel()], np.where((problem.ends != NO_END).all(axis=1), direct, 0))


@subroutine
def least_queueing(rate: float, vnf: np.record, count: int, max_loss: float) -> float:
    """A floor on the mean time that packets wait at a VNF for their turn, though some may be lost on the way there.

    With a mean loss of ε at most, a share of 1 - ε/δ or more of the replicas miss no more than δ of their packets.
    """
    least = 0.0
    for missed in (max_loss**0.5, 3 * max_loss, 30 * max_loss):
        if missed < 1:
            wait = finite_queue((1 - missed) * rate / count, vnf.rate, vnf.queue)[0]
            least = max(least, (1 - max_loss / missed if missed else 1.0) * (wait - 1 / vnf.rate))
    return least


@kernel
def _fewest(chains: Chains, slack: Floats, max_loss: Floats, ends: Ints, counts: Ints) -> None:
    for service, entry in enumerate(chains.services):
        for j, vnf in enumerate(vnfs_of(chains, service)):
            lost_before = max_loss[service] if j or ends[service, 0] != NO_END else 0.0
            low, high = 1, MAX_REPLICAS + 1 if j or not chains.first_vnf_is_source else 1
            while low < high:
                middle = min((low + high) // 2, 2 * low)
                # No replica passes more than it would if all its packets reached it.
                enough = finite_queue(entry.rate / middle, vnf.rate, vnf.queue)[1] <= max_loss[service]
                enough &= least_queueing(entry.rate, vnf, middle, lost_before) <= slack[service]
                low, high = (low, middle) if enough else (middle + 1, high)
            counts[entry.first + j] = low


def _count_domains(site: Site) -> Ints:
    """Per VNF: the fewest failures of one kind, of those that count, that between them take all of its zone.

    It is 0 where no kind does.
    """
    problem, fewest = site.problem, np.zeros(len(site.zones.of_vnf), np.int64)
    owner, ends_in_use = problem.services.owner, set(problem.end_nodes.tolist())
    for bit, kind in enumerate(problem.survived):
        domain, holds_end = np.full(len(site.network.nodes), -1), []
        for number, nodes in enumerate(failure_domains(problem.network, kind).values()):
            domain[nodes] = number
            holds_end += [(end, number) for end in ends_in_use.intersection(nodes.tolist())]
        asking = np.flatnonzero(site.kinds[owner] >> bit & 1)
        keys = np.column_stack((site.zones.of_vnf[asking], problem.ends[owner[asking]]))
        cases, case = np.unique(keys, axis=0, return_inverse=True)
        counts = np.zeros(len(cases), np.int64)
        for k, (zone, *ends) in enumerate(cases.tolist()):
            own = set(domain[: site.network.servers][site.zones.allowed[zone]].tolist())
            sheltered = -1 in own or any(end in ends and number in own for end, number in holds_end)
            counts[k] = 0 if sheltered else len(own)
        found, known = counts[case.ravel()], fewest[asking]
        fewest[asking] = np.where((known == 0) | ((found > 0) & (found < known)), found, known)
    return fewest


def spares(working: Ints, domains: Ints) -> Ints:
    """How many more replicas it takes for `working` to be left, when they are spread over some domains."""
    return -(-working // np.maximum(domains - 1, 1))
