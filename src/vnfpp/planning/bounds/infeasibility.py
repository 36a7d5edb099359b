"""Proofs that there is no plan, each as a sentence with its cause and cure. Each rule adds its own."""

import math
from collections.abc import Iterator

import numpy as np

from vnfpp.errors import NoPlan
from vnfpp.limits import MAX_REPLICAS
from vnfpp.models.failures import Failure, askers, keeps_ends, moves_homes
from vnfpp.network.parts import GONE, MAIN
from vnfpp.planning.bounds.bottlenecks import slow_links
from vnfpp.planning.bounds.minimum_requirements import Minimum, find_minimum
from vnfpp.planning.context import Context
from vnfpp.problem.problem import Problem
from vnfpp.problem.rules.rule import Needs, quote_keys
from vnfpp.runtime.arrays import Flags
from vnfpp.units.display import amount, amount_of

_LIMIT_DIGITS = 6


def require_possible(context: Context) -> Minimum:
    """Raise NoPlan with every cause that is proved."""
    owner, minimum = context.problem.services.owner, find_minimum(context)
    homeless = list(_nowhere_to_run(context))
    # What these services need is not known until they are mended, so the other proofs leave them out.
    unplaced = np.isin(np.arange(len(minimum.max_loss)), [service for service, _ in homeless])
    unsized = unplaced[owner] | (minimum.replicas > MAX_REPLICAS)
    known = minimum._replace(
        in_network=np.where(unplaced, 0, minimum.in_network),
        max_loss=np.where(unplaced, 1, minimum.max_loss),
        working=np.where(unsized, 0, minimum.working),
        replicas=np.where(unsized, 0, minimum.replicas),
    )
    reasons = [reason for _, reason in homeless]
    reasons += _unavoidable_failures(context, unplaced)
    reasons += _too_many_replicas(context, unsized & ~unplaced[owner])
    checks = _latency, _overflowing_bursts, _rules, _room, _room_after_failures, slow_links
    for check in checks if context.usable.any() else ():
        reasons += check(context, known)
    if reasons:
        raise NoPlan(reasons, proved=not context.has_choice_of_home)
    return minimum


def _amount(problem: Problem, resource: int, millionths: float, named: bool = True) -> str:
    unit, name = problem.resource_units[resource], problem.services.requirements.resources[resource]
    return amount_of(millionths, unit, name) if named else amount(millionths, unit)


def _confining(problem: Problem, vnf: int | None = None) -> str:
    """The keys of the rules that keep a VNF, or any, off some servers. Empty if there are none."""
    return quote_keys(rule for rule in problem.zones_by_rule if vnf is None or rule.confinement(vnf))


def _nowhere_to_run(context: Context) -> Iterator[tuple[int, str]]:
    """Each reason comes with its service."""
    problem, services, zones = context.problem, context.problem.services, context.zones
    sizes = services.requirements.sizes
    cut_off = problem.ends.homes(context.parts) == GONE
    for s in np.flatnonzero(cut_off).tolist():
        yield s, f"{services.names[s]} has lost an end, or the way between its ends. Leave out fewer nodes."
    cases, case = np.unique(np.column_stack((zones.of_vnf, sizes)), axis=0, return_inverse=True)
    capacities = {zone: np.unique(problem.capacities[zones.allowed[zone]], axis=0) for zone in np.unique(cases[:, 0])}
    fits = np.array([(capacities[zone] >= size).all(axis=1).any() for zone, *size in cases])
    for v in np.flatnonzero(~fits[case.ravel()] & ~cut_off[services.owner]).tolist():
        s, name, rules = services.owner[v], services.full_name(v), _confining(problem, v)
        if len(capacities[zones.of_vnf[v]]):
            wanted = " and ".join(_amount(problem, r, size) for r, size in enumerate(sizes[v]) if size)
            which = f" that {rules} allows" if rules else ""
            yield s, f"{name} needs {wanted}, and no server{which} has as much. Shrink the VNF, or add a larger server."
        elif rules:
            wanted = " and ".join(filter(None, (rule.confinement(v) for rule in problem.zones_by_rule)))
            yield s, f"{name} can run nowhere: no server within reach has {wanted}. Change {rules}."
        else:
            yield s, f"{name} can run nowhere: no server is within reach."


