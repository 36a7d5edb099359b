"""A service that needs no change is left as it runs: in its order, and with a single spare replica if it has one."""

import numpy as np

from vnfpp.planning.replan.options import Option
from vnfpp.planning.replan.running import Running, multiset
from vnfpp.planning.resilience.failure_repair import Checked, check
from vnfpp.planning.search import Search
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, replicas_from_lists, usage
from vnfpp.runtime.arrays import Flags


def keep_unchanged_services(search: Search, running: Running, best: Option) -> Checked:
    """Unless that breaks something, or costs more than a start would have to save."""
    context, new, old = search.inputs.context, multiset(best.replicas), running.replicas
    problem, owner = context.problem, context.problem.services.owner
    staying, in_use = running.staying(context), set(best.replicas.server.tolist())
    stops, changed = np.zeros(len(problem.services), np.int64), np.zeros(len(problem.services), bool)
    changed[owner[[vnf for vnf, _ in new - old]]] = True
    for vnf, server in (old - new).elements():
        stops[owner[vnf]] += 1
        changed[owner[vnf]] |= server not in in_use or UNPLACED in staying[vnf]
    untouched = ~changed & (stops <= 1)

    # A stop may have made room for a start.
    restored = _as_running(running, best.replicas, untouched[owner])
    overfull = np.any(usage(problem, restored) > problem.capacities, axis=1)
    untouched[[owner[vnf] for vnf, server in old - new if server in in_use and overfull[server]]] = False

    for services in (untouched, untouched & (stops == 1)):
        replicas = _as_running(running, best.replicas, services[owner])
        if np.array_equal(replicas.server, best.replicas.server):
            break
        option = Option(context, running, check(search, best.checked.candidate.with_replicas(replicas)))
        allowed = best.checked.energy + context.least_saving * max(stops[services].sum(), 1)
        if not option.checked.broken and option.checked.energy <= allowed and option.harm <= best.harm:
            return option.checked
    return best.checked


def _as_running(running: Running, replicas: Replicas, vnfs: Flags) -> Replicas:
    planned = np.split(replicas.server, replicas.first[1:])
    return replicas_from_lists([running.stages[v] if vnfs[v] else own.tolist() for v, own in enumerate(planned)])
