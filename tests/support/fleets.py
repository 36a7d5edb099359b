"""Invented data centres and workloads: servers of four kinds, and services whose rates span decades.

Rates are packets a second, so latencies are seconds. Each function returns a networkx graph or a services document.
"""

import networkx as nx
import numpy as np

SERVERS = [  # cpu, memory, rate, idle and busy power
    (24, 96, 3e7, 160, 370),
    (40, 384, 7e7, 140, 380),
    (56, 192, 7e7, 280, 720),
    (80, 224, 1e8, 165, 560),
]
VNFS = {  # cpu, memory, rate
    "firewall": (4, 6, 1.8e6),
    "nat": (2, 12, 3.2e6),
    "balancer": (2, 4, 4.5e6),
    "inspector": (8, 28, 5.5e5),
    "filter": (6, 14, 3e5),
    "cache": (4, 56, 1e6),
    "tunnel": (6, 8, 1.1e6),
    "gateway": (8, 20, 3.5e6),
}
CHAINS = {  # VNFs, max_latency, max_loss
    "shop": (("firewall", "balancer", "filter"), 9e-5, 1e-3),
    "stream": (("nat", "cache", "balancer"), 7e-5, 1e-3),
    "office": (("tunnel", "firewall", "inspector", "nat"), 5e-5, 1e-4),
    "phone": (("gateway", "firewall", "inspector", "nat"), 3e-5, 1e-5),
    "meter": (("firewall", "inspector"), 1e-5, 1e-6),
}


def data_centre(racks, per_rack, seed=0, uplink=None, one_resource=False):
    """Leaves and four spines. With `uplink`, the rate of their links, a gateway hangs on the spines."""
    rng, graph = np.random.default_rng(seed), nx.Graph()
    speed = max(1, racks * per_rack / 2000)
    for spine in range(4):
        graph.add_node(f"spine{spine}", role="switch", rate=4e9 * speed, queue=4096, idle_power=330, busy_power=480)
        if uplink:
            graph.add_node("gateway", role="switch", rate=4e9 * speed, queue=4096, idle_power=380, busy_power=560)
            graph.add_edge("gateway", f"spine{spine}")
    for rack in range(racks):
        graph.add_node(
            f"leaf{rack}", role="switch", rack=f"r{rack}", rate=2e9, queue=4096, idle_power=140, busy_power=210
        )
        graph.add_edges_from(
            ((f"leaf{rack}", f"spine{k}") for k in range(4)), **({"rate": uplink, "queue": 512} if uplink else {})
        )
        for k, kind in enumerate(rng.choice(len(SERVERS), per_rack, p=rng.dirichlet([1] * len(SERVERS)))):
            cpu, memory, rate, idle, busy = SERVERS[kind]
            room = {"capacity": cpu} if one_resource else {"cpu": cpu, "memory": memory}
            zone = "secure" if rack % 4 == 1 else "open"
            hardware = {"rate": rate, "queue": 1024, "idle_power": idle, "busy_power": busy}
            graph.add_node(f"r{rack}s{k}", role="server", rack=f"r{rack}", zone=zone, **room, **hardware)
            graph.add_edge(f"r{rack}s{k}", f"leaf{rack}")
    return graph


def live(graph, seed, nic=None):
    """The same network, in which each kind of server has a speed of its own, and each server's link perhaps a rate."""
    speeds = dict(
        zip([kind[0] for kind in SERVERS], np.random.default_rng(seed).permutation([0.6, 1, 1, 1.25]), strict=True)
    )
    graph = graph.copy()
    for node, data in graph.nodes(data=True):
        if data["role"] == "server":
            data["relative_speed"] = float(speeds[data["cpu"]])
            for link in graph[node].values() if nic else ():
                link["rate"] = nic
    return graph


def workload(count, seed=0, decades=3.5, one_resource=False, top=1.5e7, **keys):
    """Most services are small, and one in twenty is within a factor of five of the `top` rate."""
    rng, services = np.random.default_rng(seed), []
    for s in range(count):
        kind = str(rng.choice(list(CHAINS)))
        names, max_latency, max_loss = CHAINS[kind]
        vnfs = [
            {"name": name, "size": cpu if one_resource else {"cpu": cpu, "memory": memory}, "rate": rate, "queue": 512}
            for name, (cpu, memory, rate) in ((name, VNFS[name]) for name in names)
        ]
        rate = top * 10 ** (-decades * rng.random() ** 0.55)
        services.append(
            {"name": f"{kind}{s}", "rate": rate, "max_latency": max_latency, "max_loss": max_loss, **keys, "vnfs": vnfs}
        )
    return {"services": services}


