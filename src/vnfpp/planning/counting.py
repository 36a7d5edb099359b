"""Numbers of replicas for a whole problem: for a first draft, and for a draft whose waits in the network are known."""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.planning.draft import Draft, Terms
from vnfpp.planning.exposure import most_taken
from vnfpp.planning.fleet import Fleet
from vnfpp.planning.floors import spares
from vnfpp.planning.sizing import Demand, size_within_licences
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import make_replicas, vnf_of_each
from vnfpp.runtime.arrays import Floats, Ints


class Counts(NamedTuple):
    replicas: Ints  # per VNF
    quotas: Ints  # how many of them one failure may take


def first_counts(terms: Terms, fleet: Fleet, spread: float = 1.0, noise: Floats | float = 1.0) -> Counts:
    """`spread` multiplies the domains over which to spread what must survive, and `noise` each VNF's cost."""
    site, floors = terms.site, terms.floors
    services, rules = site.problem.services, site.problem.services.rules
    cost = (rules.sizes @ fleet.prices + 1e-6 * fleet.unit) * noise
    survives, working = site.kinds[services.owner] > 0, floors.working.clip(max=site.most)
    # Spares cost less the more domains share the replicas, and each further domain costs a part of a server.
    ideal = max(1 + math.sqrt(cost[survives] @ working[survives] / (0.4 * fleet.unit)), len({*site.rack[fleet.wanted]}))
    domains = np.clip(round(ideal * spread), 2, np.where(floors.domains > 1, floors.domains, 10**6))
    # Until a draft shows better: the least wait in the network, and twice a virtual switch's time on each leg.
    hop = float(np.median(1 / site.network.nodes["rate"][: site.network.servers]))
    margin = floors.in_network + 2 * hop * services.chains.services["length"]
    reserved = survives * spares(working, domains)
    least = np.where(survives, 1, rules.min_replicas)
    counts = _sized(terms, least, np.maximum(site.most - reserved, 1), reserved, cost, margin)
    total = np.clip(counts + survives * spares(counts, domains), rules.min_replicas, site.most)
    return Counts(total, survives * np.maximum(total - counts, 1))


def enough(draft: Draft) -> Counts:
    """The fewest of a draft's replicas that would do."""
    site, now = draft.terms.site, draft.replicas
    quotas = most_taken(site, now)
    most = np.maximum(now.counts - quotas, 1)
    least = (site.problem.services.rules.min_replicas - quotas).clip(1, most)
    counts = _sized(draft.terms, least, most, quotas, draft.board.vnfs["value"], 1.2 * draft.services["wait"], most)
    return Counts(np.minimum(counts + quotas, now.counts), quotas)


def mend(draft: Draft) -> Draft:
    """Give the services that miss a limit the fewest further replicas that would do. The old draft is used up."""
    site, now = draft.terms.site, draft.replicas
    missing, quotas = (draft.services["miss"] > 0)[site.problem.services.owner], most_taken(site, now)
    least = np.maximum(now.counts - quotas, 1)
    most = np.where(missing, np.maximum(site.most - quotas, least), least)
    cost = draft.board.vnfs["value"] + (1e3 * draft.fleet.unit if draft.terms.running else 0)
    counts = _sized(draft.terms, least, most, quotas, cost, 1.1 * draft.services["wait"]) + quotas
    counts = np.where(missing, counts.clip(now.counts, np.maximum(site.most, now.counts)), now.counts)
    counts = np.where(site.over_licence(counts), now.counts, counts)
    # The new replicas are spread among the old, so that most hashes stay with their servers.
    vnf, grown = vnf_of_each(now), make_replicas(counts, np.full(counts.sum(), UNPLACED))
    grown.server[grown.first[vnf] + (np.arange(len(vnf)) - now.first[vnf]) * counts[vnf] // now.counts[vnf]] = (
        now.server
    )
    mended = draft.again(grown)
    if not mended.pack(quotas):
        mended = mended.again(now)
        mended.refresh()
    return mended


def _sized(
    terms: Terms, least: Ints, most: Ints, reserved: Ints, cost: Floats, margin: Floats, failing: Ints | None = None
) -> Ints:
    """Counts that leave a margin for the network, or else none. `reserved` replicas are to come on top of them.

    A service that no counts satisfy gets `failing`, or else what each VNF needs by itself.
    """
    site, floors = terms.site, terms.floors
    services, rules = site.problem.services, site.problem.services.rules
    at_best = rules.max_latency - floors.in_network
    margin = (margin + terms.extra_wait - floors.in_network).clip(0, 0.5 * (at_best - floors.at_vnfs))
    max_loss = np.maximum(0.99 * rules.max_loss - terms.extra_lost, 0.4 * rules.max_loss)
    for _ in range(2):
        demand = Demand(least, most, np.ascontiguousarray(cost), (at_best - margin) * (1 - 1e-9), max_loss)
        counts, met = size_within_licences(services.chains, demand, site.licence, site.licences_left(reserved))
        short = ~met | (np.bincount(services.owner, site.over_licence(counts + reserved)) > 0)
        if not short.any():
            break
        margin, max_loss = np.where(short, 0, margin), np.where(short, rules.max_loss * (1 - 1e-9), max_loss)
    return np.where(met[services.owner], counts, np.clip(floors.working, least, most) if failing is None else failing)
