"""Slow and obvious versions of replicas, links, rules and failures, on a networkx graph and plain dictionaries."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache

import networkx as nx

from support.plain import paths, queue


def slices(stages):
    """Each slice's share, and the index of its replica at each stage."""
    cuts = sorted({Fraction(i, len(stage)) for stage in stages for i in range(len(stage) + 1)})
    return [(float(b - a), [int(a * len(stage)) for stage in stages]) for a, b in itertools.pairwise(cuts)]


def gateways(service, side):
    given = service.get(side, [])
    return given if isinstance(given, list) else [given]


def alive(graph, service, stages):
    """The replicas that a service still has, or None if it is down."""
    ends = [{*own} for side in ("ingress", "egress") if (own := gateways(service, side))]
    parts = sorted(nx.connected_components(graph), key=lambda part: (-len(part), min(map(_rank(graph), part))))
    for home in [part for part in parts if all(part & own for own in ends)] if ends else parts[:1]:
        left = [[server for server in stage if server in home] for stage in stages]
        if left and all(left):
            return left
    return None


def nearest(graph, ends, server):
    hops = nx.single_source_shortest_path_length(graph, server)
    return [end for end in ends if hops.get(end) == min(hops[end] for end in ends if end in hops)]


def _rank(graph):
    return lambda node: (graph.nodes[node]["role"] != "server", node)


def journeys(graph, document, replicas):
    """Per slice: its service, its share, and its steps, each a list of alternative (queues, share)."""

    @cache
    def leg(a, b):
        return [([path[0], *itertools.chain(*(((u, v), v) for u, v in itertools.pairwise(path)))], share)
                for path, share in paths(graph, a, b)]  # fmt: skip

    def outer_leg(service, side, server):
        ends = nearest(graph, gateways(service, side), server) if side in service else []
        legs = [leg(end, server) if side == "ingress" else leg(server, end) for end in ends]
        return [[(path, share / len(ends)) for own in legs for path, share in own]] if ends else []

    queues, ways = {node: (data["rate"], data["queue"], 0, node) for node, data in graph.nodes(data=True)}, []
    for u, v, data in graph.to_directed().edges(data=True):
        queues[u, v] = (data.get("rate"), data.get("queue", graph.nodes[u]["queue"]), data.get("delay", 0), None)
    for service in document["services"]:
        stages = alive(graph, service, replicas.get(service["name"], []))
        for share, chosen in slices(stages) if stages else ():
            steps, at = outer_leg(service, "ingress", stages[0][chosen[0]]), None
            for j, (vnf, i) in enumerate(zip(service["vnfs"], chosen, strict=True)):
                steps += [leg(at, stages[j][i])] if at else []
                at = stages[j][i]
                if j or not document.get("first_vnf_is_source"):
                    queues[service["name"], j, i] = (vnf["rate"], vnf.get("queue", 20), 0, at)
                    steps.append([([(service["name"], j, i)], 1.0)])
            ways.append((service, share, steps + outer_leg(service, "egress", at)))
    return queues, ways


def score(graph, document, replicas, without=()):
    """The energy, and (latency, loss) by name for the services that are up. It knows no bursts."""
    return settle(graph.subgraph(set(graph) - set(without)).copy(), document, replicas, queue)[:2]


