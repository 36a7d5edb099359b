"""What every plan needs at the least. All of it is proved, and the bound and the reasons for no plan rest on it."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.failures import Failure
from vnfpp.models.measures import limits_of
from vnfpp.network.parts import GONE
from vnfpp.planning.bounds.queue_floors import fewest_working, with_no_load
from vnfpp.planning.context import Context
from vnfpp.problem.ends import NO_END
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records

_NO_DOMAIN = -1


class Minimum(NamedTuple):
    unloaded: Records  # per service: the `Measures` at its VNFs with no load
    in_network: Floats  # its latency there with no load
    slack: Records  # its limits, less those two on the latencies
    max_loss: Floats  # per service: the most that it can lose, from 0 to 1
    burst_weights: Floats  # per VNF: as in `queue_floors.py`
    working: Ints  # per VNF: the fewest replicas that keep its service inside its limits, or above MAX_REPLICAS
    replicas: Ints  # the same, with the rules' fewest and the spares for failures
    domains: Ints  # per VNF: the most failure domains over which it can be spread, or 0 where that is not known
    loses_rack: Flags  # per VNF: whether its service must survive the loss of whichever rack it uses


def find_minimum(context: Context) -> Minimum:
    chains, limits = context.fastest_chains, context.problem.services.requirements
    (unloaded, weights), in_network = with_no_load(chains, limits.max_loss), _least_network_time(context)
    slack, max_loss = limits_of(limits), limits.max_loss.clip(max=1)
    for name in ("latency", "latency_p99"):
        slack[name] -= np.where(np.isinf(in_network), 0, in_network) + unloaded[name]

    # A limit that cannot be met has a reason of its own, and says nothing of the replicas.
    left, working = slack.copy(), np.ones(len(weights), np.int64)
    left["latency"][slack["latency"] < 0] = np.inf
    left["latency_p99"] = np.where(slack["latency_p99"] < 0, np.inf, slack["latency_p99"] + unloaded["latency_p99"])
    left["loss"] = np.where(unloaded["loss"] > max_loss, 1, max_loss)
    fewest_working(chains, left, weights, context.problem.ends.of_service, working)
    domains, loses_rack = _count_domains(context)
    with_spares = working + np.where(domains > 0, spares(working, domains), 0)
    replicas = np.maximum(with_spares, context.fewest_replicas)
    return Minimum(unloaded, in_network, slack, max_loss, weights, working, replicas, domains, loses_rack)


def spares(working: Ints, domains: Ints) -> Ints:
    """How many more replicas it takes for `working` to be left, when they are spread over some domains."""
    surviving = np.maximum(domains - 1, 1)
    return (working + surviving - 1) // surviving


def _least_network_time(context: Context) -> Floats:
    """A virtual switch between each two VNFs, and the quickest ways from the ingress and to the egress."""
    problem, network, zones = context.problem, context.network, context.zones
    entries, times = problem.services.chains.services, 1 / network.nodes["rate"]
    between_vnfs = (entries["length"] - 1) * times[: network.servers].min()
    if context.end_times is None:
        return between_vnfs
    ends, (from_end, to_end) = problem.ends, context.end_times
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


def _count_domains(context: Context) -> tuple[Ints, Flags]:
    """Per VNF: the fewest failures of one kind, of those that count, that between them take all of its zone.

    It is 0 where no kind does. Also returns whether the failures of some kind that does take whole racks.
    """
    problem, (of_vnf, allowed), owner = context.problem, context.zones, context.problem.services.owner
    fewest, loses_rack = np.zeros(len(owner), np.int64), np.zeros(len(owner), bool)
    gateways = [members[context.network.present[members]] for members in problem.ends.members]
    for bit, kind in enumerate(problem.survived):
        losses = _Losses.of(context.network.present, [failure for failure in context.failures if failure.kind == kind])
        vnfs = np.flatnonzero(context.failure_kinds[owner] >> bit & 1)
        ends_of_vnf = problem.ends.of_service[owner[vnfs]]
        cases, case = np.unique(np.column_stack((of_vnf[vnfs], ends_of_vnf)), axis=0, return_inverse=True)
        counts, whole = np.zeros(len(cases), np.int64), np.zeros(len(cases), bool)
        for k, (zone, *ends) in enumerate(cases.tolist()):
            domain = losses.domains([gateways[end] for end in ends if end != NO_END], context.network.servers)
            if allowed[zone].any() and _NO_DOMAIN not in domain[allowed[zone]]:
                counts[k] = len(np.unique(domain[allowed[zone]]))
                # The rest of its chain may be on any other server of the rack.
                in_racks = np.isin(context.rack, context.rack[allowed[zone]]) & context.usable
                pairs = np.unique(domain[in_racks] * len(context.rack_switch) + context.rack[in_racks])
                whole[k] = len(pairs) == len(np.unique(context.rack[in_racks]))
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
            at_end |= here & (self.part != GONE)
            takes_end |= np.isin(self.failure, failures[taken == len(gateways)])
        # Where a gateway is cut off, a stranded server may be with it. Only those that are removed are surely lost.
        unsure = np.isin(self.failure, self.failure[at_end]) & (self.part != GONE)
        lost = ~takes_end & ~unsure & (self.node < servers)
        domain = np.full(servers, _NO_DOMAIN)
        np.maximum.at(domain, self.node[lost], self.failure[lost])
        return domain
