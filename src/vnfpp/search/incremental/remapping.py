"""Mapping a genotype by its differences from the last one, with the result that the plain sweep has.

An instance lands elsewhere only if a server that it probed now gives another answer. So a change is followed, turn by
turn, through those who probed the servers that it touched. Where it spreads, the rest is swept.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.problem.mapping import (
    UNPLACED,
    Instances,
    Mapper,
    expect_chains,
    gene_server,
    gene_service,
    make_gene,
    nth_nearest,
    occupy,
    sweep,
    vnfs_of,
)
from vnfpp.problem.services.chains import Chains, longest_chain
from vnfpp.runtime.arrays import Flags, Ints, Records, record, wide
from vnfpp.runtime.jit import copy, inline, subroutine, zero
from vnfpp.runtime.tuples_by_reference import by_reference
from vnfpp.search.incremental.probe_log import END, HOSTED, REFUSED, Probes, forget, make_probes, note_probes, room_at

MOST_DIFFERENCES = 48  # genes. With more, starting afresh is as quick
_EFFORT_PER_GENE = 6  # probes looked at, after which sweeping would have been quicker
_SETTLED = -1
_UNKNOWN, _KNOWN, _TOO_MANY = range(3)  # the probes
_STATUS = record(
    genes=np.int64,
    rows=np.int64,  # in use, with those of the change on trial
    kept_rows=np.int64,
    placed=np.int64,
    probes=np.int64,
    changed=np.int64,
    waiting=np.int64,
    sweeps=np.int64,
)

row_of = gene_service  # turns are packed as genes are


@by_reference
class MappedGenotype(NamedTuple):
    """A mapped genotype, and a change on trial. An instance keeps its row, which is UNPLACED once it is removed."""

    genes: Ints
    order: Ints  # (2, genes): the row of each gene, as kept and on trial
    service: Ints
    hosts: Ints  # as on trial
    probes: Probes
    status: Records
    changed: Ints  # rows
    is_changed: Flags
    was: Ints  # a changed row's hosts before the trial
    found: Ints  # hosts that are yet to be compared with a row's
    waiting: Ints  # turns to take again, the earliest last
    gained: Ints  # per server: room that it has now and had not before the trial, at the turn being taken


def make_mapped_genotype(chains: Chains, servers: int, rows: int) -> MappedGenotype:
    hosts, was, found = np.empty((3, rows, longest_chain(chains)), np.int32)
    return MappedGenotype(
        genes=np.empty(rows, np.int64),
        order=np.empty((2, rows), np.int32),
        service=np.empty(rows, np.int32),
        hosts=hosts,
        probes=make_probes(servers, rows),
        status=np.zeros(1, _STATUS),
        changed=np.empty(rows, np.int32),
        is_changed=np.empty(rows, bool),
        was=was,
        found=found,
        waiting=np.empty(rows, np.int64),
        gained=np.zeros(servers, np.int64),
    )


@inline
def placement_of(mapped: MappedGenotype) -> Instances:
    return Instances(mapped.service[: mapped.status[0].rows], mapped.hosts[: mapped.status[0].rows])


@inline
def gained_place(mapped: MappedGenotype, row: int) -> int:
    """1 if the trial places a changed row that had no place, -1 if it drops one that had, and otherwise 0."""
    return wide(mapped.hosts[row, 0] != UNPLACED) - wide(mapped.was[row, 0] != UNPLACED)


@subroutine
def map_afresh(mapped: MappedGenotype, mapper: Mapper, chains: Chains, genes: Ints) -> None:
    status = mapped.status[0]
    status.genes = status.rows = status.kept_rows = len(genes)
    status.placed, status.probes, status.changed = 0, _UNKNOWN, 0
    copy(mapped.genes, genes)
    copy(mapper.free, mapper.capacity)
    zero(mapped.is_changed)
    sweep(mapper, chains, genes, mapped.hosts, False)
    for row, gene in enumerate(genes):
        mapped.order[0, row] = mapped.order[1, row] = row
        mapped.service[row] = gene_service(gene)
        mapped.probes.rows[row].turn = make_gene(gene_server(gene), row)
        status.placed += mapped.hosts[row, 0] != UNPLACED


@subroutine
def remap(mapped: MappedGenotype, mapper: Mapper, chains: Chains, genes: Ints) -> bool:
    """Put other genes on trial, unless they differ too much: they must then be mapped afresh."""
    status = mapped.status[0]
    if not _compare(mapped, genes):
        return False
    if not status.waiting:
        return True
    turn = mapped.waiting[status.waiting - 1]
    if status.placed == status.genes and status.probes != _TOO_MANY:  # a dropped instance leaves no trace
        if status.probes == _UNKNOWN:
            _note_all(mapped, mapper, chains)
        if status.probes == _KNOWN:
            turn = _follow(mapped, mapper, chains, 500 + _EFFORT_PER_GENE * len(genes))
    if turn != _SETTLED:
        _sweep_from(mapped, mapper, chains, genes, turn)
    return True


@subroutine
def end_trial(mapped: MappedGenotype, mapper: Mapper, chains: Chains, genes: Ints, keep: bool) -> None:
    status, changed = mapped.status[0], mapped.changed[: mapped.status[0].changed]
    for row in changed:
        mapped.is_changed[row] = False
        if keep:
            status.placed += gained_place(mapped, row)
        else:
            copy(mapped.hosts[row], mapped.was[row])
    if keep:
        status.genes, status.kept_rows = len(genes), status.rows
        copy(mapped.genes, genes)
        copy(mapped.order[0], mapped.order[1, : len(genes)])
        for row in changed:
            if status.probes != _KNOWN:
                break
            if status.placed < status.genes or not _note(mapped, mapper, chains, row, mapped.hosts[row]):
                status.probes = _UNKNOWN
    status.rows, status.changed = status.kept_rows, 0


@inline
def _compare(mapped: MappedGenotype, genes: Ints) -> bool:
    """Remove and add rows, so that the order on trial is that of `genes`."""
    status, old = mapped.status[0], mapped.genes[: mapped.status[0].genes]
    i = j = status.waiting = 0
    while True:
        same = _shared(old[i:], genes[j:])
        copy(mapped.order[1, j:], mapped.order[0, i : i + same])
        i, j = i + same, j + same
        if i == len(old) and j == len(genes):
            return True
        if status.waiting == min(MOST_DIFFERENCES, 2 + len(genes) // 4):
            return False
        if j == len(genes) or (i < len(old) and gene_server(old[i]) <= gene_server(genes[j])):
            row, i = mapped.order[0, i], i + 1
            _change(mapped, row)
        else:  # past the old genes of its server, so the new row gives it the right turn
            mapped.order[1, j] = row = status.rows
            mapped.service[row] = gene_service(genes[j])
            mapped.probes.rows[row].turn = make_gene(gene_server(genes[j]), row)
            status.rows, j = row + 1, j + 1
        mapped.hosts[row, 0] = UNPLACED
        _wake(mapped, mapped.probes.rows[row].turn)


@inline
def _shared(a: Ints, b: Ints) -> int:
    for k in range(min(len(a), len(b))):
        if a[k] != b[k]:
            return k
    return min(len(a), len(b))


@inline
def _change(mapped: MappedGenotype, row: int) -> None:
    mapped.changed[mapped.status[0].changed], mapped.is_changed[row] = row, True
    mapped.status[0].changed += 1
    copy(mapped.was[row], mapped.hosts[row])


@inline
def _placed(hosts: Ints, length: int) -> int:
    """How many VNFs of a chain have a server: all or none."""
    return 0 if hosts[0] == UNPLACED else length


@inline
def _move(mapped: MappedGenotype, row: int, length: int, found: Ints) -> None:
    hosts, same = mapped.hosts[row], True
    compared = 1 if found[0] == UNPLACED else length
    for j in range(len(hosts)):  # all, as the end of a shorter loop could not be predicted
        same &= (hosts[j] == found[j]) | (j >= compared)
    if not same:
        _change(mapped, row)
        copy(hosts, found)


@inline
def _wake(mapped: MappedGenotype, turn: int) -> None:
    count = k = mapped.status[0].waiting
    while k and mapped.waiting[k - 1] < turn:
        k -= 1
    if not k or mapped.waiting[k - 1] != turn:
        copy(mapped.waiting[k + 1 :], mapped.waiting[k:count])
        mapped.waiting[k], mapped.status[0].waiting = turn, count + 1


@inline
def _note(mapped: MappedGenotype, mapper: Mapper, chains: Chains, row: int, hosts: Ints) -> bool:
    """List the probes that led a row to some hosts. Returns whether there was room for them."""
    vnfs = vnfs_of(chains, mapped.service[row])
    return note_probes(mapped.probes, mapper, row, vnfs[: _placed(hosts, len(vnfs))], hosts)


@inline
def _note_all(mapped: MappedGenotype, mapper: Mapper, chains: Chains) -> None:
    """List the probes of the genotype that is kept."""
    forget(mapped.probes)
    mapped.status[0].probes = _KNOWN
    for row in mapped.order[0, : mapped.status[0].genes]:
        hosts = mapped.was[row] if mapped.is_changed[row] else mapped.hosts[row]
        if not _note(mapped, mapper, chains, row, hosts):
            mapped.status[0].probes = _TOO_MANY
            return


@inline
def _follow(mapped: MappedGenotype, mapper: Mapper, chains: Chains, allowed: int) -> int:
    """Take the waiting turns, and those that they upset. Returns the turn from which to sweep, if any."""
    status, tally, rest = mapped.status[0], mapped.probes.tally[0], _SETTLED
    tally.effort = 0
    while status.waiting and rest == _SETTLED:
        status.waiting -= 1
        turn = mapped.waiting[status.waiting]
        row = row_of(turn)
        vnfs = vnfs_of(chains, mapped.service[row])
        if not mapped.is_changed[row]:  # otherwise it is a removed one
            if not _fit_again(mapped, mapper, vnfs, turn, allowed):
                rest = turn
                break
            _move(mapped, row, len(vnfs), mapped.found[0])
        before = mapped.was[row] if mapped.is_changed[row] else mapped.hosts[row]
        for j in range(_placed(before, len(vnfs))):
            mapped.gained[before[j]] += vnfs[j].size
        if mapped.is_changed[row]:
            for is_old in range(2):
                hosts = before if is_old else mapped.hosts[row]
                for j in range(_placed(hosts, len(vnfs))):
                    _wake_upset(mapped, mapper.capacity, hosts[j], turn, allowed)
        if tally.effort > allowed:
            rest = turn + 1
    if rest != _SETTLED:
        zero(mapped.gained)
        return rest
    for row in mapped.changed[: status.changed]:
        for is_old in range(2):
            hosts = mapped.was[row] if is_old else mapped.hosts[row]
            for j in range(_placed(hosts, chains.services[mapped.service[row]].length)):
                mapped.gained[hosts[j]] = 0
    return rest


@inline
def _fit_again(mapped: MappedGenotype, mapper: Mapper, vnfs: Records, turn: int, allowed: int) -> bool:
    """`first_fit` at some turn, into `found[0]`. Gives up where the instance would be dropped."""
    server = gene_server(turn)
    for j in range(len(vnfs)):
        n, host = 0, server
        while room_at(mapped.probes, mapper.capacity, host, turn) + mapped.gained[host] < vnfs[j].size:
            n += 1
            if n == mapper.nearest.shape[1] or mapped.probes.tally[0].effort > allowed:
                return False
            host = nth_nearest(mapper, server, n)
        mapped.gained[host] -= vnfs[j].size
        mapped.found[0, j] = server = host
    return True


@inline
def _wake_upset(mapped: MappedGenotype, capacity: Ints, server: int, after: int, allowed: int) -> None:
    """Wake those who were refused by a server that has gained room, or were hosted by one that has lost some."""
    probes, gained = mapped.probes, mapped.gained[server]
    k = probes.first[server, REFUSED if gained > 0 else HOSTED] if gained else END
    while k != END and probes.tally[0].effort <= allowed:
        probe = probes.pool[k]
        row = probes.rows[probe.row]
        if k >= row.since and row.turn > after:
            room = room_at(probes, capacity, server, row.turn + (gained < 0)) + gained
            if room >= probe.size if gained > 0 else room < 0:
                _wake(mapped, row.turn)
        k = probe.next
        probes.tally[0].effort += 1


@inline
def _sweep_from(mapped: MappedGenotype, mapper: Mapper, chains: Chains, genes: Ints, turn: int) -> None:
    order, first = mapped.order[1, : len(genes)], 0
    copy(mapper.free, mapper.capacity)
    while first < len(genes) and mapped.probes.rows[order[first]].turn < turn:
        expect_chains(chains, genes, first)
        occupy(mapper.free, vnfs_of(chains, gene_service(genes[first])), mapped.hosts[order[first]])
        first += 1
    sweep(mapper, chains, genes[first:], mapped.found, True)
    for k, row in enumerate(order[first:]):
        _move(mapped, row, chains.services[mapped.service[row]].length, mapped.found[k])
    mapped.status[0].sweeps += 1
