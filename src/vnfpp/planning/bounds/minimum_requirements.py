"""What every plan needs at the least. All of it is proved, and the bound and the reasons for no plan rest on it.

It relaxes `pass_vnf`: each VNF is taken alone, at the load that is kindest to it.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.limits import MAX_REPLICAS
from vnfpp.models.failures import Failure
from vnfpp.models.queues import finite_queue
from vnfpp.network.parts import GONE
from vnfpp.planning.instance import Instance
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.ends import NO_END
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Flags, Floats, Ints
from vnfpp.runtime.jit import inline, kernel, subroutine

_NO_DOMAIN = -1


class Minimum(NamedTuple):
    at_vnfs: Floats  # per service: its latency there with no load
    in_network: Floats  # likewise
    max_loss: Floats  # per service: the most that it can lose, from 0 to 1
    working: Ints  # per VNF: the fewest replicas that keep its service inside its limits, or above MAX_REPLICAS
    replicas: Ints  # the same, with the rules' fewest and the spares for failures
    domains: Ints  # per VNF: the most failure domains over which it can be spread, or 0 where that is not known
    loses_rack: Flags  # per VNF: whether its service must survive the loss of whichever rack it uses


def find_minimum(instance: Instance) -> Minimum:
    chains, limits = instance.problem.services.chains, instance.problem.services.requirements
    times = 1 / chains.vnfs["rate"]
    if chains.first_vnf_is_source:
        times[chains.services["first"]] = 0
    at_vnfs, in_network = np.add.reduceat(times, chains.services["first"]), _least_network_time(instance)
    working, max_loss = np.ones(len(times), np.int64), limits.max_loss.clip(max=1)
    slack = limits.max_latency - np.where(np.isinf(in_network), 0, in_network) - at_vnfs
    slack[slack < 0] = np.inf  # a limit that cannot be met has a reason of its own, and says nothing of the replicas
    _fewest_working(chains, slack, max_loss, instance.problem.ends.of_service, working)
    domains, loses_rack = _count_domains(instance)
    with_spares = working + np.where(domains > 0, spares(working, domains), 0)
    replicas = np.maximum(with_spares, instance.fewest_replicas)
    return Minimum(at_vnfs, in_network, max_loss, working, replicas, domains, loses_rack)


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
    ends, (from_end, to_end) = problem.ends, instance.end_times
    outer_zones = zones.of_vnf[np.column_stack((entries["first"], entries["first"] + entries["length"] - 1))]
    cases, case = np.unique(np.column_stack((ends.of_service, outer_zones)), axis=0, return_inverse=True)
    at_ends, direct = np.zeros(len(cases)), np.zeros(len(cases))
    for k, (ingress, egress, first_zone, last_zone) in enumerate(cases):
        for end, table, zone in ((ingress, from_end, first_zone), (egress, to_end, last_zone)):
            if end != NO_END:
                to_servers = table[end, : network.servers]
                at_ends[k] += to_servers[zones.allowed[zone]].min(initial=np.inf)
        if NO_END not in (ingress, egress):
            direct[k] = from_end[ingress, ends.members[egress]].min()
    return np.maximum(between_vnfs + at_ends[case.ravel()], direct[case.ravel()])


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


def _count_domains(instance: Instance) -> tuple[Ints, Flags]:
    """Per VNF: the fewest failures of one kind, of those that count, that between them take all of its zone.

    It is 0 where no kind does. Also returns whether the failures of some kind that does take whole racks.
    """
    problem, (of_vnf, allowed), owner = instance.problem, instance.zones, instance.problem.services.owner
    fewest, loses_rack = np.zeros(len(owner), np.int64), np.zeros(len(owner), bool)
    gateways = [members[instance.network.present[members]] for members in problem.ends.members]
    for bit, kind in enumerate(problem.survived):
        losses = _Losses.of(
            instance.network.present, [failure for failure in instance.failures if failure.kind == kind]
        )
        vnfs = np.flatnonzero(instance.failure_kinds[owner] >> bit & 1)
        ends_of_vnf = problem.ends.of_service[owner[vnfs]]
        cases, case = np.unique(np.column_stack((of_vnf[vnfs], ends_of_vnf)), axis=0, return_inverse=True)
        counts, whole = np.zeros(len(cases), np.int64), np.zeros(len(cases), bool)
        for k, (zone, *ends) in enumerate(cases.tolist()):
            domain = losses.domains([gateways[end] for end in ends if end != NO_END], instance.network.servers)
            if allowed[zone].any() and _NO_DOMAIN not in domain[allowed[zone]]:
                counts[k] = len(np.unique(domain[allowed[zone]]))
                # The rest of its chain may be on any other server of the rack.
                in_racks = np.isin(instance.rack, instance.rack[allowed[zone]]) & instance.usable
                pairs = np.unique(domain[in_racks] * len(instance.hub) + instance.rack[in_racks])
                whole[k] = len(pairs) == len(np.unique(instance.rack[in_racks]))
        found, known = counts[case.ravel()], fewest[vnfs]
        fewest[vnfs] = np.where((known == 0) | ((found > 0) & (found < known)), found, known)
        loses_rack[vnfs] |= whole[case.ravel()]
    return fewest, loses_rack


class _Losses(NamedTuple):
    """An entry for each failure and each node that it strands. The failures that strand more have higher numbers."""

    failure: Ints
    node: Ints
    part: Ints

    @classmethod
    def of(cls, is_present: Flags, failures: list[Failure]) -> "_Losses":
        failures, nothing = sorted(failures, key=lambda failure: len(failure.stranded)), np.zeros(0, np.int64)
        number = np.repeat(np.arange(len(failures)), [len(failure.stranded) for failure in failures])
        nodes = np.concatenate([nothing, *(failure.stranded for failure in failures)])
        parts = np.concatenate([nothing, *(failure.parts for failure in failures)])
        present = is_present[nodes]
        return cls(number[present], nodes[present], parts[present])

    def domains(self, ends: list[Ints], servers: int) -> Ints:
        """Per server: the largest failure that takes it from a service with these ends, and counts against that."""
        at_end, takes_end = np.zeros(len(self.node), bool), np.zeros(len(self.node), bool)
        for gateways in ends:
            here = np.isin(self.node, gateways)
            failures, taken = np.unique(self.failure[here & (self.part == GONE)], return_counts=True)
            at_end |= here
            takes_end |= np.isin(self.failure, failures[taken == len(gateways)])
        # Where an end is stranded, a stranded server may be with it. Only those that are removed are surely lost.
        unsure = np.isin(self.failure, self.failure[at_end]) & (self.part != GONE)
        lost = ~takes_end & ~unsure & (self.node < servers)
        domain = np.full(servers, _NO_DOMAIN)
        np.maximum.at(domain, self.node[lost], self.failure[lost])
        return domain
