"""The flows that a change sends to other servers, and the order of replicas in which they are fewest."""

from collections import Counter

import numpy as np
from scipy import optimize

from vnfpp.planning.replan.running import Running
from vnfpp.planning.resilience.failure_repair import Checked, check
from vnfpp.planning.search import Search
from vnfpp.problem.placement import Replicas, replicas_from_lists
from vnfpp.problem.placement_format import in_order
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Flags, Floats

_MOST_CHECKS = 12  # of orders that some limit may forbid


def flows_moved(problem: Problem, running: Running, replicas: Replicas) -> Floats:
    """Per service: the share of its flows that change server, at its worst VNF. A new VNF has none yet."""
    services, moved = problem.services, np.zeros(len(problem.services))
    for old, new, service in zip(running.stages, _stages(replicas), services.owner.tolist(), strict=True):
        if old and old != new:
            kept = _kept_at_best(old, new) if services.chains.independent[service] else _kept(old, new)
            moved[service] = max(moved[service], round(1 - kept, 12))
    return moved


def _stages(replicas: Replicas) -> list[list[int]]:
    return [stage.tolist() for stage in np.split(replicas.server, replicas.first[1:])]


def _kept_at_best(old: list[int], new: list[int]) -> float:
    """By consistent hashing, which moves a flow only from a server whose share falls."""
    before = Counter(old)
    return sum(min(before[server] / len(old), count / len(new)) for server, count in Counter(new).items())


def _kept(old: list[int], new: list[int]) -> float:
    """Where replica i of n takes the hashes from i/n to (i+1)/n. They are counted in 1/(old × new)."""
    cuts = np.union1d(np.arange(len(old) + 1) * len(new), np.arange(len(new) + 1) * len(old))
    stays = np.array(old)[cuts[:-1] // len(new)] == np.array(new)[cuts[:-1] // len(old)]
    return float(np.diff(cuts) @ stays / cuts[-1])


def _kept_by_place(old: list[int], server: int, places: int) -> Floats:
    """For each of so many new places: the share of all flows that would stay, were a replica on this server there."""
    served = np.append(0, np.cumsum(np.equal(old, server))) / len(old)
    return np.diff(np.interp(np.linspace(0, 1, places + 1), np.linspace(0, 1, len(old) + 1), served))


def steadiest_order(old: list[int], new: list[int]) -> list[int]:
    """Those that stay keep their order. Of a server's replicas, either the first or the last are those that stay."""
    count = (Counter(old) & Counter(new)).total()
    choices = in_order(new, old)[:count], in_order(new, old[::-1])[:count][::-1]
    return max((_interleaved(old, staying, new) for staying in choices), key=lambda order: _kept(old, order))


def _interleaved(old: list[int], staying: list[int], new: list[int]) -> list[int]:
    """By dynamic programming over how many of the newcomers stand before each replica that stays."""
    newcomers = list((Counter(new) - Counter(staying)).elements())
    if not staying or not newcomers:
        return staying or new
    best = np.zeros((len(staying) + 1, len(newcomers) + 1))
    for i, server in enumerate(staying):
        best[i + 1] = np.maximum.accumulate(best[i]) + _kept_by_place(old, server, len(new))[i : i + best.shape[1]]
    order, before = np.full(len(new), -1), len(newcomers)
    for i in reversed(range(len(staying))):
        before = int(best[i + 1, : before + 1].argmax())
        order[i + before] = staying[i]
    free = np.flatnonzero(order < 0)
    kept = np.array([_kept_by_place(old, server, len(new))[free] for server in newcomers])
    order[free[optimize.linear_sum_assignment(kept, maximize=True)[1]]] = newcomers
    return [int(server) for server in order]


def with_flows_kept(search: Search, running: Running, checked: Checked) -> Checked:
    """Replicas that stay keep their order, and each aligned service gets its steadiest, unless that breaks a limit."""
    services, found = search.inputs.context.problem.services, _stages(checked.inspection.replicas)
    steady = [
        in_order(new, old)
        if not old or old == new or services.chains.independent[service]
        else steadiest_order(old, new)
        for old, new, service in zip(running.stages, found, services.owner.tolist(), strict=True)
    ]

    def with_steady(chosen: Flags) -> Checked:
        stages = [steady[vnf] if chosen[service] else found[vnf] for vnf, service in enumerate(services.owner)]
        return check(search, checked.candidate.with_replicas(replicas_from_lists(stages)))

    # All together, and where that fails, half of them at a time.
    groups = [np.unique(services.owner[[a != b for a, b in zip(steady, found, strict=True)]])]
    taken, best = np.zeros(len(services), bool), checked
    for _ in range(_MOST_CHECKS):
        if not groups or not len(group := groups.pop(0)):
            break
        trial = with_steady(taken | np.isin(np.arange(len(taken)), group))
        if not trial.broken:
            taken[group], best = True, trial
        elif len(group) > 1:
            groups += np.array_split(group, 2)
    return best
