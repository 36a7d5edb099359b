"""A re-plan's waves, as the replicas that each Deployment has after each.

The plan's steps know nothing of a changed workload, which restarts a Deployment's pods. So an outdated Deployment is
left out of the waves until a step needs it, or its turn to restart has come.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from vnfpp.kubernetes.exports.rollout import Running, Scaling
from vnfpp.kubernetes.names import Identity

Changes = list[tuple[Identity, int]]  # by how many replicas. 0 only brings a Deployment up to date


class Wave(NamedTuple):
    replicas: Counter[Identity]  # after it, with 0 for those that are emptied
    serving: Counter[Identity]  # that it neither starts nor stops
    left_alone: set[Identity]


def list_waves(planned: Counter[Identity], scalings: list[Scaling], outdated: list[Running]) -> Iterator[Wave]:
    """Pods that grow restart last, when the steps have made room. Others restart first, as they may make room."""
    steps, replicas = defaultdict[int, Changes](list), planned.copy()
    for own in scalings:
        steps[own.wave].append((own.identity, own.by))
        replicas[own.identity] -= own.by
    if min(replicas.values(), default=0) < 0:
        raise ValueError("placement.json is not what the plan's steps lead to. Plan again.")
    replicas = +replicas
    stepped = {own.identity for own in scalings if own.by}
    first = _restarts([own.identity for own in outdated if not own.grows and planned[own.identity]])
    last = _restarts([own.identity for own in outdated if own.grows and own.identity not in stepped])
    left_alone = {own.identity for own in outdated}
    for changes in [*first, *(steps[number] for number in sorted(steps)), *last]:
        before = replicas.copy()
        for identity, by in changes:
            replicas[identity] += by
            left_alone.discard(identity)
        yield Wave(replicas.copy(), before & replicas, left_alone.copy())


def _restarts(deployments: list[Identity]) -> list[Changes]:
    """Each wave restarts one Deployment of every VNF."""
    waves, turns = defaultdict[int, Changes](list), Counter[object]()
    for own in sorted(deployments):
        turns[own.stage] += 1
        waves[turns[own.stage]].append((own, 0))
    return [waves[turn] for turn in sorted(waves)]
