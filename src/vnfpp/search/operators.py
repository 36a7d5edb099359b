"""Initial populations, the neighbour step and crossover."""

import numpy as np

from vnfpp.problem.mapping import gene_server, gene_service, make_gene, to_genes
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Ints, record
from vnfpp.runtime.jit import copy, inline, kernel
from vnfpp.runtime.rng import Stream, below, generator, mix
from vnfpp.settings import InitialShare

# A neighbour step takes out the gene at one index, puts a gene in, or both.
MOVE = record(removed=np.int64, added=np.int64)
NONE = -1


def initial_genotype(
    problem: Problem, initialiser: str, fraction: float, seed: int, index: int, share: InitialShare | None = None
) -> Ints:
    """The individual that stands `fraction` of the way through the initial population."""
    rng, fullest = generator(seed, "initial", index), problem.fullest(share)
    if initialiser == "improved":
        mean = 1 + (fullest - 1) * fraction
        whole = mean.astype(np.int64)
        counts = whole + (rng.random(len(mean)) < mean - whole)
    else:
        counts = np.maximum((fullest * fraction).astype(np.int64), 1)
    return _scatter(counts, problem.capacity, rng)


def _scatter(counts: Ints, capacity: Ints, rng: np.random.Generator) -> Ints:
    """A genotype with `counts[s]` instances of service s, which start at random servers, by their capacity."""
    service = np.repeat(np.arange(len(counts)), counts)
    if (capacity == capacity[0]).all():
        return np.sort(to_genes(rng.integers(len(capacity), size=len(service)), service))
    return np.sort(to_genes(rng.choice(len(capacity), len(service), p=capacity / capacity.sum(dtype=float)), service))


@inline
def draw_move(genes: Ints, servers: int, services: int, rng: Stream) -> tuple[int, int]:
    """Add, remove or move an instance, each with probability 1/3. Returns the fields of a MOVE."""
    kind = below(rng, 3) if len(genes) else 0
    if kind == 0:
        return NONE, make_gene(below(rng, servers), below(rng, services))
    removed = below(rng, len(genes))
    if kind == 1:
        return removed, NONE
    elsewhere = (gene_server(genes[removed]) + 1 + below(rng, servers - 1)) % servers
    return removed, make_gene(elsewhere, gene_service(genes[removed]))


@kernel
def random_move(genes: Ints, servers: int, services: int, rng: Stream) -> tuple[int, int]:
    return draw_move(genes, servers, services, rng)


@inline
def apply_move(genes: Ints, size: int, removed: int, added: int) -> int:
    """Change `genes[:size]` in place, and return the new size."""
    if removed != NONE:
        copy(genes[removed:], genes[removed + 1 : size])
        size -= 1
    if added == NONE:
        return size
    low, high = 0, size  # a gene goes to the end of its server's list
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if gene_server(genes[middle]) <= gene_server(added) else (low, middle)
    copy(genes[low + 1 :], genes[low:size])
    genes[low] = added
    return size + 1


def apply_moves(genes: Ints, moves: np.ndarray) -> Ints:
    result = np.empty(len(genes) + len(moves), np.int64)
    return result[: _apply_moves(genes, moves, result)]


@kernel
def _apply_moves(genes: Ints, moves: np.ndarray, result: Ints) -> int:
    copy(result, genes)
    size = len(genes)
    for move in moves:
        size = apply_move(result, size, move.removed, move.added)
    return size


def neighbour(genes: Ints, problem: Problem, rng: Stream) -> Ints:
    child = np.append(genes, 0)
    return child[: _neighbour(child, problem.network.servers, len(problem.services), rng)]


@kernel
def _neighbour(genes: Ints, servers: int, services: int, rng: Stream) -> int:
    return _step(genes, len(genes) - 1, servers, services, rng)


def cross(a: Ints, b: Ints, rng: Stream) -> tuple[Ints, Ints]:
    children = np.empty((2, len(a) + len(b) + 1), np.int64)
    first, second = _crossed(a, b, rng, children)
    return children[0, :first], children[1, :second]


@kernel
def _crossed(a: Ints, b: Ints, rng: Stream, children: Ints) -> tuple[int, int]:
    return _cross(a, b, below(rng, 2**53), children)


def breed(a: Ints, b: Ints, crossover: float, problem: Problem, rng: Stream) -> tuple[Ints, Ints]:
    """Two children: crossed with probability `crossover`, then each one neighbour step further."""
    children = np.empty((2, len(a) + len(b) + 1), np.int64)
    first, second = _breed(a, b, float(crossover), problem.network.servers, len(problem.services), rng, children)
    return children[0, :first].copy(), children[1, :second].copy()


@kernel
def _breed(
    a: Ints, b: Ints, crossover: float, servers: int, services: int, rng: Stream, children: Ints
) -> tuple[int, int]:
    if below(rng, 2**53) < crossover * 2**53:
        first, second = _cross(a, b, below(rng, 2**53), children)
    else:
        copy(children[0], a)
        copy(children[1], b)
        first, second = len(a), len(b)
    return _step(children[0], first, servers, services, rng), _step(children[1], second, servers, services, rng)


@inline
def _step(genes: Ints, size: int, servers: int, services: int, rng: Stream) -> int:
    removed, added = draw_move(genes[:size], servers, services, rng)
    return apply_move(genes, size, removed, added)


@inline
def _cross(a: Ints, b: Ints, salt: int, children: Ints) -> tuple[int, int]:
    """Give each server's two lists to the children one way round or the other, by a fair coin."""
    i = j = first = second = 0
    while i < len(a) or j < len(b):
        from_b = i == len(a) or (j < len(b) and gene_server(b[j]) < gene_server(a[i]))
        gene = b[j] if from_b else a[i]
        i, j = i + (not from_b), j + from_b
        to_second = from_b != (mix(np.uint64(salt + gene_server(gene))) >> np.uint64(63) == 1)
        children[0, first] = children[1, second] = gene
        first, second = first + (not to_second), second + to_second
    return first, second
