"""Where a re-plan starts: what is running, with gaps in place of the replicas that cannot stay."""

from typing import Any

import numpy as np

from vnfpp.planning.context import Context
from vnfpp.planning.local_search.rule_hooks import make_occupancies, rules_verdict, track_replica
from vnfpp.planning.replan.running import Running
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, make_replicas, replicas_from_lists, usage, vnf_of_each
from vnfpp.problem.rules.rule import ADMITTED
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.jit import kernel


def starting_point(context: Context, running: Running, fresh: Ints) -> Replicas:
    """`fresh` has the counts that a new plan would start from."""
    owner = context.problem.services.owner
    counts = np.array([len(stage) for stage in running.stages])
    counts = np.where(counts == 0, fresh, counts).clip(context.fewest_replicas, context.most_replicas)
    counts = np.where(np.isin(owner, owner[context.in_overdrawn_pool(counts)]), fresh, counts)
    stages = []
    for stage, count in zip(running.staying(context), counts.tolist(), strict=True):
        if len(stage) > count:  # gaps are dropped before replicas are
            stage = [server for server in stage if server != UNPLACED]
        stages.append((stage + [UNPLACED] * count)[:count])
    replicas = replicas_from_lists(stages)
    evict(context, replicas)
    return replicas


def evict(context: Context, replicas: Replicas) -> None:
    """Make gaps of as few replicas as it takes for the others to keep the rules and to fit."""
    _evict_for_rules(context, replicas)
    _evict_for_room(context, replicas)


def _evict_for_rules(context: Context, replicas: Replicas) -> None:
    problem, vnf = context.problem, vnf_of_each(replicas)
    rules = [rule for rule in problem.rules_in_use if rule.gate]
    for rule in rules:
        placed = np.flatnonzero(replicas.server != UNPLACED)
        replicas.server[placed[rule.evicts(problem, vnf[placed], replicas.server[placed])]] = UNPLACED
    if rules:
        _admit_in_turn(make_occupancies(problem), vnf, replicas.server)


@kernel
def _admit_in_turn(occupancies: Any, vnf: Ints, server: Ints) -> None:
    for i in range(len(vnf)):
        if server[i] == UNPLACED:
            continue
        if rules_verdict(occupancies, vnf[i], server[i]) == ADMITTED:
            track_replica(occupancies, vnf[i], server[i], 1)
        else:
            server[i] = UNPLACED


def _evict_for_room(context: Context, replicas: Replicas) -> None:
    """Take off an overfull server the smallest replica that cures it, or else the one that helps most."""
    problem, vnf, placed = context.problem, vnf_of_each(replicas), replicas.server != UNPLACED
    counts = np.bincount(vnf[placed], minlength=len(replicas.counts))
    used = usage(problem, make_replicas(counts, replicas.server[placed]))
    for server in np.flatnonzero((used > problem.capacities).any(axis=1)):
        while ((over := used[server] - problem.capacities[server]) > 0).any():
            held = np.flatnonzero(replicas.server == server)
            sizes = problem.sizes[vnf[held]]
            still_over = (over - sizes).clip(min=0) @ context.scale
            chosen = np.lexsort((sizes @ context.scale, still_over))[0]
            used[server] -= sizes[chosen]
            replicas.server[held[chosen]] = UNPLACED
