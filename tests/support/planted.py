"""Problems with a planted answer, on which a search that gives up has failed.

Each is made plan first: place greedily, score with every failure, and then set the limits and the links' rates a little
above what that placement needs. `planted(kind, seed)` returns the network, the services, the placement and its energy.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

import vnfpp
from support.fleets import SERVERS, VNFS
from vnfpp.models.failures import after_each, askers, keeps_ends, list_failures
from vnfpp.models.steady_state import SteadyState, steady_state
from vnfpp.problem.defaults import BY_NAME
from vnfpp.problem.in_force import in_force
from vnfpp.problem.placement import resolve

LIMITS_ABOVE = (1.03, 1.1, 1.25)  # the worst latency that the planted placement has
LINKS_ABOVE = (1.1, 1.2)  # the highest load that any link has in it: the range from which the factor is drawn
MAX_LOSS = 1e-4
BURSTS = (4, 8, 16)
SWITCH = {"role": "switch", "rate": 4e9, "queue": 4096}
_UNLIMITED = 1e12  # a link's rate, until its load is known

Json = dict[str, Any]
Rng = np.random.Generator


class Planted(NamedTuple):
    graph: nx.Graph
    document: Json
    replicas: dict[str, list[list[str]]]
    energy: float
    defaults: str

    @property
    def problem(self) -> vnfpp.Problem:
        return problem_of(self.graph, self.document, self.defaults)


class _Draft:
    """A site that is filled service by service. A server is added to a rack whenever none of its own has room."""

    def __init__(self, graph: nx.Graph, rng: Rng) -> None:
        self.graph, self.rng = graph, rng
        self.services: list[Json] = []
        self.replicas: dict[str, list[list[str]]] = {}
        self.free: dict[str, Counter[str]] = {}
        self.traffic: Counter[str] = Counter()
        self.racks = [node for node, data in graph.nodes(data=True) if "rack" in data]

    def add_server(self, rack: str) -> str:
        cpu, memory, rate, idle, busy = SERVERS[self.rng.integers(len(SERVERS))]
        name, place = f"{rack}-{len(self.free)}", self.graph.nodes[rack]
        labels = {key: place[key] for key in ("rack", "site", "zone") if key in place}
        hardware = {"rate": rate, "queue": 1024, "idle_power": idle, "busy_power": busy}
        self.graph.add_node(name, role="server", cpu=cpu, memory=memory, **labels, **hardware)
        self.graph.add_edge(name, rack)
        self.free[name] = Counter(cpu=cpu, memory=memory)
        return name

    def add_spare_servers(self, most: int) -> None:
        for rack in self.racks:
            for _ in range(self.rng.integers(most + 1)):
                self.add_server(rack)

    def quietest(self, count: int, among: list[str] | None = None) -> list[str]:
        return sorted(among or self.racks, key=self.traffic.__getitem__)[:count]

    def place(self, service: Json, racks: list[str]) -> None:
        """A whole copy of the chain in each rack. With `survive`, one copy fewer can carry the traffic."""
        working = len(racks) - ("survive" in service)
        utilisation, stages = self.rng.uniform(0.5, 0.8), []
        for vnf in service["vnfs"]:
            count = math.ceil(service["rate"] / working / vnf["rate"] / utilisation)
            stages.append([self._first_fit(rack, vnf["size"]) for rack in racks for _ in range(count)])
        self.services.append(service)
        self.replicas[service["name"]] = stages
        for rack in racks:
            self.traffic[rack] += service["rate"] / len(racks)

    def _first_fit(self, rack: str, size: Json) -> str:
        fitting = (node for node in self.graph[rack] if node in self.free and self.free[node] >= Counter(size))
        server = next(fitting, None) or self.add_server(rack)
        self.free[server].subtract(size)
        return server


def _leaf_spine(rng: Rng, racks: int, gateway: bool) -> _Draft:
    graph, spines = nx.Graph(), [f"spine{k}" for k in range(rng.integers(2, 5))]
    graph.add_nodes_from(spines, **SWITCH, idle_power=330, busy_power=480)
    if gateway:
        graph.add_node("gateway", **SWITCH, idle_power=380, busy_power=560)
        graph.add_edges_from(("gateway", spine) for spine in spines)
    for r in range(racks):
        zone = "secure" if r % 5 < 2 else "open"
        graph.add_node(f"r{r}", **SWITCH, rack=f"r{r}", zone=zone, idle_power=140, busy_power=210)
        uplink = {"rate": _UNLIMITED, "queue": 512} if gateway else {}
        graph.add_edges_from(((f"r{r}", spine) for spine in spines), **uplink)
    return _Draft(graph, rng)


def _services(rng: Rng, count: int, rates: tuple[float, float] = (1e5, 4e6), **keys: object) -> list[Json]:
    """The busiest first."""
    services = []
    for s, rate in enumerate(sorted(np.exp(rng.uniform(*np.log(rates), count)).tolist(), reverse=True)):
        vnfs = [
            {"name": name, "size": {"cpu": VNFS[name][0], "memory": VNFS[name][1]}, "rate": VNFS[name][2], "queue": 512}
            for name in rng.choice(list(VNFS), rng.integers(2, 6), replace=False).tolist()
        ]
        services.append({"name": f"s{s}", "rate": rate, "max_loss": MAX_LOSS, **keys, "vnfs": vnfs})
    return services


def _uplinks(rng: Rng, survive: bool = False) -> _Draft:
    racks = int(rng.integers(3, 17))
    draft = _leaf_spine(rng, racks, gateway=True)
    for s, service in enumerate(_services(rng, racks * rng.integers(3, 5), ingress="gateway", egress="gateway")):
        if survive and s % 2 == 0:
            draft.place(service | {"survive": ["switch"]}, draft.quietest(2))
        else:
            draft.place(service, draft.quietest(1))
    draft.add_spare_servers(rng.choice([0, 4]))
    return draft


def _giant(rng: Rng) -> _Draft:
    used = int(rng.integers(2, 13))
    draft = _leaf_spine(rng, used + rng.integers(3), gateway=True)
    (service,) = _services(rng, 1, (3e6 * used, 8e6 * used), ingress="gateway", egress="gateway")
    draft.place(service, draft.racks[:used])
    draft.add_spare_servers(6)
    return draft


def _wide_area(rng: Rng) -> _Draft:
    """A ring of sites with some short cuts, so that no one site's loss splits it."""
    sites = round(math.exp(rng.uniform(math.log(5), math.log(200))))
    graph = nx.cycle_graph(f"site{k}" for k in range(sites))
    names = list(graph)
    graph.add_edges_from(rng.choice(names, 2, replace=False).tolist() for _ in range(sites // 3))
    for name in names:
        graph.add_node(name, **SWITCH, rack=name, site=name, idle_power=140, busy_power=210)
    for link in graph.edges.values():
        link["delay"] = rng.uniform(2e-4, 5e-3)
    draft = _Draft(graph, rng)
    for service in _services(rng, rng.integers(1, 3 + sites // 4), survive=["site"]):
        ingress, egress = rng.choice(names, 2).tolist()
        draft.place(service | {"ingress": ingress, "egress": egress}, rng.choice(names, 2, replace=False).tolist())
    draft.add_spare_servers(rng.choice([0, 2]))
    return draft


def _steered(rng: Rng) -> _Draft:
    """The same, where routes follow metrics that have nothing to do with the delays."""
    draft = _wide_area(rng)
    for link in draft.graph.edges.values():
        link["metric"] = int(rng.choice([10, 10, 20, 50, 1000]))
    return draft


def _full(rng: Rng) -> _Draft:
    """Sizes are all different, and each server is cut down to 1% more than it holds."""
    draft = _leaf_spine(rng, rng.integers(2, 9), gateway=False)
    for service in _services(rng, len(draft.racks) * rng.integers(4, 8)):
        for vnf in service["vnfs"]:
            vnf["size"] = {key: round(amount * rng.uniform(0.7, 1.3), 2) for key, amount in vnf["size"].items()}
        draft.place(service, draft.quietest(1))
    for server, free in draft.free.items():
        data = draft.graph.nodes[server]
        data |= {key: round(1.01 * (data[key] - free[key]), 3) for key in free}
    return draft


def _zoned(rng: Rng) -> _Draft:
    """Every third service has a VNF that must be in the secure zone, and every other must survive."""
    draft = _leaf_spine(rng, rng.integers(4, 11), gateway=False)
    secure = [rack for rack in draft.racks if draft.graph.nodes[rack]["zone"] == "secure"]
    in_use = secure[:2] + [rack for rack in draft.racks if rack not in secure][:2]
    for s, service in enumerate(_services(rng, rng.integers(10, 41))):
        if s % 3 == 0:
            service["vnfs"][rng.integers(len(service["vnfs"]))]["where"] = {"zone": "secure"}
        if s % 2 == 0:
            service["survive"] = ["server", "rack"]
        draft.place(service, draft.quietest(2 if s % 2 == 0 else 1, secure[:2] if s % 3 == 0 else in_use))
    draft.add_spare_servers(8)
    return draft


KINDS = {
    "uplinks": _uplinks,
    "uplinks, survive": lambda rng: _uplinks(rng, survive=True),
    "giant service": _giant,
    "wide area": _wide_area,
    "99% full": _full,
    "where, survive": _zoned,
    "wide area, metrics": _steered,
}


def planted(kind: str, seed: int, bursts: bool = False, defaults: str = "paper") -> Planted:
    """With `bursts`, the limits are on the 99th percentile and not on the mean."""
    rng = np.random.default_rng([list(KINDS).index(kind), seed])
    draft = KINDS[kind](rng)
    graph, document, placement = draft.graph, {"services": draft.services}, {"replicas": draft.replicas}
    if links := [link for link in graph.edges.values() if "rate" in link]:
        states = [state for state, _ in _each_state(problem_of(graph, document, defaults), placement)]
        highest = max(state.loads[len(state.folded.nodes) :].max(initial=0) for state in states)
        rate = float(rng.uniform(*LINKS_ABOVE) * highest / min(BY_NAME[defaults].max_utilisation, 1))
        for link in links:
            link["rate"] = rate
    measure = "latency_p99" if bursts else "latency"
    for service in draft.services if bursts else ():
        service |= {"burst": int(rng.choice(BURSTS)), "max_latency_p99": _UNLIMITED}
    states = _each_state(problem_of(graph, document, defaults), placement)
    worst = np.max([np.where(counts, (getattr(state, measure), state.loss), 0) for state, counts in states], axis=0)
    limits = (rng.choice(LIMITS_ABOVE) * worst).T.tolist()
    for service, (latency, loss) in zip(draft.services, limits, strict=True):
        service |= {f"max_{measure}": latency, "max_loss": min(max(loss, MAX_LOSS), 1)}
    result = vnfpp.evaluate(problem_of(graph, document, defaults), placement)
    assert result.within_limits, result.broken[0]
    return Planted(graph, document, draft.replicas, result.energy, defaults)


def problem_of(graph: nx.Graph, document: Json, defaults: str = "paper") -> vnfpp.Problem:
    """`plan`, `evaluate` and `simulate` keep to its defaults."""
    return under(defaults, vnfpp.Problem(vnfpp.load_network(graph), vnfpp.Services.from_dict(document)))


def under(defaults: str, problem: vnfpp.Problem) -> vnfpp.Problem:
    return in_force(problem, BY_NAME[defaults])


def _each_state(problem: vnfpp.Problem, placement: Json) -> Iterator[tuple[SteadyState, np.ndarray]]:
    """With nothing failed and after each failure, and the services that must then keep their limits."""
    intact = steady_state(problem, problem.network, resolve(placement, problem)._replicas)
    yield intact, np.ones(len(problem.services), bool)
    failures = list_failures(problem, problem.network, problem.survived)
    for failure, state, _ in after_each(problem, intact.replicas, intact, failures, threads=1):
        yield state, askers(problem)[failure.kind] & keeps_ends(problem, failure)