def renamed(graph, seed):
    """The same network, with its nodes and racks named in another order."""
    order = np.random.default_rng(seed).permutation(len(graph))
    names = {node: node if node == "gateway" else f"n{k}" for node, k in zip(graph, order, strict=True)}
    other = nx.relabel_nodes(graph, names)
    for _, data in other.nodes(data=True):
        data |= {"rack": names[f"leaf{data['rack'][1:]}"]} if "rack" in data else {}
    return other


def tiny(seed):
    """Three or four servers and a few VNFs, with every rule and `survive`, and few enough placements to try all."""
    rng, graph = np.random.default_rng(seed), nx.Graph()
    switch = {"role": "switch", "rate": float(rng.choice([60, 200])), "queue": 30, "idle_power": 8, "busy_power": 14}
    graph.add_nodes_from(["t0", "t1", "top"], **switch)
    graph.add_edges_from([("t0", "top"), ("t1", "top")], **({"rate": 40, "delay": 0.02} if seed % 2 else {}))
    for k in range(rng.integers(3, 5)):
        idle = rng.uniform(5, 25)
        hardware = {"rate": 120, "queue": 30, "idle_power": idle, "busy_power": idle + rng.uniform(5, 30)}
        room = {"cpu": int(rng.integers(4, 11)), "memory": int(rng.integers(6, 16))}
        graph.add_node(f"h{k}", role="server", zone="ab"[k % 2], **room, **hardware)
        graph.add_edge(f"h{k}", f"t{k // 2}")

    def sometimes(chance, **keys):
        return {key: value for key, value in keys.items() if rng.random() < chance}

    services = []
    for s, length in enumerate([(2, 1), (2, 2), (1, 1, 1), (3,), (1, 2, 1)][rng.integers(5)]):
        vnfs = [
            {"name": f"f{j}", "size": {"cpu": int(rng.integers(1, 4)), "memory": int(rng.integers(1, 6))}}
            | {"rate": rng.uniform(6, 20), "queue": 12, "max_replicas": 3 if j == 0 and s < 2 else 2}
            | sometimes(0.15, where={"zone": [str(rng.choice(["a", "b"]))]}, min_replicas=2)
            for j in range(length)
        ]
        limits = {"max_latency": length * rng.uniform(0.15, 0.5), "max_loss": 10 ** rng.uniform(-3, -1)}
        rules = sometimes(0.2, exclusive=True, ingress="top", egress="top")
        services.append({"name": f"s{s}", "rate": rng.uniform(3, 14), **limits, **rules, "vnfs": vnfs})
    licences = sometimes(0.3, licences={"f0": len(services) + 1})
    if rng.random() < 0.4:  # at a lower rate, as it must manage with a replica less
        kind = str(rng.choice(["server", "rack", "zone", "switch"]))
        services[0] |= {"survive": [kind], "rate": services[0]["rate"] / 2}
    return graph, {"services": services} | licences


def tiny_real_site(seed):
    """`tiny_on_any_graph`, with two gateways, links in bits, nodes that are always on, and `anti_affinity`."""
    rng, (graph, document) = np.random.default_rng([seed, 2]), tiny_on_any_graph(seed)
    switches = ["top", "t0", "t1", "t2"]
    for link in graph.edges.values():
        if "rate" in link or rng.random() < 0.2:
            link["rate"] = f"{rng.choice([60, 300])} kbit/s"
    for node in graph:
        graph.nodes[node]["always_on"] = bool(rng.random() < 0.2)
    for service in document["services"]:
        service["packet_size"] = int(rng.choice([100, 1000]))
        for end in ("ingress", "egress"):
            if rng.random() < 0.7:
                service[end] = rng.choice(switches, 2, replace=False).tolist()
        for vnf in service["vnfs"]:
            vnf["anti_affinity"] = [None, None, "server", {"across": "server", "group": "g"}][rng.integers(4)]
    return graph, document


