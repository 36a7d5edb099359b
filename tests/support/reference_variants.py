"""A plain `epoch` with variants that behave as the authors' code does, to find which of them moves a result."""

from collections.abc import Set
from functools import lru_cache

import numpy as np
from numba import njit
from scipy.sparse import csgraph, csr_array

import vnfpp
from vnfpp.models.catalogue import MODELS
from vnfpp.models.objectives import VIOLATION
from vnfpp.network.graph import Network
from vnfpp.network.tables import Tables, build_tables
from vnfpp.problem.mapping import map_genotype, service_of, to_genes
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records
from vnfpp.search.decomposition import make_weights
from vnfpp.search.operators import initial_genotype
from vnfpp.search.run import Scorer
from vnfpp.settings import DEFAULTS, ModelSettings, TableSettings

VARIANTS = {
    "definition": "each model's objectives as in the authors' code",
    "no_moves": "a neighbour adds or removes an instance, and never moves one",
    "absolute": "the Tchebycheff function takes |f - z|, so a step past the ideal point counts as worse",
    "tables": "distance tables hold 15% of the servers",
}


@lru_cache(2)
def _tables_of(network: Network, theirs: bool) -> Tables:
    settings = TableSettings(length_factor=0.15 * network.servers**0.5) if theirs else DEFAULTS.tables
    return build_tables(network, settings)


@lru_cache(1)
def _routes_of(network: Network) -> tuple[Ints, Ints]:
    """The hops from each server to each node, and room to remember how many nodes lie on the paths between two."""
    servers, start, target, _ = network.graph
    arcs = csr_array((np.ones(len(target)), target, start), shape=(len(network.nodes),) * 2)
    hops = csgraph.shortest_path(arcs, "D", unweighted=True, indices=np.arange(servers))
    return hops.astype(np.int8), np.zeros((servers, servers), np.int16)


@njit
def _last_visits(services: Records, service: Ints, hosts: Ints, hops: Ints, weight: Floats) -> float:
    """The mean over services of the visits of the last instance, where a VNF counts for its server's weight."""
    visits = np.zeros(len(services))
    for i, s in enumerate(service):
        visits[s] = 0
        for j in range(1, services[s].length):
            visits[s] += hops[hosts[i, j - 1], hosts[i, j]] + 1 + weight[hosts[i, j]]
    return visits.mean()


@njit
def _route_nodes(services: Records, service: Ints, hosts: Ints, hops: Ints, between: Ints) -> float:
    """The mean over instances of their VNFs and the nodes of all their paths."""
    total = 0
    for i, s in enumerate(service):
        for j in range(1, services[s].length):
            a, b = hosts[i, j - 1], hosts[i, j]
            if not between[a, b]:
                between[a, b] = np.sum(hops[a] + hops[b] == hops[a, b])
            total += between[a, b] + 1
    return 1 + total / len(service)


def _authors_score(scorer: Scorer, network: Network, model: str, genes: Ints) -> tuple[float, ...]:
    placement = map_genotype(scorer.mapper, scorer.chains, genes)
    services, used = scorer.chains.services, 1 - scorer.mapper.free / scorer.mapper.capacity
    if model == "plus":
        missing = np.count_nonzero(np.bincount(placement.service, minlength=len(services)) == 0)
        return used.mean(), _route_nodes(services, *placement, *_routes_of(network)), 0.0, missing
    score = scorer(placement)
    if model == "mm1":
        return score[0] or np.nan, *score[1:]  # 0 is our stand-in for their NaN
    weight = used if model == "ru" else np.ones(len(used))
    visits = _last_visits(services, *placement, _routes_of(network)[0], weight)
    return (visits, *score[1:]) if model == "ru" else (visits, visits / 100, *score[2:])


@njit
def _dominates(a: Floats, b: Floats) -> bool:
    if a[VIOLATION] or b[VIOLATION]:
        return a[VIOLATION] < b[VIOLATION]
    return (a[0] < b[0] or a[1] < b[1] or a[2] < b[2]) and not (a[0] > b[0] or a[1] > b[1] or a[2] > b[2])


@njit
def _survivors(scores: Floats, known: int) -> Flags:
    """An archive of `known` rows takes the others one at a time: with NaN, dominance is not transitive."""
    kept = np.arange(len(scores)) < known
    for new in range(known, len(scores)):
        kept[new] = True
        for old in range(new):
            if kept[old] and _dominates(scores[new], scores[old]):
                kept[old] = False
            elif kept[old] and (_dominates(scores[old], scores[new]) or _same(scores[old], scores[new])):
                kept[new] = False
                break
    return kept


@njit
def _same(a: Floats, b: Floats) -> bool:
    return a[0] == b[0] and a[1] == b[1] and a[2] == b[2] and a[3] == b[3]


def _neighbour(genes: Ints, problem: vnfpp.Problem, kinds: int, draws: Floats) -> Ints:
    kind, index, server, service = map(int, draws * (kinds, len(genes), problem.network.servers, len(problem.services)))
    if kind:
        genes, service = np.concatenate((genes[:index], genes[index + 1 :])), service_of(genes[index])
    if kind != 1:
        place = genes.searchsorted(to_genes(server + 1, 0))
        genes = np.concatenate((genes[:place], [to_genes(server, service)], genes[place:]))
    return genes


def hypervolume_with(variants: Set[str], network: Network, model: str, seed: int) -> float:
    """Of 12,000 evaluations on the pipeline's problem for this seed."""
    problem, rng = vnfpp.generate_problem(network, seed), np.random.default_rng(seed)
    tables = _tables_of(network, "tables" in variants)
    settings = DEFAULTS.model_copy(update={"models": ModelSettings(overload_passes="definition" in variants)})
    scorer, objectives = Scorer(problem, tables, model, settings), len(MODELS[model].objectives)

    def score(genes: Ints) -> tuple[float, ...]:
        return _authors_score(scorer, network, model, genes) if "definition" in variants else scorer(genes)

    def key(found: Floats, slope: Floats) -> tuple[float, float]:
        terms = (found[..., :objectives] - ideal) * slope
        return found[..., VIOLATION], np.fmax.reduce(abs(terms) if "absolute" in variants else terms, axis=-1)

    weights = make_weights(objectives, 128)
    people = [initial_genotype(problem, "improved", i / len(weights), seed, i) for i in range(len(weights))]
    scores, known = [np.array(score(genes)) for genes in people], 0
    for epoch in [*np.split(weights, range(16, len(weights), 16)), ()]:
        kept = np.flatnonzero(_survivors(np.array(scores), known))
        people, scores, known = [people[i] for i in kept], [scores[i] for i in kept], len(kept)
        archive = np.array(scores)
        ideal = np.fmin.reduce(archive[:, :objectives])
        spread = np.fmax.reduce(archive[:, :objectives]) - ideal
        for weight in epoch:
            slope = weight / np.where(spread > 0, spread, 1)
            best = np.lexsort(key(archive, slope)[::-1])[0]
            genes, mark = people[best], key(scores[best], slope)
            for draws in rng.random((12_000 // len(weights) - 1, 4)):
                people.append(_neighbour(genes, problem, 2 if "no_moves" in variants else 3, draws))
                scores.append(np.array(score(people[-1])))
                if (mine := key(scores[-1], slope)) <= mark:
                    genes, mark = people[-1], mine
    front = np.array([*map(Scorer(problem, tables, "accurate", DEFAULTS), people)])
    return vnfpp.hypervolume(problem, front[front[:, VIOLATION] == 0, :3])
