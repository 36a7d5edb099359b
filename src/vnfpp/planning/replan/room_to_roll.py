"""An old version holds its room until it stops. One new replica on a server with room lets the rest follow in turn."""

import numpy as np

from vnfpp.planning.context import Context
from vnfpp.planning.replan.options import Option, Options
from vnfpp.planning.replan.running import Running, multiset
from vnfpp.planning.resilience.failure_repair import check
from vnfpp.planning.search import Search
from vnfpp.problem.placement import Replicas, vnf_of_each
from vnfpp.runtime.arrays import Floats, Ints

_ATTEMPTS = 6
_SERVERS_TRIED = 16  # for one replica, where rules turn them down


def make_room_to_roll(search: Search, running: Running, options: Options) -> None:
    """The search takes outgoing replicas' room to be free. Where that would leave a VNF short, this moves starts."""
    failures = 0
    for _ in range(_ATTEMPTS if running.outgoing else 0):
        best = options.best
        if best.is_safe or best.checked.broken:
            return
        moved = _with_first_starts_moved(search.inputs.context, running, best, search.selection.cost, failures)
        if np.array_equal(moved.server, best.replicas.server):
            return
        options.add(check(search, best.checked.candidate.with_replicas(moved)))
        failures += options.best is best


def _with_first_starts_moved(context: Context, running: Running, best: Option, cost: Floats, skipped: int) -> Replicas:
    """One waiting start of each VNF goes to the cheapest server with room for it from the outset, but for `skipped`."""
    problem, (zone, allowed) = context.problem, context.zones
    vnf, server, free = vnf_of_each(best.replicas), best.replicas.server.copy(), problem.capacities.copy()
    held = [(problem.sizes[own], host) for own, host in (running.replicas | multiset(best.replicas)).elements()]
    for size, host in held + [(own.size, own.server) for own in running.outgoing if own.serves]:
        if host < len(free):
            free[host] -= size
    for own, host in dict(best.waiting_starts).items():
        slot = np.flatnonzero((vnf == own) & (server == host))[0]
        fitting = np.flatnonzero(allowed[zone[own]] & ~problem.cordoned & (free >= problem.sizes[own]).all(axis=1))
        in_order = fitting[np.lexsort((cost[fitting], ~np.isin(fitting, server)))]
        for tried in [*in_order[skipped:][:_SERVERS_TRIED], host]:
            server[slot] = tried
            if _keeps_rules(context, vnf, server):
                break
        free[host] += problem.sizes[own]
        free[server[slot]] -= problem.sizes[own]
    return best.replicas._replace(server=server)


def _keeps_rules(context: Context, vnf: Ints, server: Ints) -> bool:
    problem = context.problem
    return not any(any(rule.broken(problem, vnf, server)) for rule in problem.rules_in_use if rule.gate)