def _unavoidable_failures(context: Context, left_out: Flags) -> Iterator[str]:
    """Failures that take a service down wherever it is placed. Each service is told of its first."""
    problem, owner, zones = context.problem, context.problem.services.owner, context.zones
    must_survive, nodes = askers(problem), len(context.network.nodes)
    told = left_out.copy()
    smallest_zone = zones.allowed.sum(axis=1)[zones.of_vnf[context.failure_kinds[owner] > 0]].min(initial=nodes)
    for failure in context.failures:
        if len(failure.stranded) < smallest_zone and not moves_homes(problem, failure):
            continue
        parts = failure.all_parts(nodes)
        home, applies = problem.ends.homes(parts), must_survive[failure.kind] & keeps_ends(problem, failure) & ~told
        for services, choices in problem.ends.choices_of_home(parts):
            applies[services] &= len(choices) <= 1  # it may go on in any of them
        for part in np.unique(home[applies]):
            zone_is_left = (zones.allowed & (parts[: context.network.servers] == part)).any(axis=1) & (part != GONE)
            for v in np.flatnonzero(~zone_is_left[zones.of_vnf] & (applies & (home == part))[owner]).tolist():
                if not told[owner[v]]:
                    told[owner[v]] = True
                    cause = _why_fatal(context, failure, v, part)
                    yield f"{problem.services.names[owner[v]]} cannot survive the failure of {failure}: {cause}"


def _why_fatal(context: Context, failure: Failure, vnf: int, home: int) -> str:
    problem, zones, name = context.problem, context.zones, context.problem.services.vnf_label(vnf)
    if home == GONE:
        if not problem.named_ends.has_any[problem.services.owner[vnf]]:
            return "all traffic enters and leaves by it. Give cabling in which the servers have a second switch."
        return "it is on every path from its ingress to its egress. Add a way round it."
    if np.isin(np.flatnonzero(zones.allowed[zones.of_vnf[vnf]]), failure.nodes).all():
        which = f"that {rules} allows" if (rules := _confining(problem, vnf)) else "there is"
        return f"it is the only {failure.kind} {which} for {name}. Allow or add a second {failure.kind}."
    has_end = home != MAIN or problem.ends.has_any[problem.services.owner[vnf]]
    return (
        f"it is on every path from {'its end' if has_end else 'the rest of the network'} to the servers on which "
        f"{name} may run. Add a way round it, or allow other servers."
    )


def _latency(context: Context, minimum: Minimum) -> Iterator[str]:
    services, time = context.problem.services, context.problem.display.time
    for name, where in (("latency", ""), ("latency_p99", " at its 99th percentile")):
        at_vnfs, limits = minimum.unloaded[name], getattr(services.requirements, f"max_{name}")
        for s in np.flatnonzero(at_vnfs + minimum.in_network > limits).tolist():
            start = f"{services.names[s]} cannot meet {time(limits[s], _LIMIT_DIGITS)}{where}"
            burst = services.chains.bursts[s]
            no_load = f"no load but one burst of {burst:g}" if burst > 1 else "no load"
            if at_vnfs[s] > limits[s]:
                cure = f"Raise its max_{name}, or use faster VNFs."
                yield f"{start}: its VNFs alone take {time(at_vnfs[s])} with {no_load}. {cure}"
            else:
                yield (
                    f"{start}: with {no_load} its VNFs take {time(at_vnfs[s])}, and the quickest way through the "
                    f"network {time(minimum.in_network[s])}. Raise its max_{name}, or allow servers nearer to its ends."
                )


def _overflowing_bursts(context: Context, minimum: Minimum) -> Iterator[str]:
    """A burst has one hash, so more replicas do not help."""
    services, share = context.problem.services, context.problem.display.share
    for s in np.flatnonzero(minimum.unloaded["loss"] > minimum.max_loss).tolist():
        _, first, length = services.chains.services[s]
        vnfs = np.arange(first + services.chains.first_vnf_is_source, first + length)
        shortest, burst = vnfs[services.chains.vnfs["queue"][vnfs].argmin()], services.chains.bursts[s]
        least = math.ceil(math.log(minimum.max_loss[s] / len(vnfs)) / math.log(1 - 1 / burst))
        yield (
            f"{services.names[s]} cannot meet a loss of {share(minimum.max_loss[s], _LIMIT_DIGITS)}: bursts of "
            f"{burst:g} lose {share(minimum.unloaded['loss'][s])} even at empty queues, as "
            f"{services.vnf_label(shortest)} has room for {services.chains.vnfs['queue'][shortest]:,} packets. "
            f"Give its VNFs a queue of well over {least:,}, or raise its max_loss."
        )


