"""The figures of docs/planner.md. Run it on an idle machine.

`given`, `hard`, `live` and `packing` read problems from the folder that $VNFPP_PROBLEMS names: plans/*/ and hard/*/,
each with an energy.csv beside them, live/*.json, and packing/*.vbp with packing/optima.csv.
"""

import csv
import itertools
import json
import math
import os
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import networkx as nx
import numpy as np
from harness import Rows, main, timed
from support import fleets
from support.drains import drain
from support.exhaustive import least_energy
from support.integer_program import cabled_site, flat_site, solve_flat
from support.known_plans import mixed_site
from support.planted import KINDS, problem_of
from support.planted import planted as plant

import vnfpp
from vnfpp.planning.day.schedule import energies_of
from vnfpp.planning.replan.running import multiset
from vnfpp.problem.demand import at_rates

PAPER = ("--defaults", "paper")


def command(network, services, *options):
    """Plan in a process of its own. Each of the two is a path, or data to write to one."""
    with tempfile.TemporaryDirectory() as folder:
        files = {"network.json": network, "services.json": services}
        for name, data in files.items():
            if not isinstance(data, Path):
                files[name] = Path(folder, name)
                files[name].write_text(json.dumps(nx.node_link_data(data) if isinstance(data, nx.Graph) else data))
        network, services = files.values()
        seconds, peak = timed("plan", network, "--services", services, "--out", f"{folder}/out", *options)
        plan = json.loads(Path(folder, "out/plan.json").read_text())
        return {
            "energy": round(plan["energy"], 1),
            "bound (%)": round(100 * plan["lower_bound"] / plan["energy"]),
            "servers on": plan["servers_on"],
            "starts": plan["starts"],
            "seconds": round(seconds, 1),
            "GB": round(peak, 2),
            "report (MB)": round(Path(folder, "out/report.html").stat().st_size / 1e6, 2),
        }


def _table(name):
    path = Path(os.environ["VNFPP_PROBLEMS"], name)
    return path.parent, list(csv.DictReader(path.read_text().splitlines()))


def given() -> Rows:
    """Problems that come with a known plan."""
    yield from _beside_known_plans("plans")


def hard() -> Rows:
    """Likewise, where the network decides."""
    yield from _beside_known_plans("hard")


def _beside_known_plans(name):
    folder, rows = _table(f"{name}/energy.csv")
    for row in rows:
        found = command(folder / row["problem"] / "network.json", folder / row["problem"] / "services.json", *PAPER)
        yield {"problem": row["problem"], "of the known plan": found["energy"] / float(row["energy"]), **found}


def live() -> Rows:
    """Sites with a known plan under a site's defaults. Where they have no cabling, an integer program found it."""
    for path in sorted(Path(os.environ["VNFPP_PROBLEMS"], "live").glob("*.json")):
        if "energy" in (case := json.loads(path.read_text())):
            found = command(case["network"], case["services"])
            yield {"problem": path.stem, "of the known plan": found["energy"] / case["energy"], **found}


def balancing() -> Rows:
    """2,000 servers of several speeds, whose links have rates. Medians of three whole processes, by turns."""
    site = fleets.live(fleets.data_centre(50, 40), 0, nic=1.2e7), fleets.workload(1000)
    runs = [{name: command(*site, "--balancing", name) for name in ("aligned", "independent")} for _ in range(3)]
    for name, first in runs[0].items():
        yield {"balancing": name, **first, "seconds": np.median([run[name]["seconds"] for run in runs])}


