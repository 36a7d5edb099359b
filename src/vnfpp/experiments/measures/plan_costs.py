"""The numbers behind RQ7: what limits, survival, changing demand and bursts cost on the paper's problems."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from vnfpp.analysis.greedy_plan import whole_chains
from vnfpp.errors import NoPlan
from vnfpp.experiments.config.schema import Rq7
from vnfpp.io.day_request import plan_day
from vnfpp.io.plan_request import plan
from vnfpp.models.steady_state import SteadyState, steady_state
from vnfpp.network.graph import Network
from vnfpp.planning.replan.running import multiset
from vnfpp.planning.result import Plan
from vnfpp.problem.demand import DAY, Demand
from vnfpp.problem.generator import generate_problem
from vnfpp.problem.placement import Placement
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.rng import generator
from vnfpp.search.solve import solve
from vnfpp.settings import Workload

SLACKS = (2, 3, 4, 6)  # limits on latency, as multiples of each service's unloaded latency
USUAL_SLACK, MAX_LOSS = 4, 0.01  # the first is one of SLACKS
PERIODS = (4, 12)  # in a day, at most
BURSTS = (1, 2, 4, 6, 8)  # mean sizes
# Under bursts, a limit of USUAL_SLACK and the paper's room for 20 packets cannot be kept with any number of replicas.
BURST_SLACK, BURST_QUEUE = 8, 512

Row = dict[str, Any]
Planner = Callable[..., Plan]


def measure_plans(network: Network, seed: int, study: Rq7, workload: Workload, threads: int) -> pd.DataFrame:
    """Columns: seed, study, series, x, energy, starts, missed. Energy is NaN where no placement was found."""
    problem = generate_problem(network, seed, workload)
    options: dict[str, Any] = {"defaults": "paper", "effort": study.effort, "seed": seed, "threads": threads}
    planner, day_planner = partial(plan, **options), partial(plan_day, **options)
    plans = {slack: _attempt(planner, limited(problem, slack)) for slack in SLACKS}
    studies = {
        "limits": _limits(problem, plans, seed, threads),
        "survival": _survival(problem, planner, plans[USUAL_SLACK]),
        "day": _day(problem, planner, day_planner, plans[USUAL_SLACK], seed, study.hours),
        "bursts": _bursts(problem, planner),
    }
    rows = []
    for name, found in studies.items():
        common = {"seed": seed, "study": name, "services": len(problem.services), "x": np.nan, "starts": np.nan}
        rows += [common | {"missed": np.nan} | row for row in found]
    return pd.DataFrame(rows)


def limited(problem: Problem, slack: float, demand: Floats | float = 1.0, **rules: Any) -> Problem:
    """With limits for every service, and its rate times `demand`."""
    document = problem.services.to_dict() | {"format_version": 2}
    for service, share in zip(document["services"], np.broadcast_to(demand, len(problem.services)), strict=True):
        unloaded = sum(1 / vnf["rate"] for vnf in service["vnfs"][document["first_vnf_is_source"] :])
        latency = {"max_latency": slack * unloaded} if unloaded else {}
        service |= {"rate": service["rate"] * float(share), "max_loss": MAX_LOSS, **latency, **rules}
    return Problem(problem.network, Services.from_dict(document))


def _state(problem: Problem, placement: Placement) -> SteadyState:
    return steady_state(problem, problem.network, placement._replicas)


def _attempt(search: Callable[..., Any], problem: Problem, **options: Any) -> Any:
    with suppress(NoPlan):
        return search(problem, **options)


def _limits(problem: Problem, plans: dict[int, Plan | None], seed: int, threads: int) -> Iterator[Row]:
    front = solve(problem, seed=seed, threads=threads)
    state_of = cache(lambda solution: _state(problem, front.placement(solution)))
    for slack, found in plans.items():
        strict = limited(problem, slack)
        greedy, asked = _attempt(whole_chains, strict), strict.services.requirements
        # The front is in order of energy. Where a mean is over the mean of the limits, some service is over its own.
        hopeful = np.flatnonzero((front.objectives[:, :2] <= (asked.max_latency.mean(), MAX_LOSS)).all(axis=1))
        cheapest = next((i for i in hopeful.tolist() if (state_of(i).strain(strict.services) <= 1).all()), None)
        for series, energy in (
            ("plan", found.energy if found else np.nan),
            ("lower_bound", found.lower_bound if found else np.nan),
            ("greedy", _state(strict, greedy).score[2] if greedy else np.nan),
            ("allocate", np.nan if cheapest is None else front.objectives[cheapest, 2]),
        ):
            yield {"series": series, "x": slack, "energy": energy}


def _survival(problem: Problem, planner: Planner, usual: Plan | None) -> Iterator[Row]:
    for failure in ("none", "server", "switch", "rack"):
        found = usual if failure == "none" else _attempt(planner, limited(problem, USUAL_SLACK, survive=[failure]))
        yield {"series": failure, "energy": found.energy if found else np.nan}


def _bursts(problem: Problem, planner: Planner) -> Iterator[Row]:
    """`missed` is the share of the services that miss a limit under bursts, in the plan for single packets."""

    def in_bursts_of(size: int) -> Problem:
        document = limited(problem, BURST_SLACK, burst=size).services.to_dict()
        for vnf in (vnf for service in document["services"] for vnf in service["vnfs"]):
            vnf["queue"] = BURST_QUEUE
        return Problem(problem.network, Services.from_dict(document))

    blind = _attempt(planner, in_bursts_of(1))
    for size in BURSTS:
        bursty = in_bursts_of(size)
        found = blind if size == 1 else _attempt(planner, bursty)
        missed = np.mean(_state(bursty, blind.placement).strain(bursty.services) > 1) if blind else np.nan
        yield {"series": "plan", "x": size, "energy": found.energy if found else np.nan, "missed": missed}


def _day(
    problem: Problem, planner: Planner, day_planner: Callable[..., Any], peak: Plan | None, seed: int, steps: int
) -> Iterator[Row]:
    """Each service swings between 40 and 100% of its rate, and peaks at an hour of its own around 14:00."""
    peaks = generator(seed, "day").normal(14, 3, len(problem.services))
    demands = 0.7 + 0.3 * np.cos((np.arange(steps)[:, None] * 24 / steps - peaks) * np.pi / 12)
    hours = [limited(problem, USUAL_SLACK, demand) for demand in demands]
    if not peak:
        yield {"series": "peak", "energy": np.nan}
        return
    fresh = [_attempt(planner, now) for now in hours]
    for hour, now in enumerate(hours):
        yield {"series": "peak", "x": hour, "energy": _state(now, peak.placement).score[2], "starts": 0}
        yield {"series": "afresh", "x": hour, **_change(fresh[hour - 1], fresh[hour])}
    usual = limited(problem, USUAL_SLACK)
    demand = Demand(np.arange(steps) * DAY // steps, demands * usual.services.chains.services["rate"])
    for most in PERIODS:
        if not (schedule := _attempt(day_planner, usual, demand=demand, changes=most)):
            yield {"series": f"periods_{most}", "energy": np.nan}
            continue
        for rows, own, energies in schedule._periods:
            for hour, energy in zip(rows.tolist(), energies.tolist(), strict=True):
                yield {
                    "series": f"periods_{most}",
                    "x": hour,
                    "energy": energy,
                    "starts": own.starts * (hour == rows[0]),
                }


def _change(before: Plan | None, after: Plan | None) -> Row:
    if not before or not after:
        return {"energy": np.nan}
    starts = multiset(after.placement._replicas) - multiset(before.placement._replicas)
    return {"energy": after.energy, "starts": starts.total()}
