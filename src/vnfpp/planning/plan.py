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
from vnfpp.network.attributes import remove
from vnfpp.planning.bound import lower_bound
from vnfpp.planning.draft import Draft, Terms
from vnfpp.planning.exposure import single_points
from vnfpp.planning.hardening import Inspection
from vnfpp.planning.headroom import headroom
from vnfpp.planning.reasons import require_possible
from vnfpp.planning.result import Plan
from vnfpp.planning.running import Running, read_running
from vnfpp.planning.search import Candidate, Search
from vnfpp.planning.site import Site
from vnfpp.planning.steps import multiset, schedule
from vnfpp.problem.listing import read_listing
from vnfpp.problem.placement import Placement
from vnfpp.problem.problem import Problem
from vnfpp.runtime.parallel import available_threads, thread_pool
from vnfpp.runtime.progress import progress
from vnfpp.validation import Count, Positive, Strict, Whole, validate

_MOST_REPAIRS = 10
_NO_SERVER = "The `exclusive` services left no server for some replica that `where` allows."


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
    site = Site(problem := _with_limits(problem, max_latency, max_loss), remove(problem.network, without))
    running = _running(site, previous, request.max_starts)
    floors = require_possible(site)
    needed = 400 * floors.replicas.sum() + 2000 * len(site.network.nodes)
    require_memory(
        needed * (2 + request.threads), f"a plan with {floors.replicas.sum():,} replicas", "Use fewer threads."
    )

    with thread_pool(request.threads) as pool, progress("planning", 1000) as advance:
        bound = pool.submit(lower_bound, site, floors)
        terms = Terms(site, running.usable if running else None)
        search = Search(terms, floors, request.seed, request.effort, pool, advance)
        candidate, checked = _replan(search, running, request) if running else _harden(search, search.afresh(), request)
        if checked.audit.broken:
            raise NoPlan(checked.audit.broken, False)
        placement = Placement(problem, checked.replicas)
        objectives: dict[str, float | None] = dict(zip(OBJECTIVES, checked.state.score, strict=False))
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
            _evaluation=Evaluation(True, objectives, _placement=placement, _state=checked.state, _audit=checked.audit),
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


def _harden(search: Search, candidate: Candidate | None, request: _Request) -> tuple[Candidate, Inspection]:
    """Check a candidate as `evaluate` would, and repair it until it holds or the repairs run out."""
    if candidate is None:
        raise NoPlan([_NO_SERVER], False)
    closest = checked = Inspection(search.terms, candidate.found.replicas, request.threads)
    for _ in range(_MOST_REPAIRS if search.terms.site.failures else 1):
        if not checked.audit.broken:
            break
        search.terms = checked.lesson(candidate.fleet, search.floors)
        (candidate,) = search.improve([candidate], 0.2)
        checked = Inspection(search.terms, candidate.found.replicas, request.threads)
        closest = min(closest, checked, key=lambda each: len(each.audit.broken))
    return candidate, closest


def _replan(search: Search, running: Running, request: _Request) -> tuple[Candidate, Inspection]:
    """The fewest starts first. A budget of starts is then spent from there, or on a new plan if it pays for one."""
    site, budget = search.terms.site, request.max_starts
    options: list[tuple[Candidate, Inspection]] = []

    def starts(checked: Inspection) -> int:
        return (multiset(Placement(site.problem, checked.replicas)) - running.everything).total()

    def rank(option: tuple[Candidate, Inspection]) -> tuple[int, int, float]:
        return len(option[1].audit.broken), max(starts(option[1]) - (budget or 0), 0), option[1].state.energy

    if candidate := search.from_running(running):
        checked = Inspection(search.terms, candidate.found.replicas, request.threads)
        options.append((candidate, checked))
        search.terms = checked.lesson(candidate.fleet, search.floors) if site.failures else search.terms
        options.append(_harden(search, search.improve([search.adjust(candidate)], 0.3)[0], request))
    if budget and options and rank(best := min(options, key=rank))[:2] == (0, 0):
        search.terms = replace(search.terms, max_starts=budget)
        options.append(_harden(search, search.improve([best[0]], 0.6)[0], request))
    if not any(rank(option)[0] == 0 for option in options) or (budget or 0) > search.size / 2:
        search.terms = replace(search.terms, running=None, max_starts=None)
        options.append(_harden(search, search.afresh(), request))
    best = min(options, key=rank)
    if budget is not None and not best[1].audit.broken and starts(best[1]) > budget:
        least = np.maximum(search.floors.replicas - running.usable.counts, 0).sum()
        needs = f"at least {least}" if least > budget else starts(best[1])
        reason = f"The change takes {needs} starts, and --max-starts allows {budget}. Allow {starts(best[1])}."
        raise NoPlan([reason], bool(least > budget))
    return best
