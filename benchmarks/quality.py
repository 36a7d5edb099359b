"""The figures of docs/allocate.md that the pipeline does not make."""

import networkx as nx
import numpy as np
from harness import Rows, main, run
from support import fleets
from support.fleets import energy_at, fleet

import vnfpp
from vnfpp.analysis.enumeration import exact_front
from vnfpp.analysis.greedy_plan import whole_chains
from vnfpp.analysis.hypervolume_bound import hypervolume_bound
from vnfpp.analysis.subsets import energy_saved
from vnfpp.network.graph import Network, arc_sources
from vnfpp.problem.normalisation import Normalisation
from vnfpp.search.indicators.hypervolume import hypervolume
from vnfpp.settings import Hardware, Normal, Workload


def _duel(network: Network, workload: Workload) -> dict[str, object]:
    """allocate against epoch on 10 problems."""
    ratios, dominated, saved, times, solved = [], [], [], [], np.zeros(2, int)
    for seed in range(10):
        problem = vnfpp.generate_problem(network, seed, workload)
        ours, theirs = (run(problem, algorithm, seed=seed) for algorithm in ("allocate", "epoch"))
        fronts, services = (ours.objectives, theirs.objectives), len(problem.services)
        solved += [len(front) > 0 for front in fronts]
        times.append(ours.seconds / theirs.seconds)
        if len(theirs.objectives):
            scale = Normalisation.spanning(fronts, services)
            ratios.append(hypervolume(fronts[0], services, scale) / hypervolume(fronts[1], services, scale))
            savings = energy_saved(*fronts)
            dominated.append(100 * np.mean(savings >= 0))
            saved.append(100 * np.median(savings))
    return {
        "solved by allocate, epoch": f"{solved[0]}, {solved[1]}",
        "median ratio": np.median(ratios) if ratios else "",
        "worst ratio": min(ratios, default=""),
        "dominated %": np.median(dominated) if ratios else "",
        "energy saved %": np.median(saved) if ratios else "",
        "time ratio": np.median(times),
    }


def _shuffled(network: Network) -> Network:
    number = np.random.default_rng(0).permutation(len(network.nodes))
    graph = nx.Graph(np.column_stack((number[arc_sources(network.graph)], number[network.graph.target])).tolist())
    return vnfpp.load_network(graph, servers="leaves")


def unusual() -> Rows:
    """Other kinds of network and load, normalised by the two fronts compared. Only dcell:3 was used in tuning."""
    regular = nx.random_regular_graph(5, 600, seed=0)
    cases = {
        "random 5-regular graph, 600 servers": (vnfpp.load_network(regular, servers="all"), Workload()),
        "`fat_tree:14`, shuffled numbers": (_shuffled(vnfpp.load_network("fat_tree:14")), Workload()),
        "`fat_tree:10`, switches 5 times slower": (
            vnfpp.load_network("fat_tree:10", hardware=Hardware(rate_per_port=4)),
            Workload(),
        ),
        "`dcell:3`, switches 3 times slower": (
            vnfpp.load_network("dcell:3", hardware=Hardware(rate_per_port=20 / 3)),
            Workload(),
        ),
        "`leaf_spine:20`, switches 8 times slower": (
            vnfpp.load_network("leaf_spine:20", hardware=Hardware(rate_per_port=2.5)),
            Workload(),
        ),
        "`dcell:4`, switches 2.5 times slower": (
            vnfpp.load_network("dcell:4", hardware=Hardware(rate_per_port=8)),
            Workload(),
        ),
        "`leaf_spine:28`, load 0.95 (0.19 services a server)": (
            vnfpp.load_network("leaf_spine:28"),
            Workload(services_per_server=0.19),
        ),
        "`fat_tree:10`, 95% full with one instance of each": (
            vnfpp.load_network("fat_tree:10"),
            Workload(services_per_server=0.534),
        ),
    }
    for name, (network, workload) in cases.items():
        yield {"setting": name, **_duel(network, workload)}


def exact() -> Rows:
    """Shortfall from the exact front's hypervolume (%), on 10 problems with 2 services of 2 VNFs and 4 servers."""
    workload = Workload(
        services_per_server=0.5, chain_length=Normal(mean=2, deviation=0, least=2, most=2), first_vnf_is_source=False
    )
    networks = {
        "two racks": vnfpp.load_network(nx.path_graph(2), servers_per_node=2),
        "ring": vnfpp.load_network(nx.cycle_graph(4), servers="all"),
    }
    for name, network in networks.items():
        gaps: dict[str, list[float]] = {"allocate": [], "epoch": [], "bound": []}
        for seed in range(10):
            problem = vnfpp.generate_problem(network, seed, workload)
            front = exact_front(problem)
            scale = Normalisation.spanning([front], 2)
            for method, values in gaps.items():
                found = (
                    hypervolume_bound(problem, scale)
                    if method == "bound"
                    else hypervolume(run(problem, method, seed=seed).objectives, 2, scale)
                )
                values.append(100 * (1 - found / hypervolume(front, 2, scale)))
        for method, values in gaps.items():
            yield {
                "network": name,
                "method": method,
                "median": np.median(values).round(2),
                "worst": round(max(values), 2),
            }


def mixed() -> Rows:
    """Fleets, 5 each: the least energy at the latency of greedy whole chains, as a share of theirs."""
    for shape in ((4, 12, 20), (8, 20, 60), (20, 20, 200), (50, 40, 1000)):
        ratios, ranges = [], []
        for seed in range(5):
            graph, document = fleet(*shape, seed)
            services = vnfpp.Services.from_dict(document)
            problems = [vnfpp.Problem(vnfpp.load_network(fleets.renamed(graph, k)), services) for k in range(3)]
            latency, _, energy = vnfpp.evaluate(problems[0], whole_chains(problems[0])).objectives.values()
            found = [energy_at(run(problem, "allocate").objectives, latency) for problem in problems]
            ratios.append(max(found) / energy)
            ranges.append(100 * np.ptp(found) / min(found))
        yield {
            "servers": shape[0] * shape[1],
            "median": np.median(ratios),
            "worst": max(ratios),
            "widest range over 3 namings (%)": max(ranges),
        }


if __name__ == "__main__":
    main(__doc__, [unusual, mixed, exact], [])
