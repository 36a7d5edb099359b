"""Slow and obvious versions of the core, written from the definitions. They share no code with it."""

import itertools
import math
from collections import Counter, defaultdict
from functools import lru_cache

import networkx as nx

from vnfpp.limits import UNITS
from vnfpp.network.graph import arc_sources


def to_networkx(network):
    graph = nx.empty_graph(len(network.nodes))
    graph.add_edges_from(zip(arc_sources(network.graph).tolist(), network.graph.target.tolist(), strict=True))
    return graph


def next_hops(graph, node, distance):
    own = sorted(graph[node])
    return [other for other in own if distance[other] + graph[node][other].get("metric", 1) == distance[node]]


def paths(graph, a, b):
    """Every shortest path, with the share of packets that ECMP sends along it."""
    distance = nx.shortest_path_length(graph, target=b, weight="metric")
    return [
        (path, math.prod([1 / len(next_hops(graph, node, distance)) for node in path[:-1]]))
        for path in nx.all_shortest_paths(graph, a, b, "metric")
    ]


@lru_cache(maxsize=4096)  # a failure leaves most queues as they were
def queue(arrival, rate, room):
    """Wait, loss and busy share of M/M/1/K, from the state probabilities."""
    if arrival == 0:
        return 1 / rate, 0.0, 0.0
    load = float(arrival / rate)
    likeliest = int(room) if load > 1 else 0  # the weights are relative to it, so that none overflows
    weights = [load ** (n - likeliest) for n in range(room + 1)]
    held = sum(n * weight for n, weight in enumerate(weights))
    return held / (arrival * sum(weights[:-1])), weights[-1] / sum(weights), sum(weights[1:]) / sum(weights)


def first_fit(problem, nearest, genotype):
    """From [(server, service)] to [(service, servers)]."""
    services, free, placed = problem.services.to_dict()["services"], problem.network.capacity.tolist(), []
    for server, service in genotype:
        trial, hosts = list(free), []
        for vnf in services[service]["vnfs"]:
            size = round(vnf["size"] * UNITS)
            server = next((other for other in nearest[server] if trial[other] >= size), None)
            if server is None:
                break
            trial[server] -= size
            hosts.append(int(server))
        else:
            free = trial
            placed.append((service, hosts))
    return placed


def instances_of(placement):
    return [
        (s, [h for h in row if h >= 0])
        for s, row in zip(placement.service.tolist(), placement.hosts.tolist(), strict=True)
    ]


def score(problem, instances, model):
    """The model's objectives for [(service, servers)], or None if that is infeasible."""
    network, document = problem.network, problem.services.to_dict()
    services, graph = document["services"], to_networkx(network)
    counts = Counter(service for service, _ in instances)
    if len(counts) < len(services):
        return None
    # A queue is a node's number, or (instance, position).
    spec = {node: (entry["rate"], entry["queue"]) for node, entry in enumerate(network.nodes)}
    host, used, sources, stages = {node: node for node in spec}, Counter(), set(), []
    for i, (service, hosts) in enumerate(instances):
        stages.append([])
        for j, vnf in enumerate(services[service]["vnfs"]):
            spec[i, j], host[i, j] = (vnf["rate"], vnf["queue"]), hosts[j]
            used[hosts[j]] += vnf["size"]
            stages[i] += [paths(graph, hosts[j - 1], hosts[j])] * (j > 0) + [[([(i, j)], 1.0)]]
        if document["first_vnf_is_source"]:
            sources.add((i, 0))

    def carry(lost):
        arrivals, delivered = defaultdict(float), []
        for (service, _), chain in zip(instances, stages, strict=True):
            alive = 1.0
            for stage in chain:
                leaving = 0.0
                for path, share in stage:
                    flow = alive * share
                    for q in path:
                        arrivals[q] += flow * services[service]["rate"] / counts[service]
                        flow *= 1 - lost.get(q, 0.0)
                    leaving += flow
                alive = leaving
            delivered.append(alive)
        return arrivals, delivered

    def figures(arrivals):
        return {q: (0.0, 0.0, 0.0) if q in sources else queue(rate, *spec[q]) for q, rate in arrivals.items()}

    arrivals, _ = carry({})
    while model in ("accurate", "cwtpl", "ru"):
        thinned, _ = carry({q: loss for q, (_, loss, _) in figures(arrivals).items()})
        if all(abs(thinned[q] - rate) <= 1e-12 * rate for q, rate in arrivals.items()):
            break
        arrivals = {q: 0.7 * rate + 0.3 * thinned[q] for q, rate in arrivals.items()}
    state = figures(arrivals)
    if model == "mm1":
        if any(rate >= spec[q][0] for q, rate in arrivals.items() if q not in sources):
            return None
        state = {
            q: (0, 0, 0) if q in sources else (1 / (spec[q][0] - x), 0, x / spec[q][0]) for q, x in arrivals.items()
        }

    def mean(values):
        return sum(value / counts[service] for value, (service, _) in zip(values, instances, strict=True)) / len(counts)

    def total(cost):
        return mean(sum(share * cost(q) for path, share in itertools.chain(*chain) for q in path) for chain in stages)

    idle = defaultdict(lambda: 1.0)
    for q in state.keys() - sources:
        idle[host[q]] *= 1 - state[q][2]
    energy = sum(network.nodes[n]["busy_power"] * (1 - x) + network.nodes[n]["idle_power"] * x for n, x in idle.items())
    latency, visits = total(lambda q: state[q][0]), total(lambda q: q not in sources)
    if model in ("accurate", "mm1k"):
        return latency, 1 - mean(carry({q: loss for q, (_, loss, _) in state.items()})[1]), energy
    capacity = network.capacity / UNITS
    hops = [sum(nx.shortest_path_length(graph, a, b) for a, b in itertools.pairwise(hosts)) for _, hosts in instances]
    return {
        "mm1": (latency, energy),
        "utilisation": (total(lambda q: arrivals[q] / spec[q][0]), energy),
        "cwtpl": (visits, 0.01 * visits, energy),
        "ru": (
            total(lambda q: 0 if q in sources else used[host[q]] / capacity[host[q]] if host[q] != q else 1),
            energy,
        ),
        "plus": (len(used) / network.servers, mean(hops)),
    }[model]
