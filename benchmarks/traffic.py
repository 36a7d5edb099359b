"""Bursts, percentiles and cost: the model's error, and how good the plans are, as in docs/traffic.md."""

import bisect
import copy
import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from closed_form import greedy_counts, percentile
from harness import Rows, main
from support.exhaustive import least_cost
from support.fleets import data_centre, tiny_with_offers, workload
from support.planted import BURSTS, planted
from support.planted import problem_of as problem_under

import vnfpp

CHAINS = Path(__file__).parent.parent / "tests/data/traffic"
SEEDS, PACKETS = range(3), 12_000_000
FAILURES_SIMULATED = 1  # of each plan: those that bring a service nearest to its limit


def problem_of(graph, document) -> vnfpp.Problem:
    return problem_under(graph, document, "site")


def _span(ratios) -> str:
    return f"{np.min(ratios):.2f} to {np.max(ratios):.2f}, median {np.median(ratios):.2f}"


def chains() -> Rows:
    """32 chains, as multiples of what an independent simulator found. Each is simulated alone, as it was there."""
    network, truth = vnfpp.load_network(CHAINS / "network.json"), pd.read_csv(CHAINS / "simulated.csv")
    problem = vnfpp.Problem(network, vnfpp.load_services(CHAINS / "services.json"))
    placement = vnfpp.load_placement(CHAINS / "placement.json", problem)
    simulated = []
    for service in problem.services.to_dict()["services"]:
        alone = vnfpp.Problem(network, vnfpp.Services.from_dict([service]))
        own = {"replicas": {service["name"]: placement.replicas[service["name"]]}}
        simulated.append(vnfpp.simulate(alone, own, packets=8_000_000, defaults="paper").services)
    is_lossy = truth["service"].str.startswith("loss")
    tables = {
        "model": vnfpp.evaluate(problem, placement, defaults="paper").services,
        "simulate": pd.concat(simulated, ignore_index=True),
    }
    for name, table in tables.items():
        rows = {"latency": ~is_lossy, "latency_p99": ~is_lossy, "loss": is_lossy}
        yield {"": name} | {key: _span((table[key] / truth[key])[own]) for key, own in rows.items()}


def _mixed_fleet(seed: int, bursts: bool):
    """Every third service survives the loss of a server. A percentile is allowed as much as a burst needs, and more."""
    document, rng = workload(40, seed, decades=1.3, top=4e6), np.random.default_rng(seed)
    for s, service in enumerate(document["services"]):
        service |= {"survive": ["server"]} if s % 3 == 0 else {}
        if bursts:
            service["burst"], slowest = int(rng.choice(BURSTS)), min(vnf["rate"] for vnf in service["vnfs"])
            service["max_latency_p99"] = rng.uniform(10, 25) * service["burst"] / slowest
            del service["max_latency"]
    return data_centre(8, 20, seed), document, None


def _planted(kind: str, seed: int, bursts: bool):
    return planted(kind, seed, bursts, "site")[:3]


