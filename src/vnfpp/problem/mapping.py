"""Genotypes, and the first-fit mapping from them to instances of whole chains.

A genotype is an int64 array with one gene per instance, in mapping order: by start server, and in stored
order within a server.
"""

from typing import Any, NamedTuple

import numpy as np

from vnfpp.network.distance import row_heads
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import Chains, longest_chain
from vnfpp.runtime.arrays import Ints, Records, record, wide
from vnfpp.runtime.jit import copy, inline, kernel, prefetch, subroutine, view
from vnfpp.runtime.tuples_by_reference import by_reference

UNPLACED = -1
# How many instances ahead a loop fetches from memory. What is needed to find an address comes first.
SOON, LATER = 6, 12
_SERVER_SHIFT = 32
_HEAD = 32  # servers of each row. Nearly all scans end within them
_BLOCK = 16  # servers that a long scan rules out with one branch
_LINE = 16  # servers to a line of the cache
_AHEAD = 512  # servers, whose heads a sweep fetches before it comes to them
_ROOMY = 255  # the most that `rough` can hold
# The first `length` servers of a row are those with the numbers from `low` on. `length` is 0 until a scan needs it.
_VICINITY = record(length=np.int32, low=np.int32)


class Instances(NamedTuple):
    """Instance i belongs to `service[i]`, and its VNF j runs on `hosts[i, j]`.

    Rows are as wide as the longest chain. In work arrays, a row that starts with UNPLACED is no instance.
    """

    service: Ints
    hosts: Ints


@by_reference
class Mapper(NamedTuple):
    nearest: Ints
    head: Ints  # `row_heads` of `nearest`
    vicinities: Records  # per server
    capacity: Ints
    free: Ints  # scratch
    rough: Ints  # `free` in a byte, so that long scans stay in the nearest cache
    coarseness: int  # the bits that `rough` leaves out


def make_mapper(problem: Problem, nearest: Ints) -> Mapper:
    capacity, largest = problem.capacity, int(problem.services.chains.vnfs["size"].max())
    rough, coarseness = np.full(len(capacity), _ROOMY, np.uint8), max(0, largest.bit_length() - 8)
    vicinities = np.zeros(len(nearest), _VICINITY)
    return Mapper(nearest, row_heads(nearest, _HEAD), vicinities, capacity, capacity.copy(), rough, coarseness)


def empty_instances(chains: Chains, instances: int) -> Instances:
    return Instances(np.zeros(instances, np.int32), np.full((instances, longest_chain(chains)), UNPLACED, np.int32))


def placed_only(chains: Chains, placement: Instances) -> Instances:
    """A copy without dropped instances, and with UNPLACED after the end of each chain."""
    kept = placement.hosts[:, 0] != UNPLACED
    service, hosts = placement.service[kept], placement.hosts.compress(kept, axis=0)
    np.putmask(hosts, ~in_chain(chains, Instances(service, hosts)), UNPLACED)
    return Instances(service, hosts)


def in_chain(chains: Chains, placement: Instances) -> np.ndarray:
    """Which cells of `hosts` stand for a VNF."""
    return np.arange(placement.hosts.shape[1]) < chains.services["length"][placement.service, None]


def to_genes(server: Any, service: Any) -> Any:
    return (np.int64(server) << _SERVER_SHIFT) | service


def server_of(genes: Any) -> Any:
    return genes >> _SERVER_SHIFT


def service_of(genes: Any) -> Any:
    return genes & ((1 << _SERVER_SHIFT) - 1)


make_gene, gene_server, gene_service = inline(to_genes), inline(server_of), inline(service_of)


def map_genotype(mapper: Mapper, chains: Chains, genes: Ints) -> Instances:
    placement = empty_instances(chains, len(genes))
    map_into(mapper, chains, genes, placement)
    return placed_only(chains, placement)


