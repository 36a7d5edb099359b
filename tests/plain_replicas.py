"""Slow and obvious versions of replicas, links, rules and failures, on a networkx graph and plain dictionaries."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction

import networkx as nx
from plain import paths, queue


def slices(stages):
    """Each slice's share, and the index of its replica at each stage."""
    cuts = sorted({Fraction(i, len(stage)) for stage in stages for i in range(len(stage) + 1)})
    return [(float(b - a), [int(a * len(stage)) for stage in stages]) for a, b in itertools.pairwise(cuts)]


def alive(graph, service, stages):
    """The replicas that a service still has, or None if it is down."""
    ends = [service[end] for end in ("ingress", "egress") if end in service]
    if any(end not in graph for end in ends) or not graph:
        return None
    parts = sorted(nx.connected_components(graph), key=lambda part: (-len(part), min(map(_rank(graph), part))))
    home = next(part for part in parts if not ends or ends[0] in part)
    stages = [[server for server in stage if server in home] for stage in stages]
    return stages if stages and all(stages) and home >= set(ends) else None


def _rank(graph):
    return lambda node: (graph.nodes[node]["role"] != "server", node)


def _journeys(graph, document, replicas):
    """Per slice: its service, its share, and its steps, each a list of alternative (queues, share)."""

    def leg(a, b):
        return [([path[0], *itertools.chain(*(((u, v), v) for u, v in itertools.pairwise(path)))], share)
                for path, share in paths(graph, a, b)]  # fmt: skip

    queues, journeys = {node: (data["rate"], data["queue"], 0, node) for node, data in graph.nodes(data=True)}, []
    for u, v, data in graph.to_directed().edges(data=True):
        queues[u, v] = (data.get("rate"), data.get("queue", graph.nodes[u]["queue"]), data.get("delay", 0), None)
    for service in document["services"]:
        stages = alive(graph, service, replicas.get(service["name"], []))
        for share, chosen in slices(stages) if stages else ():
            steps, at = [], service.get("ingress")
            for j, (vnf, i) in enumerate(zip(service["vnfs"], chosen, strict=True)):
                steps += [leg(at, stages[j][i])] if at else []
                at = stages[j][i]
                if j or not document.get("first_vnf_is_source"):
                    queues[service["name"], j, i] = (vnf["rate"], vnf.get("queue", 20), 0, at)
                    steps.append([([(service["name"], j, i)], 1.0)])
            journeys.append((service, share, steps + ([leg(at, service["egress"])] if "egress" in service else [])))
    return queues, journeys


def score(graph, document, replicas, without=()):
    """The energy, and (latency, loss) by name for the services that are up."""
    graph = graph.subgraph(set(graph) - set(without)).copy()
    queues, journeys = _journeys(graph, document, replicas)

    def carry(lost):
        arrivals, delivered = defaultdict(float), defaultdict(float)
        for service, flow, steps in journeys:
            for step in steps:
                leaving = 0.0
                for path, share in step:
                    part = flow * share
                    for q in path:
                        arrivals[q] += part * service["rate"]
                        part *= 1 - lost.get(q, 0.0)
                    leaving += part
                flow = leaving
            delivered[service["name"]] += flow
        return arrivals, delivered

    arrivals, _ = carry({})
    while True:
        state = {q: queue(x, *queues[q][:2]) if queues[q][0] else (0, 0, 0) for q, x in arrivals.items()}
        thinned, delivered = carry({q: loss for q, (_, loss, _) in state.items()})
        if all(abs(thinned[q] - rate) <= 1e-12 * rate for q, rate in arrivals.items()):
            break
        arrivals = {q: 0.7 * rate + 0.3 * thinned[q] for q, rate in arrivals.items()}
    latency, idle = defaultdict(float), defaultdict(lambda: 1.0)
    for service, weight, steps in journeys:
        for path, share in itertools.chain(*steps):
            latency[service["name"]] += weight * share * sum(state[q][0] + queues[q][2] for q in path)
    for q in (q for q in state if queues[q][3]):
        idle[queues[q][3]] *= 1 - state[q][2]
    energy = sum(graph.nodes[n]["busy_power"] * (1 - x) + graph.nodes[n]["idle_power"] * x for n, x in idle.items())
    return energy, {name: (latency[name], 1 - share) for name, share in delivered.items()}


def failures(graph, kind):
    if kind in ("server", "switch"):
        return [{node} for node, role in graph.nodes(data="role") if role == kind]
    values = nx.get_node_attributes(graph, kind)
    if kind == "rack" and not values:
        racks = [
            {s, *(n for n in graph[s] if graph.nodes[n]["role"] == "server")} for (s,) in failures(graph, "switch")
        ]
        return [rack for rack in racks if len(rack) > 1]
    return [{node for node in values if values[node] == value} for value in set(values.values())]


def keeps_rules(graph, document, replicas):
    used, tenants, named = Counter(), defaultdict(set), Counter()
    for service in document["services"]:
        for vnf, stage in zip(service["vnfs"], replicas[service["name"]], strict=True):
            named[vnf.get("name")] += len(stage)
            if not vnf.get("min_replicas", 1) <= len(stage) <= vnf.get("max_replicas", math.inf):
                return False
            for server in stage:
                used.update({(server, resource): amount for resource, amount in vnf["size"].items()})
                tenants[server].add(service["name"])
                attributes = graph.nodes[server] | {"id": server}
                if any(attributes.get(key) not in values for key, values in vnf.get("where", {}).items()):
                    return False
    exclusive = {service["name"] for service in document["services"] if service.get("exclusive")}
    return (
        all(amount <= graph.nodes[server].get(resource, 0) for (server, resource), amount in used.items())
        and not any(len(own) > 1 and own & exclusive for own in tenants.values())
        and all(named[name] <= most for name, most in document.get("licences", {}).items())
    )


def inside(service, scores):
    latency, loss = scores.get(service["name"], (None, None))
    return loss is not None and latency <= service.get("max_latency", math.inf) and loss <= service.get("max_loss", 1)


def failing(graph, document, replicas, without=()):
    """The names of the services that miss a limit, now or after a failure that they must survive."""
    services, scores = document["services"], score(graph, document, replicas, without)[1]
    names = {service["name"] for service in services if not inside(service, scores)}
    for kind in {kind for service in services for kind in service.get("survive", ())}:
        for gone in failures(graph, kind):
            scores = score(graph, document, replicas, {*gone, *without})[1]
            for service in services:
                counts = kind in service.get("survive", ()) and not gone & {
                    service.get("ingress"),
                    service.get("egress"),
                }
                if counts and not inside(service, scores):
                    names.add(service["name"])
    return names


def within_limits(graph, document, replicas, without=()):
    return keeps_rules(graph, document, replicas) and not failing(graph, document, replicas, without)
