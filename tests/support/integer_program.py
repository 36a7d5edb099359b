"""Sites like those of an operator, and the plain integer program that solves the ones with no cabling."""

import math

import highspy
import networkx as nx
import numpy as np

import vnfpp
from support.planted import problem_of

SERVERS = [  # cpu, memory, idle and busy power, speed
    (36, 192, 165, 430, 0.6),
    (64, 256, 210, 620, 1.0),
    (128, 512, 240, 890, 1.25),
]
VNFS = {  # cpu, memory, rate, polling
    "firewall": (4, 8, 2e6, True),
    "nat": (2, 16, 3e6, True),
    "balancer": (2, 4, 5e6, True),
    "cache": (4, 64, 9e5, False),
    "ipsec": (6, 8, 1e6, False),
    "ids": (8, 48, 8e5, False),
    "sbc": (4, 16, 3e5, False),
}
SWITCH = {"role": "switch", "rate": 2e9, "queue": 1024, "idle_power": 150, "busy_power": 220}
LOAD = 0.8  # a site's default limit


def _server(rng):
    keys = ("cpu", "memory", "idle_power", "busy_power", "relative_speed")
    return {"role": "server", "rate": 1e15} | dict(zip(keys, SERVERS[rng.integers(len(SERVERS))], strict=True))


def _services(rng, count, **keys):
    def vnf(name):
        cpu, memory, rate, polling = VNFS[name]
        return {"name": name, "size": {"cpu": cpu, "memory": memory}, "rate": rate, "polling": polling}

    chains = [rng.choice(list(VNFS), rng.integers(2, 5), replace=False).tolist() for _ in range(count)]
    rates = np.rint(10 ** rng.uniform(4.3, 6.4, count)).tolist()
    return [{"name": f"s{s}", "rate": rates[s], "vnfs": list(map(vnf, chains[s])), **keys} for s in range(count)]


def flat_site(seed, servers, survive):
    rng, graph = np.random.default_rng([seed, 7]), nx.Graph()
    graph.add_node("tor", role="switch", rate=1e15, idle_power=0, busy_power=0)
    for k in range(servers):
        graph.add_node(f"h{k}", **_server(rng))
        graph.add_edge(f"h{k}", "tor")
    return graph, {"services": _services(rng, servers // 2, **({"survive": ["server"]} if survive else {}))}


def cabled_site(seed):
    """Racks with two switches each, under two gateways. Links have a little more than a planted placement needs."""
    rng, graph, gateways = np.random.default_rng([seed, 8]), nx.Graph(), ["gw1", "gw2"]
    graph.add_nodes_from(gateways, **SWITCH)
    for rack in range(rng.integers(2, 5)):
        graph.add_nodes_from(switches := [f"r{rack}a", f"r{rack}b"], **SWITCH, rack=f"r{rack}")
        graph.add_nodes_from(
            servers := [(f"r{rack}h{k}", _server(rng)) for k in range(rng.integers(6, 9))], rack=f"r{rack}"
        )
        graph.add_edges_from(((a, b) for a in switches for b in (*gateways, *dict(servers))), rate=1e12)
    free = {name: np.array([own["cpu"], own["memory"]]) for name, own in graph.nodes(data=True) if "cpu" in own}
    services = _services(rng, len(free) // 4, ingress=gateways, egress=gateways, survive=["server", "switch"])
    replicas = {service["name"]: [_spread(rng, service, vnf, free) for vnf in service["vnfs"]] for service in services}
    document, busiest = {"services": services}, 0.0
    for gone in [[], *([name] for name in graph)]:
        queues = vnfpp.evaluate(problem_of(graph, document, "site"), {"replicas": replicas}, without=gone).queues
        busiest = max(busiest, queues["arrival"][queues["kind"] == "link"].max())
    nx.set_edge_attributes(graph, busiest / LOAD * rng.uniform(1.05, 1.25), "rate")
    planted = vnfpp.evaluate(problem_of(graph, document, "site"), {"replicas": replicas})
    assert planted.within_limits, planted.broken[0]
    return graph, document, planted.energy


def _spread(rng, service, vnf, free):
    """Each replica on a server of its own, and enough of them for the slowest."""
    size = np.array(list(vnf["size"].values()))
    count = math.ceil(service["rate"] / (LOAD * vnf["rate"] * SERVERS[0][-1]))
    stage, turns = [], math.ceil(count / (len(free) // 2))
    for name in sorted(free, key=lambda name: -free[name].min() * rng.random()):
        if len(stage) < count + turns and (free[name] >= turns * size).all():
            free[name] -= turns * size
            stage += [name] * turns
    return stage


def solve_flat(graph, document, seconds):
    """A 0/1 for each server and for each count that a VNF may have, and that count's replicas on each server.

    Returns the best placement that HiGHS finds in the time, or None, and its lower bound.
    """
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("time_limit", float(seconds))
    solver.setOptionValue("mip_rel_gap", 1e-3)
    servers = {name: own for name, own in graph.nodes(data=True) if own["role"] == "server"}
    on = {name: solver.addBinary(own["idle_power"]) for name, own in servers.items()}
    taken, stages = {name: [] for name in servers}, {}
    for service in document["services"]:
        for j, vnf in enumerate(service["vnfs"]):
            chosen, stages[service["name"], j] = [], []
            for count, most, speed in _counts(service, vnf):
                chosen.append(solver.addBinary())
                placed = []
                for name, own in [item for item in servers.items() if item[1]["relative_speed"] >= speed]:
                    busy = 1 if vnf["polling"] else service["rate"] / count / vnf["rate"] / own["relative_speed"]
                    power = (own["busy_power"] - own["idle_power"]) * busy * vnf["size"]["cpu"] / own["cpu"]
                    placed.append(solver.addIntegral(0, most, power))
                    taken[name].append((vnf["size"], placed[-1]))
                    stages[service["name"], j].append((name, placed[-1]))
                solver.addConstr(solver.qsum(placed) == count * chosen[-1])
            solver.addConstr(solver.qsum(chosen) == 1)
    for name, own in servers.items():
        for resource in ("cpu", "memory"):
            solver.addConstr(solver.qsum(size[resource] * x for size, x in taken[name]) <= own[resource] * on[name])
    solver.minimize()
    if not math.isfinite(solver.getInfo().objective_function_value):
        return None, solver.getInfo().mip_dual_bound
    values, replicas = solver.getSolution().col_value, {}
    for (service, _), stage in stages.items():
        replicas.setdefault(service, []).append([name for name, x in stage for _ in range(round(values[x.index]))])
    return {"replicas": replicas}, solver.getInfo().mip_dual_bound


def _counts(service, vnf):
    """Each with the most replicas on one server, and the least speed. To survive a server, that many are spare."""
    found = {}
    for *_, speed in SERVERS:
        working = math.ceil(service["rate"] / (LOAD * vnf["rate"] * speed) - 1e-9)
        for spare in range(1, min(working, 4) + 1) if service.get("survive") else [0]:
            found.setdefault((working + spare, spare or working), speed)
    return [(*key, speed) for key, speed in found.items()]
