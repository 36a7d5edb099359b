"""Slow and obvious versions of replicas, links, rules and failures, on a networkx graph and plain dictionaries."""

import copy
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


def every_path(stages):
    """The same under independent balancing."""
    return [(1 / math.prod(map(len, stages)), path) for path in itertools.product(*(range(len(own)) for own in stages))]


def as_site(graph, document):
    """Copies in which a site's defaults are written out."""
    graph, document = graph.copy(), copy.deepcopy(document) | {"power_by_cores": True, "network_utilisation": 0.8}
    servers = {node for node, role in graph.nodes(data="role") if role == "server"}
    switches = sorted({other for server in servers for other in graph[server]} - servers)
    has_rates = any("rate" in link for *_, link in graph.edges(servers, data=True))
    for data in (*graph.nodes.values(), *graph.edges.values()):
        data.setdefault("queue", 1024)
    for service in document["services"]:
        service |= {"max_loss": 0.001, "balancing": document.get("balancing", "independent")} | service
        for side in ("ingress", "egress")[bool(document.get("first_vnf_is_source")) :]:
            if side not in service and has_rates and switches:
                service |= {side: switches, f"default {side}": True}
        for vnf in service["vnfs"]:
            polls = any(amount for resource, amount in vnf["size"].items() if "huge" in resource)
            vnf |= {"queue": 1024, "polling": polls, "max_utilisation": service.get("max_utilisation", 0.8)} | vnf
    return graph, document


def gateways(service, side):
    given = service.get(side, "none")
    return given if isinstance(given, list) else [] if given == "none" else [given]


def named_ends(service):
    sides = [side for side in ("ingress", "egress") if f"default {side}" not in service]
    return [{*own} for side in sides if (own := gateways(service, side))]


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
    hops = nx.single_source_dijkstra_path_length(graph, server, weight="metric")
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
        ends = nearest(graph, gateways(service, side), server)
        legs = [leg(end, server) if side == "ingress" else leg(server, end) for end in ends]
        return [[(path, share / len(ends)) for own in legs for path, share in own]] if ends else []

    queues, ways = {node: (data["rate"], data["queue"], 0, node) for node, data in graph.nodes(data=True)}, []
    for u, v, data in graph.to_directed().edges(data=True):
        queues[u, v] = (data.get("rate"), data.get("queue", graph.nodes[u]["queue"]), data.get("delay", 0), None)
    for service in document["services"]:
        stages = alive(graph, service, replicas.get(service["name"], []))
        split = every_path if service.get("balancing") == "independent" else slices
        for share, chosen in split(stages) if stages else ():
            steps, at = outer_leg(service, "ingress", stages[0][chosen[0]]), None
            for j, (vnf, i) in enumerate(zip(service["vnfs"], chosen, strict=True)):
                steps += [leg(at, stages[j][i])] if at else []
                at = stages[j][i]
                if j or not document.get("first_vnf_is_source"):
                    rate = vnf["rate"] * graph.nodes[at].get("relative_speed", 1)
                    queues[service["name"], j, i] = (rate, vnf.get("queue", 20), 0, at)
                    steps.append([([(service["name"], j, i)], 1.0)])
            ways.append((service, share, steps + outer_leg(service, "egress", at)))
    return queues, ways


def score(graph, document, replicas, without=()):
    """The energy, and (latency, loss) by name for the services that are up. It knows no bursts."""
    return settle(graph.subgraph(set(graph) - set(without)).copy(), document, replicas, queue)[:2]


def settle(graph, document, replicas, formulas):
    """Also returns each queue's arrivals and utilisation. `formulas` gives a queue's wait, loss and busy share."""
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
    latency, idle, busy_cores = defaultdict(float), defaultdict(lambda: 1.0), defaultdict(float)
    for service, weight, steps in ways:
        for path, share in itertools.chain(*steps):
            latency[service["name"]] += weight * share * sum(state[q][0] + queues[q][2] for q in path)
    for q in (q for q in state if queues[q][3]):
        vnf = _vnf_of(document, q)
        busy = 1 if vnf.get("polling") else state[q][2]
        idle[queues[q][3]] *= 1 - busy
        busy_cores[queues[q][3]] += busy * (vnf.get("size", {}).get("cpu") or 1)
    for node in [node for node in idle if document.get("power_by_cores") and graph.nodes[node].get("cpu")]:
        idle[node] = max(1 - busy_cores[node] / graph.nodes[node]["cpu"], 0)
    energy = sum(graph.nodes[n]["busy_power"] * (1 - x) + graph.nodes[n]["idle_power"] * x for n, x in idle.items())
    energy += sum(own["idle_power"] for n, own in graph.nodes(data=True) if own.get("always_on") and n not in idle)
    utilisation = {q: rate / hardware(q)[0] for q, rate in arrivals.items() if queues[q][0]}
    return energy, {name: (latency[name], 1 - share) for name, share in delivered.items()}, arrivals, utilisation


def _vnf_of(document, q):
    """Empty for the queue of a node or a link."""
    is_replica = isinstance(q, tuple) and len(q) == 3
    return next(own for own in document["services"] if own["name"] == q[0])["vnfs"][q[1]] if is_replica else {}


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


def missing_limits(graph, document, replicas, without):
    """The names of the services that do, and "the network" if a switch or link is above its limit."""
    _, scores, _, utilisation = settle(graph.subgraph(set(graph) - set(without)).copy(), document, replicas, queue)
    names = set()
    for service in document["services"]:
        latency, loss = scores.get(service["name"], (None, None))
        if loss is None or latency > service.get("max_latency", math.inf) or loss > service.get("max_loss", 1):
            names.add(service["name"])
    for q, own in utilisation.items():
        vnf = _vnf_of(document, q)
        limit = vnf.get("max_utilisation", "none") if vnf else document.get("network_utilisation", "none")
        if limit != "none" and own > limit * (1 + 1e-9):
            names.add(q[0] if vnf else "the network")
    return names


def failing(graph, document, replicas, without=()):
    """Those that miss a limit, now or after a failure that they must survive."""
    services, names = document["services"], missing_limits(graph, document, replicas, without)
    for kind in {kind for service in services for kind in service.get("survive", ())}:
        for gone in ({*own, *without} for own in failures(graph, kind)):
            asking = [own for own in services if kind in own.get("survive", ())]
            counts = {own["name"] for own in asking if not any(end <= gone for end in named_ends(own))}
            names |= missing_limits(graph, document, replicas, gone) & {*counts, "the network"}
    return names


def within_limits(graph, document, replicas, without=()):
    return keeps_rules(graph, document, replicas) and not failing(graph, document, replicas, without)
