"""What every plan needs at the least. All of it is proved, and the bound and the reasons for no plan rest on it.

It relaxes `pass_vnf`: each VNF is taken alone, at the load that is kindest to it.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.limits import MAX_REPLICAS
from vnfpp.models.queues import finite_queue
from vnfpp.network.attributes import domains as failure_domains
from vnfpp.planning.instance import Instance
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.problem import NO_END
from vnfpp.problem.services import Chains
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import inline, kernel, subroutine

_NO_DOMAIN = -1


class Minimum(NamedTuple):
    at_vnfs: Floats  # per service: its latency there with no load
    in_network: Floats  # likewise
    max_loss: Floats  # per service: the most that it can lose, from 0 to 1
    working: Ints  # per VNF: the fewest replicas that keep its service inside its limits, or above MAX_REPLICAS
    replicas: Ints  # the same, with the rules' fewest and the spares for failures
    domains: Ints  # per VNF: the most failure domains over which it can be spread, or 0 where that is not known


def find_minimum(instance: Instance) -> Minimum:
    chains, limits = instance.problem.services.chains, instance.problem.services.requirements
    times = 1 / chains.vnfs["rate"]
    if chains.first_vnf_is_source:
        times[chains.services["first"]] = 0
    at_vnfs, in_network = np.add.reduceat(times, chains.services["first"]), _least_network_time(instance)
    working, max_loss = np.ones(len(times), np.int64), limits.max_loss.clip(max=1)
    _fewest_working(chains, limits.max_latency - in_network - at_vnfs, max_loss, instance.problem.ends, working)
    domains = _count_domains(instance)
    with_spares = working + np.where(domains > 0, spares(working, domains), 0)
    return Minimum(at_vnfs, in_network, max_loss, working, np.maximum(with_spares, instance.fewest_replicas), domains)


def spares(working: Ints, domains: Ints) -> Ints:
    """How many more replicas it takes for `working` to be left, when they are spread over some domains."""
    surviving = np.maximum(domains - 1, 1)
    return (working + surviving - 1) // surviving


def _least_network_time(instance: Instance) -> Floats:
    """A virtual switch between each two VNFs, and the quickest ways from the ingress and to the egress."""
    problem, network, zones = instance.problem, instance.network, instance.zones
    entries, times = problem.services.chains.services, 1 / network.nodes["rate"]
    between_vnfs = (entries["length"] - 1) * times[: network.servers].min()
    if instance.end_times is None:
        return between_vnfs
    ends, (from_end, to_end) = problem.end_nodes, instance.end_times
    outer_zones = zones.of_vnf[np.column_stack((entries["first"], entries["first"] + entries["length"] - 1))]
    cases, case = np.unique(np.column_stack((problem.ends, outer_zones)), axis=0, return_inverse=True)
    at_ends = np.zeros(len(cases))
    for k, (ingress, egress, first_zone, last_zone) in enumerate(cases):
        for end, table, zone in ((ingress, from_end, first_zone), (egress, to_end, last_zone)):
            if end != NO_END:
                to_servers = table[np.searchsorted(ends, end), : network.servers]
                at_ends[k] += to_servers[zones.allowed[zone]].min(initial=np.inf)
    ingress, egress = problem.ends.T
    direct = np.where((problem.ends != NO_END).all(axis=1), from_end[np.searchsorted(ends, ingress), egress], 0)
    return np.maximum(between_vnfs + at_ends[case.ravel()], direct)


@subroutine
def least_queueing(rate: float, vnf: np.record, count: int, max_loss: float) -> float:
    """A floor on the mean time that packets wait at a VNF for their turn, though some may be lost on the way there.

    With a mean loss of ε at most, a share of 1 - ε/δ or more of the replicas miss no more than δ of their packets.
    Any δ gives a floor, so a few are tried.
    """
    least = max(0.0, _queueing_floor(rate, vnf, count, max_loss, math.sqrt(max_loss)))
    for multiple in TUNING.lost_share_multiples:
        least = max(least, _queueing_floor(rate, vnf, count, max_loss, multiple * max_loss))
    return least


@inline
def _queueing_floor(rate: float, vnf: np.record, count: int, max_loss: float, missed: float) -> float:
    if missed >= 1:
        return 0.0
    wait = finite_queue((1 - missed) * rate / count, vnf.rate, vnf.queue)[0]
    share_of_replicas = 1 - max_loss / missed if missed else 1.0
    return share_of_replicas * (wait - 1 / vnf.rate)


@kernel
def _fewest_working(chains: Chains, slack: Floats, max_loss: Floats, ends: Ints, counts: Ints) -> None:
    """By doubling and then bisection. A source keeps the count of 1 that it comes with."""
    for service, entry in enumerate(chains.services):
        for j, vnf in enumerate(vnfs_of(chains, service)):
            if j == 0 and chains.first_vnf_is_source:
                continue
            lost_before = max_loss[service] if j or ends[service, 0] != NO_END else 0.0
            low, high = 1, MAX_REPLICAS + 1
            while low < high:
                middle = min((low + high) // 2, 2 * low)
                # No replica passes more than it would if all its packets reached it.
                enough = finite_queue(entry.rate / middle, vnf.rate, vnf.queue)[1] <= max_loss[service]
                enough &= least_queueing(entry.rate, vnf, middle, lost_before) <= slack[service]
                low, high = (low, middle) if enough else (middle + 1, high)
            counts[entry.first + j] = low


def _count_domains(instance: Instance) -> Ints:
    """Per VNF: the fewest failures of one kind, of those that count, that between them take all of its zone.

    It is 0 where no kind does.
    """
    owner, fewest = instance.problem.services.owner, np.zeros(len(instance.zones.of_vnf), np.int64)
    for bit, kind in enumerate(instance.problem.survived):
        vnfs = np.flatnonzero(instance.failure_kinds[owner] >> bit & 1)
        found, known = _count_domains_of_kind(instance, kind, vnfs), fewest[vnfs]
        fewest[vnfs] = np.where((known == 0) | ((found > 0) & (found < known)), found, known)
    return fewest


def _count_domains_of_kind(instance: Instance, kind: str, vnfs: Ints) -> Ints:
    """It is 0 for a VNF that can shelter: on a server in no domain, or in the domain of one of its service's ends."""
    problem, zones = instance.problem, instance.zones
    domain, ends_in_use = np.full(len(instance.network.nodes), _NO_DOMAIN), set(problem.end_nodes.tolist())
    holds_end = []
    for number, nodes in enumerate(failure_domains(problem.network, kind).values()):
        domain[nodes] = number
        holds_end += [(end, number) for end in ends_in_use.intersection(nodes.tolist())]
    keys = np.column_stack((zones.of_vnf[vnfs], problem.ends[problem.services.owner[vnfs]]))
    cases, case = np.unique(keys, axis=0, return_inverse=True)
    counts = np.zeros(len(cases), np.int64)
    for k, (zone, *ends) in enumerate(cases.tolist()):
        in_zone = set(domain[: instance.network.servers][zones.allowed[zone]].tolist())
        sheltered = _NO_DOMAIN in in_zone or any(end in ends and number in in_zone for end, number in holds_end)
        counts[k] = 0 if sheltered else len(in_zone)
    return counts[case.ravel()]