@kernel
def map_into(mapper: Mapper, chains: Chains, genes: Ints, placement: Instances) -> None:
    map_from_nothing(mapper, chains, genes, placement)


@inline
def map_from_nothing(mapper: Mapper, chains: Chains, genes: Ints, placement: Instances) -> None:
    copy(mapper.free, mapper.capacity)
    for i, gene in enumerate(genes):
        placement.service[i] = gene_service(gene)
    sweep(mapper, chains, genes, placement.hosts, False)


@subroutine
def sweep(mapper: Mapper, chains: Chains, genes: Ints, hosts: Ints, crowded: bool) -> None:
    """Fit one instance after another into `mapper.free`. If `crowded`, rows are fetched ahead for long scans."""
    roughen(mapper)
    roomiest, wasted, fetched = _ROOMY, 0, 0
    for i, gene in enumerate(genes):
        soon = expect_chains(chains, genes, i)
        fetched = _expect_heads(mapper, gene_server(gene), fetched)
        if crowded:
            for k in range(_HEAD, 3 * _HEAD, _LINE):
                prefetch(mapper.nearest, gene_server(soon) * mapper.nearest.shape[1] + k)
        vnfs = vnfs_of(chains, gene_service(gene))
        if roomiest < _ROOMY and _largest(vnfs) >> mapper.coarseness > roomiest:
            hosts[i, 0] = UNPLACED  # no server has room for it, so there is no need to scan
        elif not first_fit(mapper, vnfs, gene_server(gene), hosts[i]):
            wasted += mapper.nearest.shape[1]
            if 16 * wasted > len(mapper.rough):  # by now the scans have cost more than this pass does
                roomiest, wasted = _highest(mapper.rough), 0


@inline
def expect_chains(chains: Chains, genes: Ints, i: int) -> int:
    """Fetch the chains of the genes that follow gene i. Returns the one whose turn comes soon."""
    soon, later = genes[min(i + SOON, len(genes) - 1)], genes[min(i + LATER, len(genes) - 1)]
    prefetch(chains.services, gene_service(later))
    for j in range(0, 6, 2):
        prefetch(chains.vnfs, chains.services[gene_service(soon)].first + j)
    return soon


@inline
def _expect_heads(mapper: Mapper, server: int, fetched: int) -> int:
    """For a sweep that has come to `server`. Returns the server up to which heads are now `fetched`."""
    stop = min(server + _AHEAD, len(mapper.free))
    for ahead in range(max(fetched, server), stop):
        _expect_head(mapper, ahead)
    return stop


@inline
def _expect_head(mapper: Mapper, server: int) -> None:
    for k in range(0, _HEAD, _LINE):
        prefetch(mapper.head, server * _HEAD + k)


@inline
def _largest(vnfs: np.ndarray) -> int:
    largest = 0
    for j in range(len(vnfs)):
        largest = max(largest, vnfs[j].size)
    return largest


@inline
def _highest(rough: Ints) -> int:
    highest = np.uint8(0)
    for server in range(len(rough)):
        highest = max(highest, rough[np.uint64(server)])
    return wide(highest)


@kernel
def free_capacity(mapper: Mapper, chains: Chains, placement: Instances) -> None:
    """Set `mapper.free` to what a placement leaves. `roughen` must come before any `first_fit`."""
    copy(mapper.free, mapper.capacity)
    for i, service in enumerate(placement.service):
        occupy(mapper.free, vnfs_of(chains, service), placement.hosts[i])


@inline
def occupy(free: Ints, vnfs: np.ndarray, hosts: Ints) -> None:
    if hosts[0] != UNPLACED:
        for j in range(len(vnfs)):
            free[np.uint32(hosts[j])] -= vnfs[j].size


@inline
def roughen(mapper: Mapper) -> None:
    """`first_fit` needs this after any direct change to `mapper.free`."""
    free, rough = mapper.free, mapper.rough
    for server in range(len(free)):
        rough[server] = _in_a_byte(mapper, free[server])


