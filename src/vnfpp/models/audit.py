"""Whether a placement keeps every limit and rule, and a sentence for each that it breaks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vnfpp.models.failures import Failure, after_each, askers, keeps_ends
from vnfpp.models.state import State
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
    state: State,
    failures: Sequence[Failure],
    threads: int,
    watch: Callable[[State, Flags], None] | None = None,
) -> Audit:
    """`state` is that of `replicas` before any of `failures`. `watch` sees each later one, and for whom it counts."""
    rules, count = problem.services.rules, len(problem.services)
    before = state.strain(rules)
    broken = [sentence for s in np.flatnonzero(before > 1).tolist() for sentence in misses(problem, state, s)]
    broken += broken_rules(problem, replicas)
    worst, highest = np.full(count, -1), np.full(count, -np.inf)
    latency, loss, asking = np.full(count, np.nan), np.full(count, np.nan), askers(problem)
    for number, (failure, after) in enumerate(after_each(problem, replicas, state, failures, threads)):
        if after is state and (worst[asking[failure.kind]] >= 0).all():
            continue
        counts = asking[failure.kind] & keeps_ends(problem, failure)
        strain = np.where(counts, after.strain(rules), -np.inf)
        if watch:
            watch(after, counts)
        # A limit that is missed with nothing failed is not reported again for every failure.
        for s in np.flatnonzero((strain > 1) & ((before <= 1) | (state.up & ~after.up))).tolist():
            broken += misses(problem, after, s, f" when {failure} fails")
        worse = strain > highest
        worst[worse], highest[worse] = number, strain[worse]
        latency[worse], loss[worse] = after.latency[worse], after.loss[worse]
    return Audit(broken, [str(failures[f]) if f >= 0 else None for f in worst], latency, loss)


def misses(problem: Problem, state: State, service: int, when: str = "") -> Iterator[str]:
    name, rules = problem.services.names[service], problem.services.rules
    if not state.up[service]:
        yield f"{name} is down{when}: it has lost an end, or a VNF has no replica within reach."
        return
    for what, value, limit in (
        ("latency", state.latency[service], rules.max_latency[service]),
        ("loss", state.loss[service], rules.max_loss[service]),
    ):
        if value > limit:
            digits = next(n for n in range(3, 18) if f"{value:.{n}g}" != f"{limit:.{n}g}")
            yield f"{name} has a {what} of {value:.{digits}g}{when}, above its max_{what} of {limit:g}."


def vnf_named(problem: Problem, vnf: int) -> str:
    services = problem.services
    return f"{services.vnf_label(vnf)} of {services.names[services.owner[vnf]]}"


def broken_rules(problem: Problem, replicas: Replicas) -> Iterator[str]:
    services, rules, label = problem.services, problem.services.rules, problem.network.label
    vnf, count = vnf_of_each(replicas), replicas.counts

    if fault := overfill(problem, replicas):
        yield fault[1]
    for v in np.flatnonzero((count < rules.min_replicas) & (rules.min_replicas > 1)).tolist():
        yield (
            f"{vnf_named(problem, v)} has {count[v]} replicas, fewer than its min_replicas of {rules.min_replicas[v]}."
        )
    for v in np.flatnonzero(count > rules.max_replicas).tolist():
        yield f"{vnf_named(problem, v)} has {count[v]} replicas, more than its max_replicas of {rules.max_replicas[v]}."
    astray = ~problem.zones.allowed[problem.zones.of_vnf[vnf], replicas.server]
    for v, server in dict.fromkeys(zip(vnf[astray].tolist(), replicas.server[astray].tolist(), strict=True)):
        yield f"{vnf_named(problem, v)} runs on {label(server)}, which its `where` does not allow."
    owner = services.owner[vnf]
    guarded = np.isin(replicas.server, replicas.server[rules.exclusive[owner]])
    tenants: dict[int, dict[int, None]] = {}
    for server, s in zip(replicas.server[guarded].tolist(), owner[guarded].tolist(), strict=True):
        tenants.setdefault(server, {})[s] = None
    for server, own in tenants.items():
        for s in (s for s in own if rules.exclusive[s] and len(own) > 1):
            other = services.names[next(other for other in own if other != s)]
            yield f"{services.names[s]} is exclusive, but shares server {label(server)} with {other}."
    for name, most in rules.licences.items():
        if (used := count[[own == name for own in services.vnf_names]].sum()) > most:
            yield f"{name} has {used} replicas in all, and `licences` allows {most}."
