"""`plan`: the one way in to the planner, for Python, the command line and the pipeline."""

import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from vnfpp.errors import InputError, NoPlan
from vnfpp.limits import require_memory
from vnfpp.models.assessment import assess
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.models.evaluation import Evaluation, Without
from vnfpp.network.attributes.costs import MAX_COST
from vnfpp.network.attributes.domains import remove
from vnfpp.network.attributes.values import CORDON
from vnfpp.planning.bounds.infeasibility import require_possible, short_queues
from vnfpp.planning.bounds.lower_bound import lower_bound
from vnfpp.planning.bounds.minimum_requirements import Minimum, find_minimum
from vnfpp.planning.budget import PROGRESS_UNITS, Budget, Size
from vnfpp.planning.construct.replica_counts import first_counts
from vnfpp.planning.construct.server_selection import select_servers
from vnfpp.planning.construct.servers_near_ends import preferred_zones
from vnfpp.planning.from_scratch import plan_from_scratch
from vnfpp.planning.instance import Instance
from vnfpp.planning.purchases.bill import cost_lower_bound, costs_for, make_bill, warn_if_running
from vnfpp.planning.purchases.least_cost import SEARCHES, Planner, plan_of_least_cost
from vnfpp.planning.replan.replanning import replan
from vnfpp.planning.replan.running import Running, read_running
from vnfpp.planning.replan.running_pods import PODS_FLAG, in_order_of_servers, listing_of_pods
from vnfpp.planning.replan.steps import describe_change
from vnfpp.planning.resilience.failure_repair import Checked
from vnfpp.planning.resilience.single_points import single_points
from vnfpp.planning.result import Plan
from vnfpp.planning.search import Search
from vnfpp.planning.setup import Setup
from vnfpp.problem.placement import Placement, make_replicas
from vnfpp.problem.placement_format import read_listing
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import Given, Services, read_limits
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.parallel import available_threads, thread_pool
from vnfpp.runtime.progress import log, progress
from vnfpp.validation import Count, NonNegative, Number, Positive, Strict, Whole, validate

_BYTES_PER_REPLICA, _BYTES_PER_NODE = 400, 2000  # of one solution, as measured
Previous = Placement | Mapping[str, Any] | None


class _Request(Strict):
    effort: Annotated[Positive, Field(le=1e6)]
    seed: Annotated[Whole, Field(ge=0)]
    threads: Annotated[Count, Field(le=1024)]
    max_starts: Annotated[Whole, Field(ge=0)] | None
    scale: Number
    minimise: Literal["energy", "cost"]
    energy_price: Annotated[NonNegative, Field(le=MAX_COST)]


def plan(
    problem: Problem,
    *,
    max_latency: Given = None,
    max_loss: Given = None,
    max_utilisation: Given = None,
    scale: float = 1.0,
    minimise: str = "energy",
    energy_price: float = 0.0,
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
    previous: Previous = None,
    max_starts: int | None = None,
    without: Without = (),
) -> Plan:
    """A plan that keeps every limit and rule, within a proven distance of the least energy. Or NoPlan, with reasons.

    The three limits hold where a service or VNF states none, and may be text such as "2 ms". `max_utilisation` holds
    for every switch and link too. `scale` multiplies every service's rate.
    `minimise="cost"` asks for the least sum of the costs of the servers used and `energy_price` times the energy.
    `effort` multiplies the work; the result depends on it and on `seed`, and not on `threads`. With `previous`, the
    placement that is running, it asks first that no VNF runs short on the way, and then for the fewest starts, or for
    the least energy within `max_starts`. `without` is as in `evaluate`. If the network was loaded with `pods`, those
    of an earlier plan are what is running.
    """
    request = _check_request(
        effort=effort,
        seed=seed,
        threads=available_threads() if threads is None else threads,
        max_starts=max_starts,
        scale=scale,
        minimise=minimise,
        energy_price=energy_price,
    )
    without = [without] if isinstance(without, str | int) else list(without)
    limits = read_limits(max_latency, max_loss, max_utilisation)
    return _plan(problem, request, limits, previous, without)


