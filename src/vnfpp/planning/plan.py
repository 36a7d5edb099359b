"""`plan`: the one way in to the planner, for Python, the command line and the pipeline."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from vnfpp.errors import InputError, NoPlan
from vnfpp.limits import require_memory
from vnfpp.models.assessment import assess
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.models.evaluation import Evaluation, Without
from vnfpp.network.attributes.domains import remove
from vnfpp.network.attributes.values import CORDON
from vnfpp.planning.bounds.infeasibility import require_possible
from vnfpp.planning.bounds.lower_bound import lower_bound
from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.budget import PROGRESS_UNITS, Budget, Size
from vnfpp.planning.construct.replica_counts import first_counts
from vnfpp.planning.construct.server_selection import select_servers
from vnfpp.planning.construct.servers_near_ends import preferred_zones
from vnfpp.planning.from_scratch import plan_from_scratch
from vnfpp.planning.instance import Instance
from vnfpp.planning.replan.replanning import replan
from vnfpp.planning.replan.running import Running, read_running
from vnfpp.planning.replan.steps import describe_change
from vnfpp.planning.resilience.single_points import single_points
from vnfpp.planning.result import Plan
from vnfpp.planning.search import Search
from vnfpp.planning.setup import Setup
from vnfpp.problem.placement import Placement, make_replicas
from vnfpp.problem.placement_format import read_listing
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import read_limits
from vnfpp.runtime.parallel import available_threads, thread_pool
from vnfpp.runtime.progress import log, progress
from vnfpp.validation import Count, Positive, Strict, Whole, validate

_BYTES_PER_REPLICA, _BYTES_PER_NODE = 400, 2000  # of one solution, as measured


class _Request(Strict):
    effort: Annotated[Positive, Field(le=1e6)]
    seed: Annotated[Whole, Field(ge=0)]
    threads: Annotated[Count, Field(le=1024)]
    max_starts: Annotated[Whole, Field(ge=0)] | None


def plan(
    problem: Problem,
    *,
    max_latency: float | str | None = None,
    max_loss: float | str | None = None,
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
    previous: Placement | Mapping[str, Any] | None = None,
    max_starts: int | None = None,
    without: Without = (),
) -> Plan:
    """A plan that keeps every limit and rule, within a proven distance of the least energy. Or NoPlan, with reasons.

    `max_latency` and `max_loss` hold for services that state none, and may be text such as "2 ms".
    `effort` multiplies the work; the result depends on it and on `seed`, and not on `threads`. With `previous`, the
    placement that is running, it asks first that no VNF runs short on the way, and then for the fewest starts, or for
    the least energy within `max_starts`. `without` is as in `evaluate`.
    """
    started = time.perf_counter()
    threads = available_threads() if threads is None else threads
    request = validate(_Request, {"effort": effort, "seed": seed, "threads": threads, "max_starts": max_starts}, "")
    without = [without] if isinstance(without, str | int) else list(without)
    problem = _with_limits(problem, max_latency, max_loss)
    network = remove(problem.network, without)
    # The search works on nodes in an order that ignores their names. `original` leads back to the user's.
    canonical, original = problem.in_canonical_order(network.gone)
    running = _running(canonical, previous, request.max_starts)
    instance = Instance(
        canonical, remove(canonical.network, without), running.hosts(network.servers) if running else None
    )
    with _naming_cordons(instance):
        minimum = require_possible(instance)
    _require_memory(instance, minimum, request.threads)

    with thread_pool(request.threads) as pool, progress("planning", PROGRESS_UNITS) as advance:
        bound = pool.submit(lower_bound, instance, minimum)
        setup = Setup(
            instance, minimum, preferred_zones(instance, minimum), running.usable(instance) if running else None
        )
        selection = select_servers(instance, minimum.replicas.clip(max=instance.most_replicas))
        size = Size(instance, int(first_counts(setup, selection).replicas.sum()))
        search = Search(setup, selection, Budget(size, request.effort, request.seed, request.threads, pool, advance))
        with _naming_cordons(instance):
            checked = replan(search, running, request.max_starts) if running else plan_from_scratch(search)
            if checked.broken:
                raise NoPlan(checked.broken, False)

        replicas, audit = checked.inspection.replicas, checked.inspection.audit
        placement = Placement(problem, make_replicas(replicas.counts, original[replicas.server]))
        state = assess(problem, network, placement._replicas)
        objectives: dict[str, float | None] = dict(zip(OBJECTIVES, state.score, strict=False))
        if bound.result() > state.energy:
            log.warning(
                "the lower bound is above the plan's energy, so it is wrong. The plan holds. Please report this."
            )
        limits = {key: limit and float(limit) for key, limit in read_limits(max_latency, max_loss).items()}
        given = {**limits, **dict(request), "without": [*map(str, without)]}
        return Plan(
            placement,
            bound.result(),
            settings=given,
            _evaluation=Evaluation(True, objectives, _placement=placement, _state=state, _audit=audit),
            _headroom=checked.inspection.headroom(checked.candidate.selection),
            _single_points=single_points(instance, replicas),
            _change=describe_change(instance, running, replicas) if running else None,
            seconds=time.perf_counter() - started,
        )


@contextmanager
def _naming_cordons(instance: Instance) -> Iterator[None]:
    """No other reason mentions them, and they may be the cause of any."""
    try:
        yield
    except NoPlan as error:
        if cordoned := np.count_nonzero(instance.cordoned):
            error.reasons.insert(0, f"{cordoned:,} of the servers are {CORDON}, so no replica can start on them.")
        raise


def _require_memory(instance: Instance, minimum: Minimum, threads: int) -> None:
    replicas = minimum.replicas.sum()
    solution = _BYTES_PER_REPLICA * replicas + _BYTES_PER_NODE * len(instance.network.nodes)
    require_memory(solution * (2 + threads), f"a plan with {replicas:,} replicas", "Use fewer threads.")


def _with_limits(problem: Problem, max_latency: float | str | None, max_loss: float | str | None) -> Problem:
    services = problem.services.with_limits(max_latency, max_loss)
    unlimited = np.isinf(services.requirements.max_latency) & np.isinf(services.requirements.max_loss)
    if unlimited.any():
        raise InputError(
            f"{services.source}: service {services.names[unlimited.argmax()]!r} has no limit. "
            "Give it max_latency or max_loss, or pass --max-latency or --max-loss for all that have none."
        )
    return problem.with_limits_of(services)


def _running(
    problem: Problem, previous: Placement | Mapping[str, Any] | None, max_starts: int | None
) -> Running | None:
    if previous is None:
        if max_starts is not None:
            raise InputError("--max-starts counts from the placement that is running. Give that with --from.")
        return None
    data = previous.to_dict() if isinstance(previous, Placement) else previous
    return read_running(problem, read_listing(data, "--from"), "--from")
