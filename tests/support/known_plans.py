"""Problems made from a placement, so that they are known to have a plan and a search that gives up has failed."""

from collections import Counter
from functools import cache

import numpy as np

import vnfpp
from support import plain_replicas as plain
from support.random_sites import random_site, real_site
from vnfpp.problem.defaults import SITE
from vnfpp.problem.in_force import in_force


def site_with_known_plan(seed, slack, tight_rules=False, spare_room=None, site=random_site):
    """A `random_site`, whose limits are `slack` times what its placement scores after its worst failure.

    Its rules are some that the placement keeps, or with `tight_rules` only just keeps. Servers may be cut down to
    `spare_room` more than it uses.
    """
    graph, document, replicas = site(seed)
    rng, services = np.random.default_rng([seed, 1]), document["services"]
    servers = [node for node, role in graph.nodes(data="role") if role == "server"]
    own = set(rng.choice(servers, len(servers) // 2, replace=False).tolist()) if rng.random() < 0.4 else set()
    for service in services:
        service["exclusive"] = bool(own) and service is services[0]
        hosts = [server for server in servers if (server in own) == service["exclusive"]]
        replicas[service["name"]] = [rng.choice(hosts, len(stage)).tolist() for stage in replicas[service["name"]]]
        for vnf, stage in zip(service["vnfs"], replicas[service["name"]], strict=True):
            _fit_rules(vnf, stage, graph, tight_rules)
    if "licences" in document:
        used = sum(len(stages[0]) for stages in replicas.values())
        document["licences"] = {"f0": used if tight_rules else used + 1}
    if spare_room is not None:
        _shrink_servers(graph, services, replicas, spare_room)
    scores_without = cache(lambda gone: plain.score(graph, document, replicas, gone)[1])
    for service in services:
        _fit_limits(service, graph, replicas, scores_without, slack, rng)
    assert plain.keeps_rules(graph, document, replicas)
    return graph, document, replicas


def _fit_rules(vnf, stage, graph, tight):
    if isinstance(vnf.get("anti_affinity"), dict) or len(set(stage)) < len(stage):
        vnf.pop("anti_affinity", None)
    if tight:
        vnf |= {"where": {"id": stage}, "max_replicas": len(stage)}
    elif "where" in vnf:
        zones = {graph.nodes[server].get("zone") for server in stage}
        vnf["where"] = {"zone": sorted(zones)} if all(zones) else {}
    if "min_replicas" in vnf:
        vnf["min_replicas"] = min(vnf["min_replicas"], len(stage))
    if "max_replicas" in vnf:
        vnf["max_replicas"] = max(vnf["max_replicas"], len(stage))


def _shrink_servers(graph, services, replicas, spare):
    for resource in ("cpu", "memory"):
        used = Counter()
        for service in services:
            for vnf, stage in zip(service["vnfs"], replicas[service["name"]], strict=True):
                for server in stage:
                    used[server] += vnf["size"][resource]
        for node, data in graph.nodes(data=True):
            if resource in data:
                data[resource] = used[node] + spare


def _fit_limits(service, graph, replicas, scores_without, slack, rng):
    """It must survive one kind of failure, if there is any that never takes it down."""
    name, ends = service["name"], plain.named_ends(service)
    scores, service["survive"] = [scores_without(frozenset())[name]], []
    for kind in rng.permutation(["server", "switch", "rack", "zone"]).tolist():
        failures = [gone for gone in plain.failures(graph, kind) if not any(own <= gone for own in ends)]
        left = [graph.subgraph(set(graph) - gone) for gone in failures]
        if failures and all(plain.alive(rest, service, replicas[name]) for rest in left):
            scores += [scores_without(frozenset(gone))[name] for gone in failures]
            service["survive"] = [kind]
            break
    latency, loss = np.max(scores, axis=0).tolist()
    service |= {"max_latency": latency * slack + 1e-9, "max_loss": min(loss * slack + 1e-12, 1)}


def mixed_site(seed):
    """A `site_with_known_plan` with speeds, polling, metrics, both balancings and bursts, as `plan` takes it.

    Its limits are 0.1% to 25% above what the known placement scores. Returns the problem and that placement's energy.
    """
    rng = np.random.default_rng([seed, 9])
    graph, document, replicas = site_with_known_plan(seed, 1.0, spare_room=[None, 2, 8][seed % 3], site=real_site)
    for own in [own for own in graph.nodes.values() if own["role"] == "server"]:
        own["relative_speed"] = float(rng.choice([0.6, 1, 1, 1.25]))
    for link in graph.edges.values() if seed % 4 == 1 else ():
        link["metric"] = int(rng.choice([1, 1, 2, 3]))
    for service in document["services"]:
        service |= {"ingress": "none", "egress": "none"} | service | {"max_latency": 1e9, "max_loss": 1.0}
        service |= {"burst": int(rng.choice([2, 8])), "max_latency_p99": 1e9} if rng.random() < 0.3 else {}
        service["balancing"] = str(rng.choice(["aligned", "independent"]))
        for vnf in service["vnfs"]:
            vnf["polling"] = bool(rng.random() < 0.3)

    def problem():
        stated = vnfpp.Problem(vnfpp.load_network(graph), vnfpp.Services.from_dict(document))
        return in_force(stated, SITE, max_utilisation="none")

    def scores_without(gone):
        return vnfpp.evaluate(unlimited, {"replicas": replicas}, without=gone).services.set_index("service")

    unlimited = problem()
    states = {kind: plain.failures(graph, kind) for kind in unlimited.survived}
    scores = {frozenset(gone): scores_without(gone) for own in [[()], *states.values()] for gone in own}
    for service in document["services"]:
        failures = [gone for kind in service["survive"] for gone in states[kind]]
        counted = [(), *(gone for gone in failures if not any(own <= gone for own in plain.named_ends(service)))]
        slack = 1 + 0.001 * 250 ** rng.random()
        for name in ("latency", "loss", *["latency_p99"] * ("burst" in service)):
            service[f"max_{name}"] = (
                slack * max(scores[frozenset(gone)].loc[service["name"], name] for gone in counted) + 1e-12
            )
        service["max_loss"] = min(service["max_loss"], 1)
    known = vnfpp.evaluate(problem(), {"replicas": replicas})
    assert known.within_limits, known.broken[0]
    return problem(), known.energy