def _plan(
    problem: Problem, request: _Request, limits: dict[str, float | None], previous: Previous, without: list[str | int]
) -> Plan:
    started = time.perf_counter()
    problem = problem.with_limits_of(problem.services.with_limits(**limits).scaled(request.scale))
    _require_limits(problem.services)
    network, costs = remove(problem.network, without), costs_for(problem.network, request.minimise == "cost")
    # The search works on nodes in an order that ignores their names. `original` leads back to the user's.
    canonical, original = problem.in_canonical_order(network.gone, costs.of_server * (request.minimise == "cost"))
    running = _running(problem, canonical, previous, request.max_starts)
    left_out = canonical.network.without(np.flatnonzero(~network.present[original]))
    instance = Instance(canonical, left_out, running.hosts(network.servers) if running else None)
    with _naming_cordons(instance):
        minimum = require_possible(instance)
    _require_memory(instance, minimum, request.threads)
    cost_of_server = costs.of_server[original[: network.servers]]
    if instance.in_use is not None:
        warn_if_running(canonical.network, cost_of_server, instance.in_use)

    tidies_order = bool(problem.services.pods) and previous is None

    with thread_pool(request.threads) as pool:
        bound = pool.submit(lower_bound, instance, minimum)
        with _naming_cordons(instance):
            checked = _search(instance, minimum, running, cost_of_server, request, pool, tidies_order)

    replicas, audit = checked.inspection.replicas, checked.inspection.audit
    placement = Placement(problem, make_replicas(replicas.counts, original[replicas.server]))
    state = assess(problem, network, placement._replicas, percentiles=True)
    objectives: dict[str, float | None] = dict(zip(OBJECTIVES, state.score, strict=False))
    bill = make_bill(placement, costs, request.energy_price * state.energy)
    bill = bill._replace(
        lower_bound=cost_lower_bound(instance, minimum, cost_of_server, request.energy_price, bill.cost)
    )
    if bound.result() > state.energy or bill.lower_bound > bill.cost:
        log.warning(
            "the lower bound is above the plan's own figure, so it is wrong. The plan holds. Please report this."
        )
    given = {key: limit and float(limit) for key, limit in limits.items()}
    return Plan(
        placement,
        bound.result(),
        settings={**given, **dict(request), "without": [*map(str, without)]},
        _evaluation=Evaluation(True, objectives, _placement=placement, _state=state, _audit=audit),
        _headroom=checked.inspection.headroom(checked.candidate.selection),
        _single_points=single_points(instance, replicas, request.threads),
        _change=describe_change(instance, running, replicas) if running else None,
        _bill=bill,
        _on_offer=costs.of_server > 0,
        seconds=time.perf_counter() - started,
    )


def _check_request(**fields: Any) -> _Request:
    request = validate(_Request, fields, "")
    if request.energy_price and request.minimise != "cost":
        raise InputError("--energy-price counts only where the cost is minimised. Add --minimise cost.")
    return request


def _search(
    instance: Instance,
    minimum: Minimum,
    running: Running | None,
    costs: Floats,
    request: _Request,
    pool: Executor,
    tidies_order: bool,
) -> Checked:
    """The best placement that holds, or NoPlan."""
    buys = request.minimise == "cost" and costs[instance.usable].any()

    def search_for(own: Instance) -> Search:
        least = minimum if own.closed is None else find_minimum(own)
        setup = Setup(own, least, preferred_zones(own, least), running.usable(own) if running else None)
        selection = select_servers(own, least.replicas.clip(max=own.most_replicas))
        size = Size(own, int(first_counts(setup, selection).replicas.sum()))
        return Search(setup, selection, Budget(size, request.effort, request.seed, request.threads, pool, advance))

    def solve(search: Search) -> Checked:
        found = replan(search, running, request.max_starts) if running else plan_from_scratch(search)
        return in_order_of_servers(search, found) if tidies_order else found

    with progress("planning", PROGRESS_UNITS * (SEARCHES if buys else 1)) as advance:
        if buys:
            planner = Planner(search_for, solve, running, request.max_starts)
            checked = plan_of_least_cost(instance, costs, request.energy_price, planner)
        else:
            checked = solve(search_for(instance))
    if checked.broken:
        raise NoPlan([*short_queues(instance), *checked.broken], False)
    return checked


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


def _require_limits(services: Services) -> None:
    asked = services.requirements
    unlimited = np.isinf(asked.max_latency) & np.isinf(asked.max_latency_p99) & np.isinf(asked.max_loss)
    if unlimited.any():
        raise InputError(
            f"{services.source}: service {services.names[unlimited.argmax()]!r} has no limit. Give it max_latency, "
            "max_latency_p99 or max_loss, or pass --max-latency or --max-loss for all that have none."
        )


def _running(problem: Problem, canonical: Problem, previous: Previous, max_starts: int | None) -> Running | None:
    data = previous.to_dict() if isinstance(previous, Placement) else previous
    given = None if data is None else read_listing(data, "--from")
    if listing := listing_of_pods(problem, given):
        return read_running(canonical, listing, "--from" if listing is given else PODS_FLAG)
    if max_starts is not None:
        raise InputError(
            "--max-starts counts from the placement that is running. Give that with --from, or its pods with --pods."
        )
    return None