def packing() -> Rows:
    """Vector packing: each item is a service of one VNF, and each server has a power of 1."""
    folder, rows = _table("packing/optima.csv")
    for row in rows:
        _, capacities, _, *items = (
            list(map(int, line.split())) for line in (folder / row["file"]).read_text().strip().splitlines()
        )
        if (shift := -min(map(min, items))) > 0:  # sizes cannot be negative. Three items fill each server here
            items = [[size + shift for size in item[:-1]] + item[-1:] for item in items]
            capacities = [capacity + 3 * shift for capacity in capacities]
        sizes = [{f"r{r}": size for r, size in enumerate(item[:-1])} for item in items for _ in range(item[-1])]
        graph = nx.star_graph(len(sizes))
        server = {"role": "server", "idle_power": 1, "busy_power": 1} | {f"r{r}": x for r, x in enumerate(capacities)}
        nx.set_node_attributes(graph, dict.fromkeys(graph, server) | {0: {"idle_power": 0, "busy_power": 0}})
        services = [
            {"name": k, "rate": 1, "max_loss": 0.1, "vnfs": [{"size": size, "rate": 100}]}
            for k, size in enumerate(sizes)
        ]
        found = command(graph, services, *PAPER)
        yield row | {"servers on": found["servers on"], "seconds": found["seconds"]}


def exact() -> Rows:
    """Tiny problems with every rule in use, against trying every placement, until 50 have had a plan."""
    tally, seed = (
        dict.fromkeys(["with a plan", "found", "optimal", "bound holds", "without", "proved", "wrongly proved"], 0),
        0,
    )
    while tally["with a plan"] < 50:
        problem, seed = problem_of(*fleets.tiny(seed)), seed + 1
        best = least_energy(problem)
        tally["with a plan" if best < math.inf else "without"] += 1
        try:
            plan = vnfpp.plan(problem)
        except vnfpp.NoPlan as error:
            tally["proved" if best == math.inf else "wrongly proved"] += error.proved
        else:
            tally["found"] += 1
            price = 0.01 * np.median(problem.network.nodes["busy_power"][: problem.network.servers])
            tally["optimal"] += plan.energy + price * plan.replicas <= least_energy(problem, price) * (1 + 1e-6)
            tally["bound holds"] += plan.lower_bound <= best
    yield tally


def planted() -> Rows:
    """Problems made from a plan, 12 of each kind. Energies are shares of the planted one."""
    for kind in KINDS:
        rows = []
        for known in (plant(kind, seed, defaults="site") for seed in range(100, 112)):
            with suppress(vnfpp.NoPlan):
                plan = vnfpp.plan(known.problem)
                assert plan.lower_bound <= min(known.energy, plan.energy)
                rows.append((plan.energy / known.energy, plan.lower_bound / plan.energy, plan.seconds))
        energy, bound, seconds = np.transpose(rows)
        yield {
            "kind": kind,
            "with a plan": len(rows),
            "median energy": np.median(energy),
            "highest": energy.max(),
            "median bound (%)": round(100 * np.median(bound)),
            "median seconds": np.median(seconds),
            "longest": seconds.max(),
        }


