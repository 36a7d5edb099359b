"""Proofs that there is no plan, each as a sentence with its cause and cure."""

from collections.abc import Iterator

import numpy as np

from vnfpp.errors import NoPlan
from vnfpp.limits import MAX_REPLICAS, UNITS
from vnfpp.models.audit import vnf_named
from vnfpp.models.failures import askers, keeps_ends
from vnfpp.models.state import homes
from vnfpp.network.parts import GONE, MAIN
from vnfpp.planning.bottlenecks import slow_links
from vnfpp.planning.floors import Floors, find_floors
from vnfpp.planning.site import Site
from vnfpp.problem.problem import NO_END

_MOST_ZONES = 200  # whose room is checked together with that of the zones inside them


def require_possible(site: Site) -> Floors:
    """Raise NoPlan with every cause of the first kind that is found. Later kinds assume that earlier ones hold."""
    if reasons := list(_nowhere_to_run(site)) or list(_single_points(site)):
        raise NoPlan(reasons, True)
    floors = find_floors(site)
    for check in (_latency, _replica_counts, _licences, _room, _exclusive, slow_links):
        if reasons := list(check(site, floors)):
            raise NoPlan(reasons, True)
    return floors


def _amount(units: float) -> str:
    return f"{units / UNITS:,.12g}"


def _nowhere_to_run(site: Site) -> Iterator[str]:
    problem, rules, zones = site.problem, site.problem.services.rules, site.zones
    cut_off = homes(problem, site.parts) == GONE
    for s in np.flatnonzero(cut_off).tolist():
        yield f"{problem.services.names[s]} has lost an end, or the way between its ends. Leave out fewer nodes."
    cases, case = np.unique(np.column_stack((zones.of_vnf, rules.sizes)), axis=0, return_inverse=True)
    capacities = {zone: np.unique(problem.capacities[zones.allowed[zone]], axis=0) for zone in np.unique(cases[:, 0])}
    fits = np.array([(capacities[row[0]] >= row[1:]).all(axis=1).any() for row in cases])
    for v in np.flatnonzero(~fits[case.ravel()] & ~cut_off[problem.services.owner]).tolist():
        own, where = capacities[zones.of_vnf[v]], " and ".join(f"{k} {' or '.join(x)}" for k, x in rules.where[v])
        if not len(own):
            missing = f"no server within reach has {where}. Relax its `where`" if where else "no server is within reach"
            yield f"{vnf_named(site.problem, v)} can run nowhere: {missing}."
            continue
        wanted = " and ".join(f"{_amount(x)} {r}" for r, x in zip(rules.resources, rules.sizes[v], strict=True) if x)
        yield (
            f"{vnf_named(site.problem, v)} needs {wanted}, "
            f"and no server{' that `where` allows' * bool(where)} has as much. "
            "Shrink the VNF, or add a larger server."
        )


def _single_points(site: Site) -> Iterator[str]:
    """Failures that a service survives wherever it is placed, or nowhere."""
    problem, services, zones = site.problem, site.problem.services, site.zones
    asking, sizes, nodes = askers(problem), zones.allowed.sum(axis=1), len(site.network.nodes)
    is_end, told = np.isin(np.arange(nodes), problem.end_nodes), np.zeros(len(services), bool)
    smallest = sizes[zones.of_vnf[site.kinds[services.owner] > 0]].min(initial=nodes)
    for failure in site.failures:
        if len(failure.stranded) < smallest and not is_end[failure.stranded].any():
            continue
        parts = failure.all_parts(nodes)
        home, counts = homes(problem, parts), asking[failure.kind] & keeps_ends(problem, failure) & ~told
        for part in np.unique(home[counts]):
            left = (zones.allowed & (parts[: site.network.servers] == part)).any(axis=1) & (part != GONE)
            for v in np.flatnonzero(~left[zones.of_vnf] & (counts & (home == part))[services.owner]).tolist():
                s = services.owner[v]
                if told[s]:
                    continue
                told[s], start = True, f"{services.names[s]} cannot survive the failure of {failure}"
                removed = np.isin(np.flatnonzero(zones.allowed[zones.of_vnf[v]]), failure.nodes).all()
                if part == GONE:
                    yield f"{start}: it is on every path from its ingress to its egress. Add a way round it."
                elif removed:
                    limited = "that `where` allows" if services.rules.where[v] else "there is"
                    yield (
                        f"{start}: it is the only {failure.kind} {limited} "
                        f"for {services.vnf_label(v)}. Allow or add a second {failure.kind}."
                    )
                else:
                    origin = (
                        "its end" if part != MAIN or (problem.ends[s] != NO_END).any() else "the rest of the network"
                    )
                    yield (
                        f"{start}: it is on every path from {origin} to the servers on which {services.vnf_label(v)} "
                        "may run. Add a way round it, or allow other servers."
                    )


