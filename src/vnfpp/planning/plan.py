"""`plan`: the one way in to the planner, for Python, the command line and the pipeline."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from vnfpp.errors import InputError, NoPlan
from vnfpp.limits import require_memory
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.models.evaluation import Evaluation, Without
from vnfpp.models.state import assess
from vnfpp.network.attributes import remove
from vnfpp.planning.bound import lower_bound
from vnfpp.planning.draft import Draft, Terms
from vnfpp.planning.exposure import single_points
from vnfpp.planning.headroom import headroom
from vnfpp.planning.nearness import preferred_zones
from vnfpp.planning.reasons import require_possible
from vnfpp.planning.replanning import plan_afresh, replan
from vnfpp.planning.result import Plan
from vnfpp.planning.running import Running, read_running
from vnfpp.planning.search import Search
from vnfpp.planning.site import Site
from vnfpp.planning.steps import schedule
from vnfpp.problem.listing import read_listing
from vnfpp.problem.placement import Placement, make_replicas
from vnfpp.problem.problem import Problem
from vnfpp.runtime.parallel import available_threads, thread_pool
from vnfpp.runtime.progress import progress
from vnfpp.validation import Count, Positive, Strict, Whole, validate


class _Request(Strict):
    effort: Annotated[Positive, Field(le=1e6)]
    seed: Annotated[Whole, Field(ge=0)]
    threads: Annotated[Count, Field(le=1024)]
    max_starts: Annotated[Whole, Field(ge=0)] | None


def plan(
    problem: Problem,
    *,
    max_latency: float | None = None,
    max_loss: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
    previous: Placement | Mapping[str, Any] | None = None,
    max_starts: int | None = None,
    without: Without = (),
) -> Plan:
    """Find the placement of least energy that keeps every limit and rule, or raise NoPlan with the reasons.

    `max_latency` and `max_loss` hold for services that state none. `effort` multiplies the work; the result depends on
    it and on `seed`, and not on `threads`. With `previous`, the placement that is running, the plan has the fewest
    starts and then the least energy, or the least energy within `max_starts`. `without` is as in `evaluate`.
    """
    started = time.perf_counter()
    threads = available_threads() if threads is None else threads
    request = validate(_Request, {"effort": effort, "seed": seed, "threads": threads, "max_starts": max_starts}, "")
    without = [without] if isinstance(without, str | int) else list(without)
    problem = _with_limits(problem, max_latency, max_loss)
    twin, order = problem.in_canonical_order(remove(problem.network, without).gone)
    site = Site(twin, remove(twin.network, without))
    running = _running(site, previous, request.max_starts)
    floors = require_possible(site)
    needed = 400 * floors.replicas.sum() + 2000 * len(site.network.nodes)
    require_memory(
        needed * (2 + request.threads), f"a plan with {floors.replicas.sum():,} replicas", "Use fewer threads."
    )

    with thread_pool(request.threads) as pool, progress("planning", 1000) as advance:
        bound = pool.submit(lower_bound, site, floors)
        terms = Terms(site, floors, preferred_zones(site, floors), running.usable if running else None)
        search = Search(terms, request.seed, request.effort, pool, advance)
        found = (
            replan(search, running, request.max_starts, request.threads)
            if running
            else plan_afresh(search, request.threads)
        )
        if found.broken:
            raise NoPlan(found.broken, False)
        candidate, checked = found
        placement = Placement(problem, make_replicas(checked.replicas.counts, order[checked.replicas.server]))
        state = assess(problem, remove(problem.network, without), placement._replicas)
        objectives: dict[str, float | None] = dict(zip(OBJECTIVES, state.score, strict=False))
        exact = replace(search.terms, derating=1.0)
        return Plan(
            placement,
            bound.result(),
            settings={
                "max_latency": max_latency,
                "max_loss": max_loss,
                **dict(request),
                "without": [*map(str, without)],
            },
            _evaluation=Evaluation(True, objectives, _placement=placement, _state=state, _audit=checked.audit),
            _headroom=headroom(Draft(exact, candidate.fleet, checked.replicas)),
            _single_points=single_points(site, checked.replicas),
            _schedule=schedule(running.everything, placement) if running else None,
            seconds=time.perf_counter() - started,
        )


def _with_limits(problem: Problem, max_latency: float | None, max_loss: float | None) -> Problem:
    services = problem.services.with_limits(max_latency, max_loss)
    for s in np.flatnonzero(np.isinf(services.rules.max_latency) & np.isinf(services.rules.max_loss))[:1]:
        raise InputError(
            f"{services.source}: service {services.names[s]!r} has no limit. "
            "Give it max_latency or max_loss, or pass --max-latency or --max-loss for all that have none."
        )
    return problem if services is problem.services else replace(problem, services=services)


def _running(site: Site, previous: Placement | Mapping[str, Any] | None, max_starts: int | None) -> Running | None:
    if previous is None:
        if max_starts is not None:
            raise InputError("--max-starts counts from the placement that is running. Give that with --from.")
        return None
    data = previous.to_dict() if isinstance(previous, Placement) else previous
    return read_running(site, read_listing(data, "--from"), "--from")