def rival() -> Rows:
    """30 sites with no cabling, of which half survive any server. HiGHS gets ten times the time of `plan`."""
    for seed in range(30):
        site = flat_site(seed, servers := (8, 12, 16, 24, 40)[seed // 2 % 5], survive=seed % 2)
        plan = vnfpp.plan(problem := problem_of(*site, "site"), threads=1)
        theirs = vnfpp.evaluate(problem, solve_flat(*site, 10 * plan.seconds)[0])
        assert theirs.within_limits
        figures = {"of HiGHS's energy": plan.energy / theirs.energy, "bound": plan.lower_bound / plan.energy}
        yield {"servers": servers, "survives": bool(seed % 2), **figures, "seconds": plan.seconds}


def cabled() -> Rows:
    """30 sites of racks with two switches, whose links have little to spare."""
    for graph, document, energy in map(cabled_site, range(30)):
        plan = vnfpp.plan(problem_of(graph, document, "site"))
        yield {"of the planted energy": plan.energy / energy, "bound": plan.lower_bound / plan.energy}


def ablation() -> Rows:
    """Energy without a part of the search, as a multiple of that with all, on 4 flat, 4 cabled and 8 planted sites."""
    problems = [problem_of(*flat_site(seed, 24, survive=seed % 2), "site") for seed in range(4)]
    problems += [problem_of(*cabled_site(seed)[:2], "site") for seed in range(4)]
    kinds = ("uplinks", "uplinks, survive", "99% full", "where, survive")
    problems += [plant(kind, seed, defaults="site").problem for kind in kinds for seed in (100, 101)]
    stand_ins = {
        "from_scratch._rack_searches": lambda search: [],
        "from_scratch._best_by_rack": lambda search, racks: [],
        "local_search.solution.Solution.eliminate_servers": lambda *given: None,
        "plan.search_exactly": lambda search, closest: closest,
        "plan._settled": lambda checked, *given: checked,
    }

    def energy(problem):
        with suppress(vnfpp.NoPlan):
            return vnfpp.plan(problem).energy
        return np.nan

    whole = np.array([energy(problem) for problem in problems])
    for part, stand_in in stand_ins.items():
        with patch(f"vnfpp.planning.{part}", stand_in):
            ratios = np.array([energy(problem) for problem in problems]) / whole
        lost = int(np.isnan(ratios).sum() - np.isnan(whole).sum())
        yield {"without": part, "plans lost": lost, "mean": np.nanmean(ratios), "highest": np.nanmax(ratios)}


def mixed() -> Rows:
    """1,000 small problems with every feature and tight limits. Each is planned again with nothing changed."""
    tally = Counter()
    for problem, energy in map(mixed_site, range(1000)):
        try:
            plan = vnfpp.plan(problem)
        except vnfpp.NoPlan as refusal:
            tally["false proofs" if refusal.proved else "given up"] += 1
            tally["given up on five servers or fewer"] += problem.network.servers <= 5
        else:
            again = vnfpp.plan(problem, previous=plan.placement)
            tally.update({"planned": 1, "false bounds": int(plan.lower_bound > energy)})
            tally["changed by a re-plan"] += again.starts + again.stops > 0
    yield dict(tally)


def checking() -> Rows:
    """`evaluate`, where every service survives any server."""
    for racks in (15, 50, 150):
        network, document = fleets.data_centre(racks, 40), fleets.workload(10 * racks)
        for vnf in (vnf for service in document["services"] for vnf in service["vnfs"]):
            vnf |= {"min_replicas": 2, "anti_affinity": "server"}
        placement = vnfpp.plan(problem_of(network, document, "site"), effort=0.05).placement.to_dict()
        problem = problem_of(
            network, {"services": [own | {"survive": ["server"]} for own in document["services"]]}, "site"
        )
        started = time.perf_counter()
        vnfpp.evaluate(problem, placement)
        yield {"servers": 40 * racks, "seconds": time.perf_counter() - started}


def seeds() -> Rows:
    """How far the energy moves over five seeds (%), on four planted problems of each kind."""
    for kind in KINDS:
        problems = [plant(kind, seed, defaults="site").problem for seed in range(100, 104)]
        energy = np.array([[vnfpp.plan(problem, seed=seed).energy for seed in range(5)] for problem in problems])
        yield {"kind": kind, "ranges": np.sort(100 * np.ptp(energy, axis=1) / energy.min(axis=1)).round(1).tolist()}


def scaling() -> Rows:
    """Generated fleets, whole processes."""
    for racks, per_rack, services in ((8, 20, 60), (50, 40, 1000), (160, 40, 3000), (1600, 40, 30_000)):
        found = command(fleets.data_centre(racks, per_rack), fleets.workload(services))
        yield {"servers": racks * per_rack, "services": services, **found}


def _every_other_survives(document):
    for service in document["services"][::2]:
        service["survive"] = ["server", "switch", "rack"]
    return document


def failures() -> Rows:
    """Every other service survives any server, switch or rack."""
    for racks, per_rack, services in ((10, 16, 40), (50, 40, 1000)):
        found = command(fleets.data_centre(racks, per_rack), _every_other_survives(fleets.workload(services)))
        yield {"servers": racks * per_rack, "services": services, **found}


def changes() -> Rows:
    """Re-planning 1,000 services on 2,000 servers."""
    graph, document = fleets.data_centre(50, 40), fleets.workload(1000)
    problem, services = problem_of(graph, document, "site"), document["services"]
    old, largest = vnfpp.plan(problem), max(services, key=lambda service: service["rate"])
    rack = old.placement.to_frame()["server"].str.partition("s")[0].value_counts()

    def scaled(factor, some):
        return [service | {"rate": service["rate"] * factor} if service in some else service for service in services]

    with tempfile.TemporaryDirectory() as folder:
        vnfpp.save_placement(path := Path(folder, "old.json"), problem, old.placement)
        for name, changed, *options in (
            ("nothing", services),
            ("the largest service grows by 30%", scaled(1.3, [largest])),
            (f"a rack with {rack.iloc[0]} replicas is drained", services, "--without", f"rack={rack.index[0]}"),
            ("all demand halves", scaled(0.5, services)),
            ("the same, with 100 starts", scaled(0.5, services), "--max-starts", 100),
            ("the same, with 1,000 starts", scaled(0.5, services), "--max-starts", 1000),
            ("the same, with any number", scaled(0.5, services), "--max-starts", 10**6),
        ):
            found = command(graph, changed, "--from", path, *options)
            yield {
                "change": name,
                "starts": found["starts"],
                "energy": found["energy"] / old.energy,
                "seconds": found["seconds"],
            }


def day() -> Rows:
    """`plan_day`, beside planning each of its periods afresh."""
    for racks, survive in itertools.product((4, 40), ([], ["server"])):
        document = fleets.workload(6 * racks, decades=1.5, top=6e6, survive=survive)
        for vnf in (vnf for service in document["services"] for vnf in service["vnfs"]):
            vnf["polling"] = vnf["rate"] > 1.5e6
        problem = problem_of(fleets.data_centre(racks, 15), document, "site")
        with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
            print(fleets.day(document), file=file, flush=True)
            started, schedule = time.perf_counter(), vnfpp.plan_day(problem, file.name)
        seconds, demand, cut = time.perf_counter() - started, schedule.demand, [own.rows for own in schedule._periods]
        fresh = [vnfpp.plan(at_rates(problem.as_stated, demand.highest(rows))) for rows in cut]
        energy = sum(
            energies_of(own, demand.rates[rows]) @ demand.shares[rows] for own, rows in zip(fresh, cut, strict=True)
        )
        placed = [multiset(own.placement._replicas) for own in fresh]
        yield {
            "servers": 15 * racks,
            "survives": bool(survive),
            "of one placement's energy": schedule.mean_energy / schedule.static_energy,
            "of the energy": schedule.mean_energy / energy,
            "of the starts": schedule.periods["starts"].sum()
            / sum((own - placed[k - 1]).total() for k, own in enumerate(placed)),
            "of the time": seconds / sum(own.seconds for own in fresh),
            "short": sum(len(own.notes) for own in schedule.plans),
        }


def drains() -> Rows:
    """500 drains in which another replica must make way, against trying every placement and every order of steps."""
    tally = Counter()
    for graph, document, running, best in map(drain, range(500)):
        with suppress(vnfpp.NoPlan):
            plan = vnfpp.plan(problem_of(graph, document), previous={"replicas": running}, without="s0")
            tally.update(
                {
                    "with a plan": 1,
                    "the best": int((bool(plan.notes), plan.starts) == best),
                    "must run short": int(best[0]),
                }
            )
    yield dict(tally)


def renaming() -> Rows:
    """How far the energy moves over five namings of the nodes (%)."""
    for seed, (racks, per_rack, services, uplink) in enumerate(
        [
            (4, 12, 15, None),
            (8, 20, 60, None),
            (8, 20, 60, None),
            (12, 12, 40, 3.5e6),
            (20, 20, 200, None),
            (50, 40, 1000, None),
        ]
    ):
        graph = fleets.data_centre(racks, per_rack, seed, uplink)
        document = fleets.workload(services, seed, **({"ingress": "gateway", "egress": "gateway"} if uplink else {}))
        energy = [vnfpp.plan(problem_of(fleets.renamed(graph, k), document, "site")).energy for k in range(5)]
        yield {
            "servers": racks * per_rack,
            "slow uplinks": bool(uplink),
            "least": min(energy),
            "range": 100 * np.ptp(energy) / min(energy),
        }


if __name__ == "__main__":
    main(
        __doc__,
        [scaling, failures, balancing, changes, renaming, exact],
        [day, rival, cabled, ablation, mixed, checking, planted, seeds, drains, given, hard, live, packing],
    )
