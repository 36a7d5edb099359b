"""Solutions as a user's algorithm writes them, checked and copied: kernels check no bounds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vnfpp.errors import InputError
from vnfpp.problem.mapping import Instances, empty_instances, gene_server, gene_service, make_gene
from vnfpp.problem.placement import Placement, checked_instances, resolve, vnf_of_each
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Ints, offsets
from vnfpp.runtime.jit import kernel

_SORTED, _UNSORTED = -1, -2


def as_rows(genes: Ints) -> Ints:
    rows = np.empty((len(genes), 2), np.int64)
    _unpack(genes, rows)
    return rows


@kernel
def _unpack(genes: Ints, rows: Ints) -> None:
    for i, gene in enumerate(genes):
        rows[i, 0], rows[i, 1] = gene_server(gene), gene_service(gene)


def as_genes(genotype: Any, problem: Problem, place: str) -> Ints:
    """From [server, service] rows in any order. Those of one server keep theirs."""
    try:
        rows = np.asarray(genotype)
    except ValueError:
        raise InputError(f"{place}: its rows differ in length. A genotype has [server, service] rows.") from None
    if rows.shape in ((0,), (0, 2)):
        return np.zeros(0, np.int64)
    if rows.ndim != 2 or rows.shape[1] != 2:
        hint = " To score one genotype, put it in a list." if rows.shape == (2,) else ""
        raise InputError(f"{place}: its shape is {rows.shape}. A genotype has [server, service] rows.{hint}")
    if rows.dtype.kind not in "iu":
        raise InputError(f"{place}: its values are {rows.dtype}. A genotype holds integers.")
    servers, services = problem.network.servers, len(problem.services)
    genes, whole = np.empty(len(rows), np.int64), np.require(rows, np.int64, ["C", "W"])
    fault = _pack(whole, servers, services, genes)
    if fault >= 0:
        server, service = rows[fault].tolist()
        kind, value, count = ("service", service, services) if 0 <= server < servers else ("server", server, servers)
        raise InputError(f"{place}: row {fault}: there is no {kind} {value}. They are numbered 0 to {count - 1}.")
    return genes if fault == _SORTED else genes[np.argsort(whole[:, 0], kind="stable")]


@kernel
def _pack(rows: Ints, servers: int, services: int, genes: Ints) -> int:
    """Returns the first row that is out of range, or else whether they are in order."""
    order, last = _SORTED, 0
    for i in range(len(rows)):
        server, service = rows[i, 0], rows[i, 1]
        if not (0 <= server < servers and 0 <= service < services):
            return i
        genes[i], order, last = make_gene(server, service), _UNSORTED if server < last else order, server
    return order


def as_solution(given: Any, problem: Problem, place: str) -> Ints | Instances:
    if not isinstance(given, Placement | Mapping):
        return as_genes(given, problem, place)
    placement = resolve(given, problem) if isinstance(given, Placement) else Placement.from_dict(given, problem, place)
    service, hosts = placement._instances or _paired(placement, place)
    return checked_instances(problem, service, hosts, place)


def _paired(placement: Placement, place: str) -> Instances:
    """Equal numbers of replicas are whole chains."""
    services, replicas = placement.problem.services, placement._replicas
    first = services.chains.services["first"]
    counts = replicas.counts[first]
    unequal = np.flatnonzero(replicas.counts != counts[services.owner])
    if len(unequal):
        vnf = unequal[0]
        raise InputError(
            f"{place}: the VNFs of {services.names[services.owner[vnf]]!r} have different numbers of replicas, "
            "and solve places whole chains. Give each the same number."
        )
    instances, vnf = empty_instances(services.chains, counts.sum()), vnf_of_each(replicas)
    owner = services.owner[vnf]
    instances.service[:] = np.repeat(np.arange(len(counts)), counts)
    row = offsets(counts)[owner] + np.arange(len(vnf)) - replicas.first[vnf]
    instances.hosts[row, vnf - first[owner]] = replicas.server
    return instances
