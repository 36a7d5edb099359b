"""The one way in to the planner. It meets only numbers, as `io/plan_request.py` has read what the user wrote."""

import math
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from vnfpp.errors import NoPlan
from vnfpp.limits import require_memory
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.models.evaluation import Evaluation
from vnfpp.models.headroom import find_headroom
from vnfpp.models.steady_state import steady_state
from vnfpp.network.attributes.values import CORDON
from vnfpp.network.graph import Network
from vnfpp.planning.bounds.infeasibility import require_possible, short_queues
from vnfpp.planning.bounds.lower_bound import lower_bound
from vnfpp.planning.bounds.minimum_requirements import Minimum, find_minimum
from vnfpp.planning.budget import PROGRESS_UNITS, Budget, Size
from vnfpp.planning.construct.replica_counts import first_counts
from vnfpp.planning.construct.server_selection import select_servers
from vnfpp.planning.construct.servers_near_ends import preferred_zones
from vnfpp.planning.context import Context
from vnfpp.planning.exact_search import search_exactly
from vnfpp.planning.from_scratch import plan_from_scratch
from vnfpp.planning.lifted_defaults import behind_breaches, behind_proof
from vnfpp.planning.purchases.bill import Costs, cost_lower_bound, make_bill, warn_if_running
from vnfpp.planning.purchases.least_cost import SEARCHES, Planner, plan_of_least_cost
from vnfpp.planning.replan.replanning import replan
from vnfpp.planning.replan.running import Outgoing, Running, read_running
from vnfpp.planning.replan.steps import describe_change
from vnfpp.planning.resilience.failure_repair import Checked, check
from vnfpp.planning.resilience.single_points import single_points
from vnfpp.planning.result import Plan
from vnfpp.planning.search import Search
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import SOLVER_TOLERANCE, TUNING
from vnfpp.problem.placement import Placement, Replicas, make_replicas, vnf_of_each
from vnfpp.problem.placement_format import Listing
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.parallel import thread_pool
from vnfpp.runtime.progress import log, progress

_EFFORTS = (0.03, 0.1, 0.3, 1, 3, 10, 30, 100)  # a search that gives up is repeated at each that is lower than its own
_MOST_SETTLINGS = 4
_BYTES_PER_REPLICA, _BYTES_PER_NODE = 400, 2000  # of one solution, as measured


class Request(NamedTuple):
    """What is asked for beyond the problem itself, with nodes numbered as they are there."""

    effort: float
    seed: int
    threads: int
    network: Network  # the problem's, perhaps without some nodes
    costs: Costs
    minimises_cost: bool
    energy_price: float
    running: Listing | None  # in a re-plan
    outgoing: list[Outgoing]
    running_source: str  # for messages
    held: Mapping[str, Ints]  # by server, where it is known: what the running replicas take
    max_starts: int | None
    tidies_order: bool  # whether the next re-plan may know the replicas' servers, and not their order


def find_plan(problem: Problem, request: Request, settings: dict[str, Any]) -> Plan:
    """Raises NoPlan. `settings` are only recorded."""
    started, network, costs = time.perf_counter(), request.network, request.costs
    # The search works on nodes in an order that ignores their names. `original` leads back to the user's.
    canonical, original = problem.in_canonical_order(network.gone, costs.of_server * request.minimises_cost)
    running = None
    if request.running:
        running = read_running(canonical, request.running, request.outgoing, request.running_source, request.held)
    left_out = canonical.network.without(np.flatnonzero(~network.present[original]))
    context = Context(canonical, left_out, running.hosts(network.servers) if running else None)
    with _naming_cordons(context):
        try:
            minimum = require_possible(context)
        except NoPlan as refusal:
            in_use = None if context.in_use is None else context.in_use[np.argsort(original)[: network.servers]]
            refusal.defaults = behind_proof(problem, network, in_use)
            raise
    _require_memory(context, minimum, request.threads)
    cost_of_server = costs.of_server[original[: network.servers]]
    if context.in_use is not None:
        warn_if_running(canonical.network, cost_of_server, context.in_use)

    with thread_pool(request.threads) as pool:
        bound = pool.submit(lower_bound, context, minimum)
        with _naming_cordons(context):
            checked = _at_any_effort(context, minimum, running, cost_of_server, request, pool)
            if not running:
                checked = _settled(checked, context, minimum, cost_of_server, request, pool)
            found = _in_users_numbers(
                problem, checked.inspection.replicas, original, not running or request.tidies_order
            )
            if checked.broken:
                defaults = behind_breaches(problem, network, found, request.threads)
                raise NoPlan([*short_queues(context), *checked.broken], False, defaults)

    replicas, limit_check = checked.inspection.replicas, checked.inspection.limit_check
    placement = Placement(problem, found)
    state = steady_state(problem, network, placement._replicas, percentiles=True)
    objectives: dict[str, float | None] = dict(zip(OBJECTIVES, state.score, strict=False))
    least = math.ceil(bound.result()) if problem.display.counts_servers else bound.result()
    bill = make_bill(placement, costs, request.energy_price * state.energy)
    bill = bill._replace(
        lower_bound=cost_lower_bound(context, minimum, cost_of_server, request.energy_price, bill.cost)
    )
    if bound.result() > state.energy or bill.lower_bound > bill.cost:
        log.warning(
            "the lower bound is above the plan's own figure, so it is wrong. The plan holds. Please report this."
        )
    return Plan(
        placement,
        least,
        settings=settings,
        _evaluation=Evaluation(True, objectives, _placement=placement, _state=state, _limit_check=limit_check),
        _find_headroom=partial(find_headroom, canonical, left_out, replicas, context.failures, request.threads),
        _single_points=single_points(context, replicas, request.threads),
        _change=describe_change(context, running, replicas) if running else None,
        _bill=bill,
        _on_offer=costs.of_server > 0,
        seconds=time.perf_counter() - started,
    )