def _with_greedy_counts(graph, document, known):
    """The network gets what it takes of each percentile in a `known` placement, or else a microsecond.

    A service gets one spare replica of each VNF if it must survive a server, and twice as many for a larger failure.
    """
    fixed = copy.deepcopy(document)
    table = vnfpp.evaluate(problem_of(graph, document), {"replicas": known}).services if known else None
    for s, service in enumerate(fixed["services"]):
        in_network, doubled = 1e-6, service.get("survive", ["server"]) != ["server"]
        if known:
            working = [len(stage) // (1 + doubled) for stage in known[service["name"]]]
            worst = table.loc[s, ["latency_p99", "failure_latency_p99"]].dropna().max()
            in_network = max(worst - percentile(service, working), 0.0)
        counts = greedy_counts(service, service["max_latency_p99"] - in_network)
        counts = [
            max(n, math.ceil(service["rate"] / vnf["rate"] / 0.8))
            for n, vnf in zip(counts, service["vnfs"], strict=True)
        ]
        for vnf, count in zip(service["vnfs"], counts, strict=True):
            vnf["min_replicas"] = vnf["max_replicas"] = 2 * count if doubled else count + ("survive" in service)
    return problem_of(graph, fixed)


def _simulated(plan: vnfpp.Plan) -> pd.DataFrame:
    """A row for each service and state that counts for it, where its mean's 95% interval is within 10%."""
    table = plan.services.assign(strain=lambda own: own["failure_latency_p99"] / own["max_latency_p99"])
    failures = table.dropna(subset="strain").sort_values("strain", ascending=False)["worst_failure"].unique()

    def rows_after(failure: str | None) -> pd.DataFrame:
        kind, _, name = (failure or "").partition(" ")
        without = [] if not failure else [name if kind in ("server", "switch") else f"{kind}={name}"]
        own = vnfpp.simulate(plan.problem, plan.placement, packets=PACKETS, without=without).services
        own[["max_latency_p99", "max_loss"]] = table[["max_latency_p99", "max_loss"]]
        width = own["latency_interval"].map(lambda ends: ends[1] - ends[0] if ends else math.inf)
        return own[(width <= 0.2 * own["latency"]) & ((table["worst_failure"] == failure) if failure else True)]

    with ThreadPoolExecutor(2) as pool:
        return pd.concat(pool.map(rows_after, [None, *failures[:FAILURES_SIMULATED]]))


KINDS = {"mixed fleet": _mixed_fleet}
KINDS |= {kind: partial(_planted, kind) for kind in ("uplinks", "uplinks, survive", "wide area")}


def plans() -> Rows:
    """Bursts of 4 to 16, and limits on the percentile."""
    for kind, make in KINDS.items():
        tables, energies = [], []
        for seed in SEEDS:
            graph, document, known = make(seed, True)
            plan = vnfpp.plan(problem_of(graph, document))
            tables.append(_simulated(plan))
            try:
                energies.append(plan.energy / vnfpp.plan(_with_greedy_counts(graph, document, known)).energy)
            except vnfpp.NoPlan:
                energies.append(math.nan)
        table = pd.concat(tables)
        yield {
            "kind": kind,
            "judged": len(table),
            "highest percentile, of its limit": (table["latency_p99"] / table["max_latency_p99"]).max(),
            "highest loss, of its limit": (table["loss"] / table["max_loss"]).max(),
            "model's mean, of the simulated": _span(table["model_latency"] / table["latency"]),
            "model's percentile": _span(table["model_latency_p99"] / table["latency_p99"]),
            "energy, of greedy counts": ", ".join("no plan" if math.isnan(own) else f"{own:.2f}" for own in energies),
        }


def _seconds(make, seed: int, bursts: bool) -> float:
    try:
        return vnfpp.plan(problem_of(*make(seed, bursts)[:2]), threads=1).seconds
    except vnfpp.NoPlan:
        return math.nan


def times() -> Rows:
    """Of five such plans on one thread, as multiples of the same site with single packets and limits on the mean."""
    vnfpp.plan(problem_of(*_mixed_fleet(0, True)[:2]), effort=0.01)  # compiles
    for kind, make in KINDS.items():
        ratios = np.array([_seconds(make, seed, True) / _seconds(make, seed, False) for seed in range(5)])
        yield {"kind": kind, "with a plan": np.isfinite(ratios).sum(), "time": _span(ratios[np.isfinite(ratios)])}


def tiny_costs() -> Rows:
    """`minimise="cost"` against an enumeration, on the first 50 tiny problems that have a plan. Replicas must pay."""
    optimal, bounds = 0, []
    for seed in itertools.count():
        graph, document, price = tiny_with_offers(seed)
        problem = problem_under(graph, document, "paper")
        per_replica = 0.01 * np.median(problem.network.nodes["busy_power"][: problem.network.servers])
        if (least := least_cost(problem, price, per_replica)[0]) < math.inf:
            plan = vnfpp.plan(problem, minimise="cost", energy_price=price)
            optimal += plan.cost + price * per_replica * plan.replicas <= least * (1 + 1e-9)
            bounds.append(plan.cost_lower_bound / true if (true := least_cost(problem, price)[0]) else 1.0)
        if len(bounds) == 50:
            break
    yield {"problems": len(bounds), "optimal": optimal, "bound, of the optimum": _span(bounds)}


def purchases() -> Rows:
    """A tenth of a fleet is owned. The script adds offers, the most CPU for the money first, until `plan` succeeds."""
    for racks, services in ((8, 100), (40, 500)):
        graph, rng = data_centre(racks, 20), np.random.default_rng(0)
        offers = [node for node, data in graph.nodes(data=True) if "cpu" in data and rng.random() > 0.1]
        for node in offers:
            data = graph.nodes[node]
            data["cost"] = round((1500 + 60 * data["cpu"] + 6 * data["memory"]) * rng.uniform(0.8, 1.2), -1)
        problem = problem_of(graph, workload(services))
        plan = vnfpp.plan(problem, minimise="cost")
        offers.sort(key=lambda node: graph.nodes[node]["cost"] / graph.nodes[node]["cpu"])
        count = bisect.bisect_left(range(len(offers)), True, key=partial(_has_plan, problem, offers))
        script = sum(graph.nodes[node]["cost"] for node in offers[:count])
        yield {
            "servers": problem.network.servers,
            "bought": len(plan.to_buy),
            "cost, of the script's": plan.cost / script,
            "bound, of the cost": plan.cost_lower_bound / plan.cost,
            "seconds": plan.seconds,
        }


def _has_plan(problem: vnfpp.Problem, offers: list[str], count: int) -> bool:
    try:
        return bool(vnfpp.plan(problem, without=offers[count:]))
    except vnfpp.NoPlan:
        return False


if __name__ == "__main__":
    main(__doc__, [], [chains, plans, times, tiny_costs, purchases])
