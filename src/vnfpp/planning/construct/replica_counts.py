"""Numbers of replicas for a whole problem: at first, and again once the waits in the network are known."""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.limits import MAX_REPLICAS
from vnfpp.models.measures import limits_of
from vnfpp.planning.bounds.minimum_requirements import spares
from vnfpp.planning.construct.chain_sizing import Demand, size_within_pools
from vnfpp.planning.construct.packing import fill_gaps
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.context import Context
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.resilience.exposure import most_taken
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, make_replicas, vnf_of_each
from vnfpp.problem.services.chains import Chains, at_speeds
from vnfpp.runtime.arrays import Floats, Ints

_DOMAIN_COST = 0.4  # each further failure domain leaves about this much of a server unused
_FIRST_WAIT_PER_LEG = 2  # in a virtual switch's service times, until a solution shows the true wait
_MOST_NETWORK_SHARE = 0.5  # of a service's slack that sizing sets aside for the network


class Counts(NamedTuple):
    replicas: Ints  # per VNF
    quotas: Ints  # how many of them one failure may take


class _Range(NamedTuple):
    """Per VNF: how many working replicas it may get, and how many spares come on top."""

    fewest: Ints
    most: Ints
    spares: Ints


class _Waits(NamedTuple):
    """Per service: what the network adds to these two measures."""

    latency: Floats
    latency_p99: Floats

    @classmethod
    def of(cls, solution: Solution, margin: float) -> "_Waits":
        return cls(margin * solution.services["network"]["wait"], margin * solution.services["network_tail"])


def first_counts(
    inputs: SearchInputs, selection: Selection, spread: float = 1.0, noise: Floats | float = 1.0
) -> Counts:
    """`spread` multiplies the domains over which to spread what must survive, and `noise` each VNF's cost."""
    context, minimum, services = inputs.context, inputs.minimum, inputs.context.problem.services
    cost = (services.requirements.sizes @ selection.prices + TUNING.least_replica_cost * selection.unit) * noise
    survives = context.failure_kinds[services.owner] > 0
    chains = chains_for_sizing(inputs, selection)
    working = minimum.working.clip(max=context.most_replicas)

    # Spares cost less the more domains share the replicas, and each further domain costs a part of a server.
    cheapest = 1 + math.sqrt(cost[survives] @ working[survives] / (_DOMAIN_COST * selection.unit))
    racks_selected = len(np.unique(context.rack[selection.selected]))
    available = np.where(minimum.domains > 1, minimum.domains, MAX_REPLICAS)
    domains = np.clip(round(max(cheapest, racks_selected) * spread), 2, available)

    hop = float(np.median(1 / context.network.nodes["rate"][: context.network.servers]))
    mean_wait = minimum.in_network + _FIRST_WAIT_PER_LEG * hop * services.chains.services["length"]
    wait = _Waits(mean_wait, mean_wait)
    reserved = survives * spares(working, domains)
    fewest = np.where(survives, 1, context.fewest_replicas)
    counts = _sized(
        inputs, chains, _Range(fewest, np.maximum(context.most_replicas - reserved, 1), reserved), cost, wait
    )
    total = np.clip(counts + survives * spares(counts, domains), context.fewest_replicas, context.most_replicas)
    return Counts(total, survives * np.maximum(total - counts, 1))


