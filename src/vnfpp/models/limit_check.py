"""Whether a placement keeps every limit and rule, and a sentence for each that it breaks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vnfpp.limits import UTILISATION_TOLERANCE
from vnfpp.models.failures import Failure, after_each, askers, keeps_ends
from vnfpp.models.steady_state import SteadyState
from vnfpp.network.graph import arc_sources
from vnfpp.problem.placement import Replicas, overfill, vnf_of_each
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Flags, Floats
from vnfpp.units.display import percent


@dataclass(frozen=True, eq=False)
class LimitCheck:
    """Per service: the failure, of those that it must survive, that leaves it the least room in its limits."""

    broken: list[str]
    worst_failure: list[str | None]
    failure_latency: Floats
    failure_latency_p99: Floats
    failure_loss: Floats
    failure_utilisation: Floats


def check_limits(
    problem: Problem,
    replicas: Replicas,
    state: SteadyState,
    failures: Sequence[Failure],
    threads: int,
    watch: Callable[[SteadyState, Flags], None] | None = None,
) -> LimitCheck:
    """`state` is that of `replicas` before any of `failures`. `watch` sees each later one, and for whom it counts."""
    services, count = problem.services, len(problem.services)
    before = state.strain(services)
    broken = [sentence for s in np.flatnonzero(before > 1).tolist() for sentence in misses(problem, state, s)]
    overloaded = list(_overloads(problem, state))
    broken += [*overloaded, *broken_rules(problem, replicas, state)]
    worst, highest = np.full(count, -1), np.full(count, -np.inf)
    figures, asking = np.full((4, count), np.nan), askers(problem)
    for number, (failure, after, _) in enumerate(after_each(problem, replicas, state, failures, threads)):
        if after is state and (worst[asking[failure.kind]] >= 0).all():
            continue
        applies = asking[failure.kind] & keeps_ends(problem, failure)
        strain = np.where(applies, after.strain(services), -np.inf)
        if watch:
            watch(after, applies)
        # A limit that is missed with nothing failed is not reported again for every failure.
        for s in np.flatnonzero((strain > 1) & ((before <= 1) | (state.up & ~after.up))).tolist():
            broken += misses(problem, after, s, f" when {failure} fails")
        if not overloaded:
            broken += _overloads(problem, after, f" when {failure} fails")
        worse = strain > highest
        worst[worse], highest[worse] = number, strain[worse]
        if worse.any():
            figures[:, worse] = np.array((after.latency, after.latency_p99, after.loss, after.utilisation(services)))[
                :, worse
            ]
    return LimitCheck(broken, [str(failures[f]) if f >= 0 else None for f in worst], *figures)


def misses(problem: Problem, state: SteadyState, service: int, when: str = "") -> Iterator[str]:
    name, asked = problem.services.names[service], problem.services.requirements
    if not state.up[service]:
        yield f"{name} is down{when}: it has lost an end, or a VNF has no replica within reach."
        return
    display, chains = problem.display, problem.services.chains
    for what, key, value, show in (
        ("latency", "max_latency", state.latency[service], display.time),
        ("99th percentile", "max_latency_p99", state.latency_p99[service], display.time),
        ("loss", "max_loss", state.loss[service], display.share),
    ):
        if value > (limit := getattr(asked, key)[service]):
            shown, allowed = _told_apart(value, limit, show)
            yield f"{name} has a {what} of {shown}{when}, above its {key} of {allowed}."
    _, first, length = chains.services[service]
    if np.isfinite(limits := chains.max_utilisation[first : first + length]).any():
        busiest = state.vnf_utilisation(problem.services)[first : first + length]
        for j in np.flatnonzero(busiest / (limits * UTILISATION_TOLERANCE) > 1).tolist():
            (shown, allowed), vnf = _told_apart(busiest[j], limits[j], percent), problem.services.full_name(first + j)
            yield f"{vnf} has a utilisation of {shown}{when}, above its max_utilisation of {allowed}."


def _told_apart(value: float, limit: float, show: Callable[[float, int], str]) -> tuple[str, str]:
    digits = next(n for n in range(3, 18) if f"{value:.{n}g}" != f"{limit:.{n}g}")
    return show(value, digits), show(limit, max(digits, 6))


def station_name(state: SteadyState, station: int) -> str:
    """Like switches or links are equally busy, and one of them speaks for all."""
    network, folded = state.network, state.folded
    if station < len(folded.nodes):
        node = int(np.argmax(folded.class_of == station))
        return f"{'switch' if node >= network.servers else 'the virtual switch of'} {network.label(node)}"
    arc = np.argmax(folded.wires.of_arc == station - len(folded.nodes))
    return "the link {} -> {}".format(*map(network.label, (arc_sources(network.graph)[arc], network.graph.target[arc])))


def _overloads(problem: Problem, state: SteadyState, when: str = "") -> Iterator[str]:
    limit = problem.services.requirements.network_utilisation
    for station in state.overloaded_stations(problem.services).tolist():
        name, others = station_name(state, station), int(state.stations["members"][station]) - 1
        shown, allowed = _told_apart(state.station_utilisation[station], limit, percent)
        likewise = f" So it is for {others:,} more like it." if others else ""
        yield (
            f"{name[0].upper()}{name[1:]} has a utilisation of {shown}{when}, "
            f"above the --max-utilisation of {allowed}.{likewise}"
        )


def broken_rules(problem: Problem, replicas: Replicas, state: SteadyState) -> Iterator[str]:
    """`state` tells which replicas are cut off. A service that is down is told of that, and of nothing that follows."""
    if fault := overfill(problem, replicas):
        yield fault[1]
    vnf = vnf_of_each(replicas)
    of_down = ~state.up[problem.services.owner[vnf]]
    serving = (
        np.append(vnf_of_each(state.replicas), vnf[of_down]),
        np.append(state.replicas.server, replicas.server[of_down]),
    )
    for rule in problem.rules_in_use:
        yield from rule.broken(problem, *(serving if rule.counts_only_serving else (vnf, replicas.server)))
