"""Whether a placement keeps every limit and rule, and a sentence for each that it breaks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vnfpp.models.assessment import SteadyState
from vnfpp.models.failures import Failure, after_each, askers, keeps_ends
from vnfpp.problem.placement import Replicas, overfill, vnf_of_each
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Audit:
    """Per service: the failure, of those that it must survive, that leaves it the least room in its limits."""

    broken: list[str]
    worst_failure: list[str | None]
    failure_latency: Floats
    failure_loss: Floats


def audit(
    problem: Problem,
    replicas: Replicas,
    state: SteadyState,
    failures: Sequence[Failure],
    threads: int,
    watch: Callable[[SteadyState, Flags], None] | None = None,
) -> Audit:
    """`state` is that of `replicas` before any of `failures`. `watch` sees each later one, and for whom it counts."""
    asked, count = problem.services.requirements, len(problem.services)
    before = state.strain(asked)
    broken = [sentence for s in np.flatnonzero(before > 1).tolist() for sentence in misses(problem, state, s)]
    broken += broken_rules(problem, replicas)
    worst, highest = np.full(count, -1), np.full(count, -np.inf)
    latency, loss, asking = np.full(count, np.nan), np.full(count, np.nan), askers(problem)
    for number, (failure, after) in enumerate(after_each(problem, replicas, state, failures, threads)):
        if after is state and (worst[asking[failure.kind]] >= 0).all():
            continue
        applies = asking[failure.kind] & keeps_ends(problem, failure)
        strain = np.where(applies, after.strain(asked), -np.inf)
        if watch:
            watch(after, applies)
        # A limit that is missed with nothing failed is not reported again for every failure.
        for s in np.flatnonzero((strain > 1) & ((before <= 1) | (state.up & ~after.up))).tolist():
            broken += misses(problem, after, s, f" when {failure} fails")
        worse = strain > highest
        worst[worse], highest[worse] = number, strain[worse]
        latency[worse], loss[worse] = after.latency[worse], after.loss[worse]
    return Audit(broken, [str(failures[f]) if f >= 0 else None for f in worst], latency, loss)


def misses(problem: Problem, state: SteadyState, service: int, when: str = "") -> Iterator[str]:
    name, asked = problem.services.names[service], problem.services.requirements
    if not state.up[service]:
        yield f"{name} is down{when}: it has lost an end, or a VNF has no replica within reach."
        return
    for what, value, limit in (
        ("latency", state.latency[service], asked.max_latency[service]),
        ("loss", state.loss[service], asked.max_loss[service]),
    ):
        if value > limit:
            digits = next(n for n in range(3, 18) if f"{value:.{n}g}" != f"{limit:.{n}g}")
            shown, allowed = (
                problem.display.objective(what, *own) for own in ((value, digits), (limit, max(digits, 6)))
            )
            yield f"{name} has a {what} of {shown}{when}, above its max_{what} of {allowed}."


def broken_rules(problem: Problem, replicas: Replicas) -> Iterator[str]:
    if fault := overfill(problem, replicas):
        yield fault[1]
    for rule in problem.services.requirements.rules_in_use:
        yield from rule.broken(problem, vnf_of_each(replicas), replicas.server)