def chains_for_sizing(inputs: SearchInputs, selection: Selection, speeds: Floats | None = None) -> Chains:
    """On servers of these speeds, or of the selection's. No replica takes more traffic than a server's link carries."""
    context, services = inputs.context, inputs.context.problem.services
    chains = at_speeds(
        services.chains, np.clip(selection.speed if speeds is None else speeds, *context.speeds_in_zones)
    )
    # Only traffic from or to an end must cross a link. Where a rule allows too few replicas, other links may do.
    traffic = context.throughput(context.network.counts_bits).services * context.problem.ends.has_any
    needed = np.minimum(np.ceil(traffic / selection.bandwidth)[services.owner], context.most_replicas // 2)
    by_link = chains.services["rate"][services.owner] / chains.vnfs["rate"] / needed.clip(min=1)
    return chains._replace(max_utilisation=np.minimum(chains.max_utilisation, np.where(needed > 1, by_link, np.inf)))


def _chains_as_placed(solution: Solution) -> Chains:
    """Each VNF is as slow as its slowest server."""
    replicas, speeds = solution.replicas, solution.inputs.context.problem.speeds
    slowest = np.minimum.reduceat(speeds[replicas.server], replicas.first)
    return chains_for_sizing(solution.inputs, solution.selection, slowest)


def fewest_that_would_do(solution: Solution) -> Counts:
    """Of the replicas that a solution has."""
    context, now = solution.inputs.context, solution.replicas
    quotas = quotas_of(context, now)
    most = np.maximum(now.counts - quotas, 1)
    fewest = (context.fewest_replicas - quotas).clip(1, most)
    cost, wait = solution.state.vnfs["value"], _Waits.of(solution, margin=1.2)
    counts = _sized(
        solution.inputs, _chains_as_placed(solution), _Range(fewest, most, quotas), cost, wait, if_none_do=most
    )
    return Counts(np.minimum(counts + quotas, now.counts), quotas)


def with_missing_replicas(solution: Solution) -> Solution:
    """Give the services that miss a limit the fewest further replicas that would do. The old solution is used up."""
    inputs, context, now = solution.inputs, solution.inputs.context, solution.replicas
    violated = solution.in_trouble[context.problem.services.owner]
    quotas = quotas_of(context, now)
    fewest = np.maximum(now.counts - quotas, 1)
    most = np.where(violated, np.maximum(context.most_replicas - quotas, fewest), fewest)
    cost = solution.state.vnfs["value"]
    if inputs.running:
        cost = cost + 1e3 * solution.selection.unit  # the number of starts counts before their size
    wait = _Waits.of(solution, margin=1.1)
    counts = _sized(inputs, _chains_as_placed(solution), _Range(fewest, most, quotas), cost, wait) + quotas
    counts = np.where(violated, counts.clip(now.counts, np.maximum(context.most_replicas, now.counts)), now.counts)
    counts = np.where(context.in_overdrawn_pool(counts), now.counts, counts)

    grown = solution.replaced_by(_with_gaps(now, counts))
    if not fill_gaps(grown, quotas):
        grown = grown.replaced_by(now)
        grown.refresh()
    return grown


def quotas_of(context: Context, replicas: Replicas) -> Ints:
    """Per VNF: the most of these replicas that one failure takes, of those that its service must survive."""
    return most_taken(context.exposure, replicas, context.failure_kinds[context.problem.services.owner])


def _with_gaps(replicas: Replicas, counts: Ints) -> Replicas:
    """The gaps are spread among the old replicas, so that most hashes stay with their servers."""
    vnf, grown = vnf_of_each(replicas), make_replicas(counts, np.full(counts.sum(), UNPLACED))
    position = np.arange(len(vnf)) - replicas.first[vnf]
    grown.server[grown.first[vnf] + position * counts[vnf] // replicas.counts[vnf]] = replicas.server
    return grown


def _sized(
    inputs: SearchInputs, chains: Chains, allowed: _Range, cost: Floats, wait: _Waits, if_none_do: Ints | None = None
) -> Ints:
    """Working replicas that leave a margin for each service's `wait` in the network, or else no margin.

    A service that no counts satisfy gets `if_none_do`, or else what each of its VNFs needs by itself.
    """
    context, minimum, services = inputs.context, inputs.minimum, inputs.context.problem.services
    limits, no_margin = limits_of(services.requirements), limits_of(services.requirements, 1 - ROUNDING)
    for name, in_network in wait._asdict().items():
        for_vnfs, most_margin = limits[name] - minimum.in_network, _MOST_NETWORK_SHARE * minimum.slack[name]
        margin = (in_network + inputs.allowances[name] - minimum.in_network).clip(0, most_margin)
        limits[name], no_margin[name] = (for_vnfs - margin) * (1 - ROUNDING), for_vnfs * (1 - ROUNDING)
    limits["loss"] = np.maximum(
        TUNING.loss_share_for_vnfs * limits["loss"] - inputs.allowances["loss"],
        0.4 * limits["loss"],  # however much failures were seen to lose
    )
    for _ in range(2):  # with the margins, and then without them where they are too much to ask
        demand = Demand(allowed.fewest, allowed.most, np.ascontiguousarray(cost), limits)
        counts, met = size_within_pools(chains, demand, context.pool, context.room_in_pools(allowed.spares))
        overdrawn = np.bincount(services.owner, context.in_overdrawn_pool(counts + allowed.spares)) > 0
        short = ~met | overdrawn
        if not short.any():
            break
        limits[short] = no_margin[short]
    if if_none_do is None:
        if_none_do = np.clip(minimum.working, allowed.fewest, allowed.most)
    return np.where(met[services.owner], counts, if_none_do)
