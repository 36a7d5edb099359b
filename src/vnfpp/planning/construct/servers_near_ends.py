"""The servers to try first for services that have ends."""

import numpy as np

from vnfpp.models.failures import Failure, keeps_ends
from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.context import MOST_CELLS, Context, EndTimes
from vnfpp.planning.tuning import HUGE
from vnfpp.problem.ends import NO_END
from vnfpp.problem.rules.rule import Zones
from vnfpp.runtime.arrays import Floats


def preferred_zones(context: Context, minimum: Minimum) -> Zones:
    """Each VNF's zone, less the servers that are too far for its limit or that a failure would cut off from its ends.

    A plan may still send a small share of the packets to those, so only first solutions keep to this.
    """
    problem, zones, services = context.problem, context.zones, context.problem.services
    if context.end_times is None:
        return zones
    at_ends = [failure for failure in context.failures if np.isin(failure.stranded, problem.named_ends.nodes).any()]
    slack = np.minimum(minimum.slack["latency"], minimum.slack["latency_p99"]).clip(max=HUGE) + minimum.in_network
    of_vnf, allowed, numbers = zones.of_vnf.copy(), list(zones.allowed), dict[bytes, int]()

    # Services with the same ends and failures have the same times.
    cases, case = np.unique(
        np.column_stack((problem.ends.of_service, context.failure_kinds)), axis=0, return_inverse=True
    )
    for k in np.flatnonzero((cases[:, :2] != NO_END).any(axis=1)).tolist():
        alike = np.flatnonzero(case.ravel() == k)
        time = _time_by_server(context, context.end_times, int(alike[0]), at_ends)
        for service in alike[slack[alike] < time.max()].tolist():
            _, first, length = services.chains.services[service]
            for vnf in range(first, first + length):
                near = zones.allowed[of_vnf[vnf]] & (time <= slack[service])
                if near.any() and len(allowed) * len(near) < MOST_CELLS:
                    of_vnf[vnf] = numbers.setdefault(np.packbits(near).tobytes(), len(allowed))
                    if of_vnf[vnf] == len(allowed):
                        allowed.append(near)
    return Zones(of_vnf, np.array(allowed))


def _time_by_server(context: Context, tables: EndTimes, service: int, at_ends: list[Failure]) -> Floats:
    """From a service's ingress to its egress by way of each server. Infinite where a failure would cut that off."""
    problem, servers = context.problem, context.network.servers
    time = np.zeros(servers)
    for end, table in zip(problem.ends.of_service[service], tables, strict=True):
        if end != NO_END:
            time += table[end, :servers]
    for failure in at_ends:
        if failure.kind in problem.services.requirements.survive[service] and keeps_ends(problem, failure)[service]:
            parts = failure.all_parts(len(context.network.nodes))
            time[parts[:servers] != problem.ends.homes(parts)[service]] = np.inf
    return time