def settle(graph, document, replicas, formulas):
    """Also returns the arrivals at each queue. `formulas` gives a queue's wait, loss and busy share."""
    queues, ways = journeys(graph, document, replicas)
    bursts = {service["name"]: [service["burst"]] for service in document["services"] if "burst" in service}

    bits = defaultdict(float)  # a second, as of the last carry
    packets = defaultdict(float)

    def hardware(q):
        rate, room = queues[q][:2]
        rate = float(rate.removesuffix(" bit/s")) * packets[q] / bits[q] if isinstance(rate, str) else rate
        return rate, room, *(bursts.get(q[0], ()) if isinstance(q, tuple) else ())

    def carry(lost):
        arrivals, delivered = defaultdict(float), defaultdict(float)
        bits.clear()
        for service, flow, steps in ways:
            rate, size = float(service["rate"]), 8 * service.get("packet_size", 0)
            for step in steps:
                leaving = 0.0
                for path, share in step:
                    part = flow * share
                    for q in path:
                        arrivals[q] += part * rate
                        bits[q] += part * rate * size
                        part *= 1 - lost.get(q, 0.0)
                    leaving += part
                flow = leaving
            delivered[service["name"]] += flow
        packets.update(arrivals)
        return arrivals, delivered

    arrivals, _ = carry({})
    for attempt in itertools.count():
        state = {q: formulas(x, *hardware(q)) if queues[q][0] else (0, 0, 0) for q, x in arrivals.items()}
        thinned, delivered = carry({q: loss for q, (_, loss, _) in state.items()})
        if all(abs(thinned[q] - rate) <= 1e-12 * rate for q, rate in arrivals.items()):
            break
        step = 1 if attempt < 12 else 0.3  # only congestion needs damping
        arrivals = {q: (1 - step) * rate + step * thinned[q] for q, rate in arrivals.items()}
    latency, idle = defaultdict(float), defaultdict(lambda: 1.0)
    for service, weight, steps in ways:
        for path, share in itertools.chain(*steps):
            latency[service["name"]] += weight * share * sum(state[q][0] + queues[q][2] for q in path)
    for q in (q for q in state if queues[q][3]):
        idle[queues[q][3]] *= 1 - state[q][2]
    energy = sum(graph.nodes[n]["busy_power"] * (1 - x) + graph.nodes[n]["idle_power"] * x for n, x in idle.items())
    energy += sum(own["idle_power"] for n, own in graph.nodes(data=True) if own.get("always_on") and n not in idle)
    return energy, {name: (latency[name], 1 - share) for name, share in delivered.items()}, arrivals


def failures(graph, kind):
    if kind in ("server", "switch"):
        return [{node} for node, role in graph.nodes(data="role") if role == kind]
    values = nx.get_node_attributes(graph, kind)
    servers = {node for node, role in graph.nodes(data="role") if role == "server"}
    domains = {value: {node for node in values if values[node] == value} for value in values.values()}
    unlabelled = servers - values.keys()
    for switch in graph.nodes - servers if kind == "rack" else ():
        if own := (servers - values.keys()) & {*graph[switch]}:
            domains.setdefault(values.get(switch, switch), set()).update(
                own if switch in values else {switch, *servers & {*graph[switch]}}
            )
            unlabelled -= own
    return [*domains.values(), *[unlabelled] * bool(unlabelled and (kind == "rack" or unlabelled != servers))]


def meets(value, condition):
    if not isinstance(condition, dict):
        return value in condition
    within = "max" not in condition or value <= condition["max"]
    return within and value not in condition.get("not", ()) and ("min" not in condition or value >= condition["min"])


def keeps_rules(graph, document, replicas):
    used, tenants, named, together = Counter(), defaultdict(set), Counter(), Counter()
    for service in document["services"]:
        for j, (vnf, stage) in enumerate(zip(service["vnfs"], replicas[service["name"]], strict=True)):
            named[vnf.get("name")] += len(stage)
            if not vnf.get("min_replicas", 1) <= len(stage) <= vnf.get("max_replicas", math.inf):
                return False
            for server in stage:
                used.update({(server, resource): amount for resource, amount in vnf["size"].items()})
                tenants[server].add(service["name"])
                attributes = graph.nodes[server] | {"id": server, "server": server}
                if not all(meets(attributes.get(key), own) for key, own in vnf.get("where", {}).items()):
                    return False
                if apart := vnf.get("anti_affinity"):
                    apart = apart if isinstance(apart, dict) else {"across": apart, "group": (service["name"], j)}
                    together[apart["group"], attributes.get(apart["across"])] += 1
    exclusive = {service["name"] for service in document["services"] if service.get("exclusive")}
    return (
        all(amount <= graph.nodes[server].get(resource, 0) for (server, resource), amount in used.items())
        and max(together.values(), default=0) <= 1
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
                ends = [{*own} for side in ("ingress", "egress") if (own := gateways(service, side))]
                counts = kind in service.get("survive", ()) and not any(own <= {*gone, *without} for own in ends)
                if counts and not inside(service, scores):
                    names.add(service["name"])
    return names


def within_limits(graph, document, replicas, without=()):
    return keeps_rules(graph, document, replicas) and not failing(graph, document, replicas, without)
