"""Small random networks and sites."""

import networkx as nx
import numpy as np

import vnfpp
from vnfpp.network.graph import arc_sources
from vnfpp.settings import Hardware


def random_network(seed, rate_per_port=20, varied=False):
    """A connected graph with leaves, servers that forward, and twin switches that can fold."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 16))
    graph = nx.random_labeled_tree(size, seed=seed)
    graph.add_edges_from(rng.integers(size, size=(rng.integers(size), 2)).tolist())
    for node in list(graph):
        graph.nodes[node]["role"] = "server" if node < 3 or rng.random() < 0.4 else "switch"
    for node in [node for node in graph if graph.nodes[node]["role"] == "switch" and rng.random() < 0.6]:
        graph.add_edges_from((f"twin{node}", other) for other in list(graph[node]))
    for k in range(rng.integers(2, 6)):
        graph.add_edge(f"leaf{k}", int(rng.integers(size)))
        graph.nodes[f"leaf{k}"]["role"] = "server"
    for node in graph if varied else ():
        graph.nodes[node].update(capacity=rng.choice([100, 130.5]), busy_power=rng.choice([30, 30, 30, 45]))
    return vnfpp.load_network(graph, hardware=Hardware(rate_per_port=rate_per_port, queue_per_port=4))


def random_site(seed, rules=True):
    """A small network, services that use every key, and replicas that fit but may break any rule."""
    rng = np.random.default_rng(seed)
    shape, graph = random_network(seed), nx.Graph()
    names = [f"n{node:02}" for node in range(len(shape.nodes))]
    servers, fast = names[: shape.servers], rng.choice([30, 300])
    for name in names:
        graph.add_node(name, role="switch", rate=float(fast), queue=12, busy_power=40, idle_power=25)
        if name in servers:
            graph.nodes[name].update(role="server", cpu=99, memory=200, zone=str(rng.choice(["a", "b"])))
            graph.nodes[name].update(rate=float(fast * rng.uniform(1, 2)), busy_power=rng.uniform(30, 60))
        if seed % 2 and rng.random() < 0.6:
            graph.nodes[name]["rack"] = f"r{rng.integers(3)}"
    kinds = [{}, {"rate": fast / 2}, {"delay": 0.02}, {"rate": fast, "queue": 3, "delay": 0.01}][: 1 + seed % 4]
    for a, b in zip(arc_sources(shape.graph).tolist(), shape.graph.target.tolist(), strict=True):
        graph.add_edge(names[a], names[b], **(kinds[rng.integers(len(kinds))] if a < b and rng.random() < 0.7 else {}))

    def sometimes(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.4}

    services, replicas = [], {}
    for s in range(rng.integers(1, 4)):
        vnfs = [
            {"name": f"f{j}", "size": {"cpu": 1, "memory": j} if rules else {"cpu": 30}, "rate": rng.uniform(5, 30)}
            | sometimes(queue=5)
            | (sometimes(where={"zone": ["a", "b"][: 1 + seed % 2]}, min_replicas=2, max_replicas=3) if rules else {})
            for j in range(rng.integers(1, 4))
        ]
        service = {"name": f"s{s}", "rate": rng.uniform(2, 20), "vnfs": vnfs}
        service |= sometimes(
            ingress=str(rng.choice(names)), egress=str(rng.choice(names)), max_latency=0.9, max_loss=0.1
        )
        survive = [str(rng.choice(["server", "switch", "rack", "zone"][: 2 if len(servers) == len(names) else 4]))]
        services.append(service | (sometimes(survive=survive, exclusive=True) if rules else {}))
        replicas[f"s{s}"] = [rng.choice(servers, rng.integers(1, 6)).tolist() for _ in vnfs]
    document = {"first_vnf_is_source": seed % 3 == 0, "services": services}
    return graph, document | (sometimes(licences={"f0": 6}) if rules else {}), replicas


def real_site(seed, rules=True):
    """`random_site`, with gateways, links in bits, nodes that are always on or have no zone, and more rules."""
    graph, document, replicas = random_site(seed, rules)
    rng, names = np.random.default_rng([seed, 1]), list(graph)
    for *_, link in graph.edges(data=True):
        if rng.random() < 0.5:
            link["rate"] = f"{rng.choice([1e5, 1e6]):g} bit/s"
    for name in names:
        graph.nodes[name]["always_on"] = bool(rng.random() < 0.2)
        if name != names[0] and rng.random() < 0.2:
            graph.nodes[name].pop("zone", None)
    for service in document["services"]:
        service["packet_size"] = int(rng.choice([64, 500, 1500]))
        for side in ("ingress", "egress"):
            if rng.random() < 0.7:
                service[side] = rng.choice(names, rng.integers(2, 4), replace=False).tolist()
        for vnf in service["vnfs"] if rules else ():
            more = [{}, {}, {"anti_affinity": "server"}, {"anti_affinity": {"across": "zone", "group": "g"}}]
            vnf.update([*more, {"where": {"zone": {"not": ["a"]}, "busy_power": {"max": 55}}}][rng.integers(5)])
    return graph, document, replicas


def live_site(seed):
    """`real_site`, with servers of several speeds and sizes, polling, both balancings, metrics, and less stated."""
    graph, document, replicas = real_site(seed)
    rng = np.random.default_rng([seed, 2])
    for _, data in graph.nodes(data=True):
        if rng.random() < 0.3:
            del data["queue"]
        if data["role"] == "server":
            data |= {"relative_speed": float(rng.choice([0.6, 1, 1, 1.25])), "cpu": int(rng.choice([45, 99]))}
    for service in document["services"]:
        service |= [{}, {}, {"balancing": "aligned"}][rng.integers(3)]
        for side in ("ingress", "egress"):
            if rng.random() < 0.6:
                service.pop(side, None)
                service |= {side: "none"} if rng.random() < 0.3 else {}
        for vnf in service["vnfs"]:
            vnf["size"]["cpu"] = int(rng.integers(4))
            vnf |= [{}, {}, {"polling": True}, {"max_utilisation": "none"}][rng.integers(4)]
        replicas[service["name"]] = [stage[:4] for stage in replicas[service["name"]]]
    for link in graph.edges.values() if seed % 3 == 1 else ():
        link["metric"] = int(rng.choice([1, 1, 2, 3]))
    return graph, document, replicas
