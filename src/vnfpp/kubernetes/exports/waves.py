"""A re-plan's waves, as the replicas that each Deployment has after each."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from vnfpp.kubernetes.exports.rollout import Scaling
from vnfpp.kubernetes.names import Identity


class Wave(NamedTuple):
    scalings: list[Scaling]
    replicas: Counter[Identity]  # after it, with 0 for those that are emptied
    serving: Counter[Identity]  # that are Ready throughout it
    unready: Counter[Identity]  # that are still there after it
    touched: set[Identity]  # by it, or by an earlier one


def replicas_at_first(planned: Counter[Identity], scalings: list[Scaling]) -> Counter[Identity]:
    replicas = planned.copy()
    for own in scalings:
        replicas[own.identity] -= own.by
    if min(replicas.values(), default=0) < 0:
        raise ValueError("placement.json is not what the plan's steps lead to. Plan again.")
    return +replicas


def list_waves(at_first: Counter[Identity], scalings: list[Scaling]) -> Iterator[Wave]:
    replicas, touched = at_first.copy(), set[Identity]()
    unready = Counter(own.identity for own in scalings if own.by < 0 and not own.serves)
    for _, group in groupby(sorted(scalings, key=lambda own: own.wave), lambda own: own.wave):
        changes, serving = list(group), replicas - unready
        for own in changes:
            replicas[own.identity] += own.by
            if own.by < 0:
                (serving if own.serves else unready)[own.identity] -= 1
        touched = touched | {own.identity for own in changes}
        yield Wave(changes, replicas.copy(), +serving, +unready, touched)