def _latency(site: Site, floors: Floors) -> Iterator[str]:
    services = site.problem.services
    for s in np.flatnonzero(floors.at_vnfs + floors.in_network > services.rules.max_latency).tolist():
        limit, alone = services.rules.max_latency[s], floors.at_vnfs[s]
        start = f"{services.names[s]} cannot meet {limit:g}"
        if alone > limit:
            yield f"{start}: its VNFs alone take {alone:.3g} with no load. Raise its max_latency, or use faster VNFs."
        else:
            yield (
                f"{start}: with no load its VNFs take {alone:.3g}, and the quickest way through the network "
                f"{floors.in_network[s]:.3g}. Raise its max_latency, or allow servers nearer to its ends."
            )


def _replica_counts(site: Site, floors: Floors) -> Iterator[str]:
    rules, domains = site.problem.services.rules, floors.domains
    for v in np.flatnonzero(floors.replicas > rules.max_replicas).tolist():
        if floors.working[v] > MAX_REPLICAS:
            yield f"{vnf_named(site.problem, v)} needs over {MAX_REPLICAS:,} replicas. Check the units of the rates."
            continue
        why = f"for {floors.working[v]} to be left after a failure" if domains[v] else "to keep its limits"
        yield (
            f"{vnf_named(site.problem, v)} needs at least {floors.replicas[v]} replicas {why}, and its max_replicas is "
            f"{rules.max_replicas[v]}. Raise that, or relax the service's limits."
        )


def _licences(site: Site, floors: Floors) -> Iterator[str]:
    for number, (name, most) in enumerate(site.problem.services.rules.licences.items()):
        if (needed := floors.replicas[site.licence == number].sum()) > most:
            yield (
                f"{name} needs at least {needed} replicas, and `licences` allows {most}. "
                "Add licences, or relax the limits of the services that use it."
            )


def _room(site: Site, floors: Floors) -> Iterator[str]:
    problem, rules, (of_vnf, allowed) = site.problem, site.problem.services.rules, site.zones
    needs = np.column_stack(
        [np.bincount(of_vnf, size * floors.replicas, len(allowed)) for size in rules.sizes.T.astype(float)]
    )
    areas = np.unique(np.vstack((site.usable, allowed)), axis=0) if len(allowed) <= _MOST_ZONES else [site.usable]
    for area in areas:
        needed, room = (
            needs[~(allowed & ~area).any(axis=1)].sum(axis=0),
            problem.capacities[area].sum(axis=0, dtype=float),
        )
        whole = area.sum() == site.network.present[: len(area)].sum()
        which = "" if whole else " that `where` allows" if any(rules.where) else " within reach"
        for r in np.flatnonzero(needed > room):
            yield (
                f"The services need {_amount(needed[r])} {rules.resources[r]} and the servers"
                f"{which} have {_amount(room[r])}. "
                f"{'Add servers' if whole else 'Allow or add more servers'}, or relax the limits."
            )


def _exclusive(site: Site, floors: Floors) -> Iterator[str]:
    services, capacities = site.problem.services, site.problem.capacities[site.usable]
    if not (exclusive := services.rules.exclusive).any():
        return
    needs = np.add.reduceat(
        services.rules.sizes * floors.replicas[:, None].astype(float), services.chains.services["first"]
    )
    groups = np.vstack((needs[exclusive], *([needs[~exclusive].sum(axis=0)] if not exclusive.all() else [])))
    servers = np.ceil(groups / capacities.max(axis=0).clip(min=1) - 1e-9).max(axis=1).clip(min=1)
    if servers.sum() > len(capacities):
        own, names = int(servers[: exclusive.sum()].sum()), ", ".join(np.array(services.names)[exclusive][:5])
        yield (
            f"The `exclusive` services ({names}) need at least {own} servers "
            f"of their own and the others {int(servers.sum()) - own}, but there are {len(capacities)}. "
            "Add servers, or let services share."
        )