def short_queues(context: Context) -> Iterator[str]:
    """No proof, as a VNF may smooth the bursts first. It is for when the search gives up."""
    services, network = context.problem.services, context.network
    bursts, max_loss = services.chains.bursts, services.requirements.max_loss
    for what, queues in (("switches or virtual switches", network.nodes), ("links", network.links)):
        rooms = [] if queues is None else queues["queue"][np.isfinite(queues["rate"])].tolist()
        overflows = (1 - 1 / bursts) ** min(rooms, default=np.inf) > max_loss
        if overflows.any():
            yield (
                f"Some {what} have room for only {min(rooms):,} packets, which bursts of {bursts[overflows].max():g} "
                "can overflow. Give them a longer `queue`."
            )


def _too_many_replicas(context: Context, vnfs: Flags) -> Iterator[str]:
    for v in np.flatnonzero(vnfs).tolist():
        name = context.problem.services.full_name(v)
        yield f"{name} needs over {MAX_REPLICAS:,} replicas. Check the units of the rates."


def _rules(context: Context, minimum: Minimum) -> Iterator[str]:
    needs = Needs(minimum.replicas, minimum.working, minimum.domains > 0, context.zones)
    for rule in context.problem.rules_in_use:
        yield from rule.refusals(context.problem, needs)


def _room(context: Context, minimum: Minimum) -> Iterator[str]:
    """In all usable servers, and in each zone together with the zones inside it."""
    problem, asked, (of_vnf, allowed) = context.problem, context.problem.services.requirements, context.zones
    sizes = asked.sizes.T.astype(float) * minimum.replicas
    by_zone = np.column_stack([np.bincount(of_vnf, size, len(allowed)) for size in sizes])
    few_zones = len(allowed) <= 200  # as the check takes quadratic time
    for area in np.unique(np.vstack((context.usable, allowed)), axis=0) if few_zones else [context.usable]:
        inside = ~(allowed & ~area).any(axis=1)
        needed, room = by_zone[inside].sum(axis=0), problem.capacities[area].sum(axis=0, dtype=float)
        if area.sum() == context.network.present[: len(area)].sum():
            which, cure = "", "Add servers"
        else:
            which = f" that {rules} allows" if (rules := _confining(problem)) else " within reach"
            cure = "Allow or add more servers"
        for r in np.flatnonzero(needed > room).tolist():
            yield (
                f"The services need {_amount(problem, r, needed[r])} and the servers{which} "
                f"have {_amount(problem, r, room[r], named=False)}. {cure}, or relax the limits."
            )


def _room_after_failures(context: Context, minimum: Minimum) -> Iterator[str]:
    """For each kind of failure and each resource, the failure that leaves the least."""
    problem, asked, servers = context.problem, context.problem.services.requirements, context.network.servers
    room = problem.capacities * context.usable[:, None].astype(float)
    total = room.sum(axis=0)
    for kind, asks in askers(problem).items():
        needed = (minimum.working * asks[problem.services.owner]) @ asked.sizes.astype(float)
        failures = [own for own in context.failures if own.kind == kind and not moves_homes(problem, own)]
        left = np.array([total - room[own.stranded[own.stranded < servers]].sum(axis=0) for own in failures])
        for r, own in enumerate(left.T):
            if 0 < own.min() < needed[r] <= total[r]:  # the other cases have their own reasons
                yield (
                    f"After the failure of {failures[own.argmin()]}, the services that must survive it need "
                    f"{_amount(problem, r, needed[r])}, and the servers that are left have "
                    f"{_amount(problem, r, own.min(), named=False)}. Add servers elsewhere, or relax the limits."
                )