def tiny_on_any_graph(seed):
    """`tiny`, with its nodes linked at random, switches that draw as much as servers, and any ends or none."""
    rng, (old, document) = np.random.default_rng([seed, 1]), tiny(seed)
    graph = nx.create_empty_copy(old)
    servers, switches = [node for node in graph if node.startswith("h")], ["top", "t0", "t1", "t2"]
    graph.add_node("t2", **graph.nodes["t0"])
    for k, switch in enumerate(switches):
        idle = int(rng.choice([10, 30]))
        graph.add_node(switch, idle_power=idle, busy_power=idle + 2)
        graph.add_edges_from((switch, switches[other]) for other in rng.permutation(k)[: rng.integers(1, 3)])
    for k, server in enumerate(servers):
        others = rng.choice(switches + servers[:k], rng.choice([1, 1, 2]))
        graph.add_edges_from((server, str(other)) for other in others)
    for link in graph.edges.values():
        if rng.random() < 0.2:
            link["rate"] = float(rng.choice([12, 40]))
    has_ends = rng.random() < 0.5
    for service in document["services"]:
        for end in ("ingress", "egress"):
            service[end] = str(rng.choice(switches + servers[:1])) if has_ends and rng.random() < 0.6 else None
        service["max_latency"] *= 1.5
    return graph, document


def tiny_with_bursts(seed):
    """`tiny_on_any_graph`, with bursts, limits on the percentile and on utilisation, and delays."""
    rng, (graph, document) = np.random.default_rng([seed, 3]), tiny_on_any_graph(seed)
    for link in graph.edges.values():
        link["delay"] = float(rng.choice([0, 0, 0.3]))
    for service in document["services"]:
        service["burst"] = int(rng.choice([1, 2, 4]))
        service["max_latency"] *= service["burst"]
        if rng.random() < 0.7:
            service["max_latency_p99"] = 3 * service.pop("max_latency")
        for vnf in service["vnfs"]:
            vnf["queue"] = 40
            vnf |= [{}, {}, {"delay": 0.1}, {"max_utilisation": 0.6}][rng.integers(4)]
    return graph, document


def tiny_with_offers(seed):
    """A tiny problem in which most servers have a cost, and a price for its energy, which is 0 for most seeds."""
    rng = np.random.default_rng([seed, 4])
    graph, document = (tiny, tiny_on_any_graph, tiny_with_bursts)[seed % 3](seed)
    unit = float(rng.choice([1, 1000]))
    for node, data in graph.nodes(data=True):
        if node.startswith("h") and (node == "h0" or rng.random() < 0.7):
            data["cost"] = unit * int(rng.integers(2, 12))
    return graph, document, unit * float(rng.choice([0, 0, 0, 0.02, 0.5]))


def energy_at(front: np.ndarray, latency: float) -> float:
    return front[(front[:, 0] <= latency) & (front[:, 1] < 1e-6), 2].min(initial=np.inf)


def fleet(racks: int, per_rack: int, services: int, seed: int, top: float = 1.5e7) -> tuple[nx.Graph, dict]:
    """Four kinds of server, and rates over four decades. No service may lose more than 1e-7."""
    document = workload(services, seed, 4, True, top)
    for service in document["services"]:
        service["max_loss"] = 1e-7
    return data_centre(racks, per_rack, seed, one_resource=True), document


def tiny_live_site(seed):
    """`tiny_on_any_graph`, with servers of several speeds, VNFs that poll, and a site's defaults for the rest."""
    rng, (graph, document) = np.random.default_rng([seed, 5]), tiny_on_any_graph(seed)
    for node in [node for node in graph if node.startswith("h")]:
        graph.nodes[node]["relative_speed"] = float(rng.choice([0.7, 1, 1.5]))
        for link in graph[node].values() if seed % 2 else ():
            link["rate"] = 200.0
    for link in graph.edges.values():
        link |= {"rate": 200.0} if "rate" in link else {}  # the enumeration knows no limit on the network
    for service in document["services"]:
        for vnf in service["vnfs"]:
            vnf["polling"] = bool(rng.random() < 0.3)
    for _, data in graph.nodes(data=True):
        data["rate"] = 400.0
    return graph, document


def day(document, seed=0, rows=24):
    """As CSV. Each service peaks at its own rate, at an hour of its own, and falls to a fifth of that at night."""
    services, hours = document["services"], 24 * np.arange(rows) / rows
    peaks = np.random.default_rng(seed).uniform(11, 20, len(services))
    away = np.abs((hours[:, None] - peaks + 12) % 24 - 12)
    rates = [service["rate"] for service in services] * (0.2 + 0.8 * np.cos(np.pi / 2 * (away / 8).clip(max=1)) ** 2)
    lines = [
        f"{int(hour):02}:{round(hour % 1 * 60):02}," + ",".join(map(str, row))
        for hour, row in zip(hours, rates, strict=True)
    ]
    return "\n".join(["time," + ",".join(service["name"] for service in services), *lines]) + "\n"
