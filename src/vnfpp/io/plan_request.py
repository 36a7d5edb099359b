"""`vnfpp.plan`: where its keywords, and all other text that the planner would meet, become numbers."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from vnfpp.errors import InputError
from vnfpp.io.costs import MAX_COST, costs_for, has_costs
from vnfpp.kubernetes.running_pods import PODS_FLAG, RunningPods, held_by_pods, listing_of_pods, warn_about_spellings
from vnfpp.kubernetes.templates import pods_as_planned, templates_of
from vnfpp.models.evaluation import Without
from vnfpp.network.attributes.domains import remove
from vnfpp.planning.context import Context
from vnfpp.planning.plan import Request, find_plan
from vnfpp.planning.replan.running import Outgoing, read_running
from vnfpp.planning.replan.steps import describe_change
from vnfpp.planning.result import Plan
from vnfpp.problem.in_force import choose_defaults, in_force
from vnfpp.problem.placement import Placement
from vnfpp.problem.placement_format import Listing, read_listing
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.schema import NONE
from vnfpp.problem.services.services import Given, Services, read_flags
from vnfpp.runtime.parallel import available_threads
from vnfpp.validation import Count, NonNegative, Number, Positive, Strict, Whole, validate

Previous = Placement | Mapping[str, Any] | None


class _Keywords(Strict):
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
    defaults: str | None = None,
    balancing: str | None = None,
    max_latency: Given = None,
    max_loss: Given = None,
    max_utilisation: Given = None,
    scale: float = 1.0,
    minimise: str | None = None,
    energy_price: float = 0.0,
    effort: float = 1.0,
    seed: int = 0,
    threads: int | None = None,
    previous: Previous = None,
    max_starts: int | None = None,
    without: Without = (),
) -> Plan:
    """A plan that keeps every limit and rule, within a proven distance of the least energy. Or NoPlan, with reasons.

    `defaults` is "site", or "paper" for a generated problem. `balancing` and the three limits hold where a service or
    VNF states none. A limit may be text such as "2 ms" or "none", and `max_utilisation` holds for every switch and link
    too. `scale` multiplies every service's rate.
    `minimise="cost"` asks for the least sum of the costs of the servers used and `energy_price` times the energy.
    `effort` multiplies the work; the result depends on it and on `seed`, and not on `threads`. With `previous`, the
    placement that is running, it asks first that no VNF runs short on the way, and then for the fewest starts, or for
    the least energy within `max_starts`. `without` is as in `evaluate`. If the network was loaded with `pods`, those
    of an earlier plan are what is running.
    """
    chosen = choose_defaults(problem, defaults)
    problem = _knowing_versions(problem, previous)
    minimise = minimise or ("cost" if chosen.minimises_cost and has_costs(problem.network) else "energy")
    stated_threads = available_threads() if threads is None else threads
    fields = {"effort": effort, "seed": seed, "threads": stated_threads, "max_starts": max_starts, "scale": scale}
    given = validate(_Keywords, fields | {"minimise": minimise, "energy_price": energy_price}, "")
    if given.energy_price and given.minimise != "cost":
        raise InputError("--energy-price counts only where the cost is minimised. Add --minimise cost.")
    without = [without] if isinstance(without, str | int) else list(without)
    flags = read_flags(max_latency=max_latency, max_loss=max_loss, max_utilisation=max_utilisation, balancing=balancing)
    problem = in_force(problem, chosen, given.scale, **{key: _as_given(own) for key, own in flags.items()})
    _require_limits(problem.services)
    if given.energy_price and problem.display.counts_servers:
        raise InputError("--energy-price needs the servers' power. Give them idle_power and busy_power.")
    warn_about_spellings(problem)
    network, costs = remove(problem.network, without), costs_for(problem.network, given.minimise == "cost")
    running, outgoing, source = _running(problem, previous, given.max_starts)
    request = Request(
        effort=given.effort,
        seed=given.seed,
        threads=1 if threads is None and _is_brief(problem, given.effort) else given.threads,
        network=network,
        costs=costs,
        minimises_cost=given.minimise == "cost",
        energy_price=given.energy_price,
        running=running,
        outgoing=outgoing,
        running_source=source,
        held=held_by_pods(problem),
        max_starts=given.max_starts,
        tidies_order=bool(problem.services.pods) and previous is None,
    )
    stated = {"defaults": chosen.name} | {key: _as_given(own) for key, own in flags.items()}
    return find_plan(problem, request, {**stated, **dict(given), "without": [*map(str, without)]})


def reached_from(found: Plan, running: Problem, previous: Previous) -> Plan:
    """The same plan, with the steps from `previous`, or from the pods that another problem knows."""
    pods = _knowing_versions(running, previous).network.pods
    problem = copy.copy(found.problem)
    vars(problem)["network"] = replace(problem.network, pods=pods)
    listing, outgoing, source = _running(problem, previous, None)
    change = None
    if listing:
        now = read_running(problem, listing, outgoing, source, held_by_pods(problem))
        context = Context(problem, found._evaluation._state.network, now.hosts(problem.network.servers))
        change = describe_change(context, now, found.placement._replicas)
    return replace(found, placement=replace(found.placement, problem=problem), _change=change)


def _knowing_versions(problem: Problem, previous: Previous) -> Problem:
    """Where no list of pods says what runs, an earlier placement's own problem says which version of each VNF does."""
    if not isinstance(previous, Placement) or not previous.problem.services.pods or problem.network.pods is not None:
        return problem
    listing = read_listing(previous.to_dict(), "--from")
    return problem.with_pods(pods_as_planned(templates_of(previous.problem), listing))


def _as_given(flag: Any) -> Any:
    """JSON has no infinity."""
    return NONE if flag == np.inf else flag


def _is_brief(problem: Problem, effort: float) -> bool:
    """A short search of a small site spends most of its time in Python, where threads only wait for each other."""
    return effort <= 0.25 and problem.network.servers + len(problem.services.owner) <= 200


def _require_limits(services: Services) -> None:
    asked = services.requirements
    unlimited = np.isinf(asked.max_latency) & np.isinf(asked.max_latency_p99) & np.isinf(asked.max_loss)
    unlimited &= np.bincount(services.owner, np.isinf(services.chains.max_utilisation)) > 0
    if unlimited.any():
        raise InputError(
            f"{services.source}: service {services.names[unlimited.argmax()]!r} has no limit. Give it max_latency, "
            "max_latency_p99 or max_loss, or pass --max-latency or --max-loss for all that have none."
        )


def _running(
    problem: Problem, previous: Previous, max_starts: int | None
) -> tuple[Listing | None, list[Outgoing], str]:
    """The placement that is running, if any, the replicas beside it that cannot stay, and the flag that gave it."""
    data = previous.to_dict() if isinstance(previous, Placement) else previous
    given = None if data is None else read_listing(data, "--from")
    pods = RunningPods(problem) if problem.network.pods or problem.services.pods else None
    listing = listing_of_pods(problem, pods, given) if pods else given
    if not listing and max_starts is not None:
        raise InputError(
            "--max-starts counts from the placement that is running. Give that with --from, or its pods with --pods."
        )
    return listing, pods.for_planner() if pods else [], "--from" if listing is given else PODS_FLAG