@inline
def _in_a_byte(mapper: Mapper, room: int) -> int:
    return min(room >> mapper.coarseness, _ROOMY)


@view
def vnfs_of(chains: Chains, service: int) -> np.ndarray:
    entry = chains.services[service]
    return chains.vnfs[entry.first : entry.first + entry.length]


@inline
def take(mapper: Mapper, server: int, size: int) -> None:
    at = np.uint32(server)  # unsigned: numba then skips its check for negative indices
    mapper.free[at] = left = mapper.free[at] - size
    mapper.rough[at] = _in_a_byte(mapper, left)


@inline
def release(mapper: Mapper, vnfs: np.ndarray, hosts: Ints) -> None:
    for j in range(len(vnfs)):
        take(mapper, hosts[j], -vnfs[j].size)


@inline
def first_fit(mapper: Mapper, vnfs: np.ndarray, server: int, hosts: Ints) -> bool:
    """Put each VNF on the server with room that is nearest to the one before. All are placed, or none."""
    for j in range(len(vnfs)):
        size = vnfs[j].size
        if mapper.free[np.uint32(server)] < size:
            server = _nearest_with_room(mapper, server, size)
            if server == UNPLACED:
                release(mapper, vnfs[:j], hosts)
                hosts[0] = UNPLACED
                return False
        prefetch(mapper.head, server * _HEAD)
        take(mapper, server, size)
        hosts[j] = server
    return True


@inline
def nth_nearest(mapper: Mapper, server: int, n: int) -> int:
    return mapper.head[server, n] if n < _HEAD else mapper.nearest[server, n]


@inline
def _nearest_with_room(mapper: Mapper, server: int, size: int) -> int:
    found = _first_with_room(mapper.head[np.uint32(server), 1:], mapper.free, size)
    return found if found != UNPLACED else _far_with_room(mapper, server, size)


@subroutine
def _far_with_room(mapper: Mapper, server: int, size: int) -> int:
    """Beyond the head of the row. A rack or pod that is full is passed over at once, as its bytes lie together."""
    rough, least, vicinity = mapper.rough, size >> mapper.coarseness, mapper.vicinities[server]
    if not vicinity.length:
        _find_vicinity(mapper.nearest[server], vicinity)
    is_full = vicinity.length > _HEAD and _highest(rough[vicinity.low :][: vicinity.length]) < least
    row = mapper.nearest[server, vicinity.length if is_full else _HEAD :]
    for k in range(_LINE, 6 * _LINE, _LINE):
        prefetch(row, k)
    whole = len(row) - len(row) % _BLOCK
    for block in range(0, whole, _BLOCK):
        prefetch(row, block + 6 * _LINE)
        lack = -1  # stays negative while all lack room
        for k in range(_BLOCK):  # a loop of fixed length is unrolled
            lack &= wide(rough[np.uint32(row[np.uint64(block + k)])]) - least
        found = UNPLACED if lack < 0 else _first_with_room(row[block : block + _BLOCK], mapper.free, size)
        if found != UNPLACED:
            _expect_head(mapper, found)
            prefetch(mapper.nearest, found * mapper.nearest.shape[1] + _HEAD)
            return found
    return _first_with_room(row[whole:], mapper.free, size)


@inline
def _find_vicinity(row: Ints, vicinity: np.record) -> None:
    """The longest start of a row that takes up a whole range of numbers."""
    low = high = wide(row[0])
    for k, server in enumerate(row):
        low, high = min(low, server), max(high, server)
        if high - low == k:
            vicinity.length, vicinity.low = k + 1, low
        elif high - low >= len(row):
            return


@inline
def _first_with_room(servers: Ints, free: Ints, size: int) -> int:
    for k in range(len(servers)):
        if free[np.uint32(servers[k])] >= size:
            return servers[k]
    return UNPLACED
