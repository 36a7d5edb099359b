"""Genotypes, and the first-fit mapping from them to instances of whole chains.

A genotype is an int64 array with one gene per instance, in mapping order: by start server, and in stored
order within a server.
"""

from typing import Any, NamedTuple

import numpy as np

from vnfpp.problem.problem import Problem
from vnfpp.problem.services import Chains, longest_chain
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.jit import copy, inline, kernel, view

UNPLACED = -1
_SERVER_SHIFT = 32
_HEAD = 32


class Instances(NamedTuple):
    """Instance i belongs to `service[i]`, and its VNF j runs on `hosts[i, j]`.

    Rows are as wide as the longest chain. In work arrays, a row that starts with UNPLACED is no instance.
    """

    service: Ints
    hosts: Ints


class Mapper(NamedTuple):
    nearest: Ints
    head: Ints  # the start of each row, packed together: most scans end there, and whole rows are a cache miss apart
    capacity: Ints
    free: Ints  # scratch


def make_mapper(problem: Problem, nearest: Ints) -> Mapper:
    capacity = problem.capacity
    return Mapper(nearest, nearest[:, :_HEAD].copy(), capacity, capacity.copy())


def empty_instances(chains: Chains, instances: int) -> Instances:
    return Instances(np.zeros(instances, np.int32), np.full((instances, longest_chain(chains)), UNPLACED, np.int32))


def placed_only(chains: Chains, placement: Instances) -> Instances:
    """A copy without dropped instances, and with UNPLACED after the end of each chain."""
    kept = placement.hosts[:, 0] != UNPLACED
    service, hosts = placement.service[kept], placement.hosts[kept]
    hosts[~in_chain(chains, Instances(service, hosts))] = UNPLACED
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
    map_from(mapper, chains, genes, 0, placement)
    return placed_only(chains, placement)


@kernel
def map_from(mapper: Mapper, chains: Chains, genes: Ints, first: int, placement: Instances) -> None:
    """Map `genes[first:]` into `placement`, which already holds the instances before them."""
    free_capacity(mapper, chains, Instances(placement.service[:first], placement.hosts[:first]))
    for i in range(first, len(genes)):
        placement.service[i] = service = gene_service(genes[i])
        first_fit(mapper, vnfs_of(chains, service), gene_server(genes[i]), placement.hosts[i])


@kernel
def free_capacity(mapper: Mapper, chains: Chains, placement: Instances) -> None:
    """Set `mapper.free` to what a placement leaves."""
    copy(mapper.free, mapper.capacity)
    for i, service in enumerate(placement.service):
        if placement.hosts[i, 0] != UNPLACED:
            release(mapper.free, vnfs_of(chains, service), placement.hosts[i], -1)


@view
def vnfs_of(chains: Chains, service: int) -> np.ndarray:
    entry = chains.services[service]
    return chains.vnfs[entry.first : entry.first + entry.length]


@inline
def release(free: Ints, vnfs: np.ndarray, hosts: Ints, sign: int) -> None:
    """Give the capacity of some VNFs back to their hosts, or take it if `sign` is -1."""
    for j in range(len(vnfs)):
        free[np.uint32(hosts[j])] += sign * vnfs[j].size


@inline
def first_fit(mapper: Mapper, vnfs: np.ndarray, server: int, hosts: Ints) -> bool:
    """Put each VNF on the server with room that is nearest to the one before. All are placed, or none."""
    free = mapper.free
    for j in range(len(vnfs)):
        size = vnfs[j].size
        if free[server] < size:
            server = _nearest_with_room(mapper, server, size)
            if server == UNPLACED:
                release(free, vnfs[:j], hosts, 1)
                hosts[0] = UNPLACED
                return False
        free[server] -= size
        hosts[j] = server
    return True


@inline
def _nearest_with_room(mapper: Mapper, server: int, size: int) -> int:
    found = _first_with_room(mapper.head[server, 1:], mapper.free, size)
    return found if found != UNPLACED else _first_with_room(mapper.nearest[server, _HEAD:], mapper.free, size)


@inline
def _first_with_room(servers: Ints, free: Ints, size: int) -> int:
    for k in range(len(servers)):
        if free[np.uint32(servers[k])] >= size:  # unsigned: numba then skips its check for negative indices
            return servers[k]
    return UNPLACED