def _at_any_effort(
    context: Context, minimum: Minimum, running: Running | None, costs: Floats, request: Request, pool: Executor
) -> Checked:
    """A small search that gives up is repeated at each lower effort. If all give up, the first one's reasons stand."""
    is_small = minimum.replicas.sum() <= TUNING.exact_replicas
    outcomes: list[Checked | NoPlan] = []
    for effort in [request.effort, *(own for own in _EFFORTS if is_small and own < request.effort)]:
        try:
            outcomes.append(checked := _search(context, minimum, running, costs, request._replace(effort=effort), pool))
        except NoPlan as refusal:
            if refusal.proved:
                raise
            outcomes.append(refusal)
        else:
            if not checked.broken:
                return checked
    if isinstance(outcomes[0], NoPlan):
        raise outcomes[0]
    return outcomes[0]


def _settled(
    checked: Checked, context: Context, minimum: Minimum, costs: Floats, request: Request, pool: Executor
) -> Checked:
    """Without the replicas that a re-plan would stop, so that one with nothing changed has nothing to do."""
    network = context.problem.network
    if request.effort < 1 or network.first_order is None:  # it would add much to a short search
        return checked
    for _ in range(_MOST_SETTLINGS):
        replicas = checked.inspection.replicas
        if checked.broken or not minimum.replicas.sum() < len(replicas.server) <= TUNING.exact_replicas:
            break
        as_read = _in_users_numbers(context.problem, replicas, np.argsort(network.first_order), True)
        stages = [stage.tolist() for stage in np.split(network.first_order[as_read.server], replicas.first[1:])]
        running = Running(stages, [0] * len(stages), [], [], {})
        with suppress(NoPlan):
            again = _search(
                replace(context, in_use=running.hosts(network.servers)), minimum, running, costs, request, pool
            )
            if not again.broken and again.cost < checked.cost:
                checked = again
                continue
        break
    return checked


def _search(
    context: Context,
    minimum: Minimum,
    running: Running | None,
    costs: Floats,
    request: Request,
    pool: Executor,
) -> Checked:
    """The best placement that holds, or else the closest."""
    buys = request.minimises_cost and costs[context.usable].any()

    def search_for(own: Context) -> Search:
        least = minimum if own.closed is None else find_minimum(own)
        inputs = SearchInputs(own, least, preferred_zones(own, least), running.usable(own) if running else None)
        selection = select_servers(inputs, least.replicas.clip(max=own.most_replicas), own.problem.speeds.max())
        size = Size(own, int(first_counts(inputs, selection).replicas.sum()))
        return Search(inputs, selection, Budget(size, request.effort, request.seed, request.threads, pool, advance))

    def solve(search: Search) -> Checked:
        if running:
            found = replan(search, running, request.max_starts)
        else:
            found = search_exactly(search, plan_from_scratch(search))
        return _in_order_of_servers(search, found) if request.tidies_order else found

    with progress("planning", PROGRESS_UNITS * (SEARCHES if buys else 1)) as advance:
        if buys:
            planner = Planner(search_for, solve, running, request.max_starts)
            checked = plan_of_least_cost(context, costs, request.energy_price, planner)
        else:
            checked = solve(search_for(context))
    return checked


def _in_users_numbers(problem: Problem, replicas: Replicas, original: Ints, tidies: bool) -> Replicas:
    """If it `tidies`, replicas whose order means nothing get that of their servers."""
    vnf, server = vnf_of_each(replicas), original[replicas.server]
    is_unordered = tidies & problem.services.chains.independent[problem.services.owner[vnf]]
    return make_replicas(replicas.counts, server[np.lexsort((server * is_unordered, vnf))])


def _in_order_of_servers(search: Search, checked: Checked) -> Checked:
    """Where it is no worse, each VNF's replicas get the order of their servers, which a re-plan then assumes."""
    replicas, problem = checked.inspection.replicas, search.inputs.context.problem
    first_order = problem.network.first_order
    if checked.broken or first_order is None or problem.services.chains.independent.all():
        return checked
    order = np.lexsort((np.argsort(first_order)[replicas.server], vnf_of_each(replicas)))
    if np.array_equal(replicas.server[order], replicas.server):
        return checked
    ordered = check(search, checked.candidate.with_replicas(make_replicas(replicas.counts, replicas.server[order])))
    return checked if ordered.broken or ordered.energy > checked.energy * (1 + SOLVER_TOLERANCE) else ordered


@contextmanager
def _naming_cordons(context: Context) -> Iterator[None]:
    """No other reason mentions them, and they may be the cause of any."""
    try:
        yield
    except NoPlan as error:
        if cordoned := np.count_nonzero(context.problem.cordoned):
            error.reasons.insert(0, f"{cordoned:,} of the servers are {CORDON}, so no replica can start on them.")
        raise


def _require_memory(context: Context, minimum: Minimum, threads: int) -> None:
    replicas = minimum.replicas.sum()
    solution = _BYTES_PER_REPLICA * replicas + _BYTES_PER_NODE * len(context.network.nodes)
    require_memory(solution * (2 + threads), f"a plan with {replicas:,} replicas", "Use fewer threads.")
