"""`anti_affinity`: no two replicas of a VNF, or of a group of VNFs, share a server, a rack or another domain."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from vnfpp.errors import Faults, InputError, listed, lookalikes, many
from vnfpp.limits import require_memory
from vnfpp.network.attributes.domains import UNLABELLED, in_one_spelling, warn_about_domains
from vnfpp.network.attributes.values import attribute, require_attribute
from vnfpp.network.graph import Network
from vnfpp.problem.rules.rule import (
    ADMITTED,
    NO_POOL,
    REFUSED,
    UNCLAIMED,
    Claims,
    Gate,
    Key,
    Needs,
    ProblemView,
    ReplicaLimits,
    Rule,
    Zones,
)
from vnfpp.problem.services.chains import NamedChains
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.runtime.jit import inline
from vnfpp.runtime.progress import log
from vnfpp.validation import Strict, attribute_name

_KEY, _SERVER = "anti_affinity", "server"
_FREE = -1  # the group of a VNF that may share
_TABLES_AT_ONCE = 8  # that a search holds


class _Apart(Strict):
    across: Annotated[str, AfterValidator(attribute_name)]
    group: Annotated[str, Field(min_length=1)] | None = None


def _as_mapping(given: Any) -> Any:
    """From `rack`, or from `across=rack group=db` as a table has it."""
    if isinstance(given, Mapping):
        return {str(key).strip().lower(): value for key, value in given.items()}
    if not isinstance(given, str):
        raise ValueError(f"{given!r:.60} is not valid. Give server, an attribute, or {{across: rack, group: db}}.")
    first, *pairs = re.split(r"[\s,;]*\b(across|group)\s*[=:]\s*", given.strip().strip("{}"), flags=re.IGNORECASE)
    stated = [("across", first)] * bool(first) + list(zip(map(str.lower, pairs[::2]), pairs[1::2], strict=True))
    if len(dict(stated)) < len(stated):
        raise ValueError(f"{given!r:.60} says one thing twice. Write it like across=rack group=db.")
    return dict(stated)


class _Spread(NamedTuple):
    group: Ints  # per VNF, or _FREE
    kind: Ints  # per group: its row of `domain`
    domain: Ints  # (kinds, servers)
    first: Ints  # per group: where its domains begin in `held`
    held: Ints  # per group and domain: its replicas there


@inline
def _cell(spread: _Spread, group: int, server: int) -> int:
    return spread.first[group] + spread.domain[spread.kind[group], server]


@inline
def _verdict(spread: _Spread, vnf: int, server: int) -> int:
    group = spread.group[vnf]
    return REFUSED if group != _FREE and spread.held[_cell(spread, group, server)] else ADMITTED


@inline
def _track(spread: _Spread, vnf: int, server: int, sign: int) -> None:
    if spread.group[vnf] != _FREE:
        spread.held[_cell(spread, spread.group[vnf], server)] += sign


class AntiAffinity(Rule):
    scope = "vnf"
    keys = (Key(_KEY, Annotated[_Apart, BeforeValidator(_as_mapping)] | None, None, dotted=True),)
    gate = Gate(_verdict, _track)
    format_version = 3

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__(stated)
        self.apart: list[_Apart | None] = stated[_KEY]
        members: dict[str | int, list[int]] = {}
        for vnf, own in enumerate(self.apart):
            if own:
                members.setdefault(own.group or vnf, []).append(vnf)
        self.members = list(members.values())
        self.across: list[str] = [stated[_KEY][vnfs[0]].across for vnfs in self.members]
        self.kinds = list(dict.fromkeys(self.across))
        self.kind = np.array([self.kinds.index(across) for across in self.across], np.int64)
        self.group = np.full(len(self.apart), _FREE)
        for group, vnfs in enumerate(self.members):
            self.group[vnfs] = group
        self._known: tuple[Network | None, Ints] = None, np.zeros(0, np.int64)

    def entry(self, index: int) -> dict[str, Any]:
        own = self.apart[index]
        return {_KEY: own.model_dump() if own.group else own.across} if own else {}

    @classmethod
    def from_row(cls, row: Mapping[str, Any], entry: dict[str, Any], place: str) -> None:
        """From one cell, or from the columns anti_affinity.across and anti_affinity.group."""
        cells = {column.partition(".")[2]: cell for column, cell in row.items() if column.startswith(f"{_KEY}.")}
        if _KEY in row and "across" in cells:
            raise InputError(f"{place}, {_KEY}: two columns give it. Keep one.")
        if _KEY in row and cells:
            entry[_KEY] = cells | {"across": row[_KEY]}
        elif _KEY in row or cells:
            entry[_KEY] = cells or row[_KEY]

    def to_row(self, services: NamedChains, vnf: int) -> dict[str, Any]:
        own = self.apart[vnf]
        cells = {_KEY: own.across, f"{_KEY}.group": own.group} if own else {}
        return {column: cell for column, cell in cells.items() if cell}

    def attributes(self) -> set[str]:
        return set(self.kinds)

    def check_names(self, problem: ProblemView) -> None:
        network, place = problem.network, problem.services.place
        if alike := lookalikes(own.group for own in self.apart if own and own.group):
            log.warning(
                "%s: these groups differ only in case, spacing or zeros, and are two: %s",
                problem.services.source,
                alike,
            )
        with Faults() as faults:
            for kind in self.kinds:
                with faults.noted():
                    where = f"{place(self.members[self.across.index(kind)][0])}, {_KEY}"
                    if kind != _SERVER:
                        require_attribute(network, kind, where)
                        if not any(attribute(network, kind)[: network.servers]):
                            raise InputError(f"{where}: no server has a {kind}. Name an attribute of servers.")
                        warn_about_domains(network, kind, f"`{_KEY}` counts them as one {kind}")
            for vnfs, across in zip(self.members, self.across, strict=True):
                for vnf in vnfs:
                    if (own := self.apart[vnf]) and own.across != across:
                        faults.add(
                            f"{place(vnf)}, {_KEY}: the group {own.group!r} is across {own.across} here, and across "
                            f"{across} for {problem.services.full_name(vnfs[0])}. Choose one."
                        )

    def _domains(self, network: Network) -> Ints:
        """(kinds, servers): numbered from 0. A search asks often, and always of one network."""
        known_for, table = self._known
        if known_for is not network:
            table = np.tile(np.arange(network.servers), (len(self.kinds), 1))
            for row, kind in enumerate(self.kinds):
                if kind != _SERVER:
                    numbers: dict[str | None, int] = {}
                    values = in_one_spelling(attribute(network, kind))[: network.servers]
                    table[row] = [numbers.setdefault(value, len(numbers)) for value in values]
            self._known = network, table
        return table

    def _name(self, services: NamedChains, group: int) -> str:
        own = self.apart[self.members[group][0]]
        return f"Group {own.group}" if own and own.group else services.full_name(self.members[group][0])

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        network, place = problem.network, self.claims(problem, vnf, server).place
        names = {kind: attribute(network, "id" if kind == _SERVER else kind) for kind in self.kinds}
        places, first, counts = np.unique(place, return_index=True, return_counts=True)
        for k in np.flatnonzero((counts > 1) & (places != UNCLAIMED)).tolist():
            group, host = self.group[vnf[first[k]]], server[first[k]]
            kind = self.across[group]
            yield (
                f"{self._name(problem.services, group)} has {counts[k]} replicas in {kind} "
                f"{names[kind][host] or UNLABELLED}, and its `{_KEY}` allows one."
            )

    def _room(self, problem: ProblemView, zones: Zones) -> Iterator[tuple[list[int], list[int], int]]:
        """For each group: its VNFs, how many domains have a server for each, and how many for any."""
        domain, sizes = self._domains(problem.network), problem.sizes
        known: dict[tuple[int, int, bytes], Ints] = {}
        for vnfs, kind in zip(self.members, self.kind.tolist(), strict=True):
            cases = [(kind, int(zones.of_vnf[vnf]), sizes[vnf].tobytes()) for vnf in vnfs]
            for vnf, case in zip(vnfs, cases, strict=True):
                if case not in known:
                    hosts = zones.allowed[zones.of_vnf[vnf]] & (problem.capacities >= sizes[vnf]).all(axis=1)
                    known[case] = np.unique(domain[kind, hosts])
            each = [len(known[case]) for case in cases]
            yield vnfs, each, each[0] if len(vnfs) == 1 else len(np.unique(np.concatenate([known[c] for c in cases])))

    def limit_replicas(self, problem: ProblemView, zones: Zones, limits: ReplicaLimits) -> None:
        for vnfs, each, together in self._room(problem, zones):
            others = limits.fewest[vnfs].sum() - limits.fewest[vnfs]
            limits.most[vnfs] = np.minimum(limits.most[vnfs], np.minimum(each, together - others))
            if len(vnfs) > 1 and (limits.pool[vnfs] == NO_POOL).all():  # else only the gate knows of their sum
                limits.add_pool(self, np.isin(np.arange(len(self.group)), vnfs), together)

    def occupancy(self, problem: ProblemView) -> _Spread:
        domain = self._domains(problem.network)
        widths = (domain.max(axis=1, initial=0) + 1)[self.kind]
        require_memory(_TABLES_AT_ONCE * widths.sum(), f"`{_KEY}` for {len(widths):,} VNFs", "Use it for fewer.")
        return _Spread(self.group, self.kind, domain, np.cumsum(widths) - widths, np.zeros(widths.sum(), np.int8))

    def share_out(self, occupancy: _Spread, owned: Flags, turn: int, parts: int) -> None:
        """A free place in a domain that lies in several parts is left to one of them, and seems taken to the others."""
        shared = [np.intersect1d(domain[owned], domain[~owned]) for domain in occupancy.domain]
        for first, kind in zip(occupancy.first.tolist(), self.kind.tolist(), strict=True):
            cells = first + shared[kind]
            cells = cells[(cells + turn) % parts != 0]
            occupancy.held[cells] = occupancy.held[cells].clip(min=1)

    def claims(self, problem: ProblemView, vnf: Ints, server: Ints) -> Claims:
        group = self.group[vnf]
        place = group * problem.network.servers + self._domains(problem.network)[self.kind[group], server]
        return Claims(np.where(group == _FREE, UNCLAIMED, place), np.arange(len(vnf)))

    def evicts(self, problem: ProblemView, vnf: Ints, server: Ints) -> Flags:
        """Of those that share a domain, the first stays."""
        place = self.claims(problem, vnf, server).place
        evicted = place != UNCLAIMED
        evicted[np.unique(place, return_index=True)[1]] = False
        return evicted

    def fewest_servers(self, replicas: Ints) -> int:
        return max(int(replicas[vnfs].sum()) for vnfs in self.members)

    def refusals(self, problem: ProblemView, needs: Needs) -> Iterator[str]:
        services = problem.services
        for group, (vnfs, each, together) in enumerate(self._room(problem, needs.zones)):
            short = [(services.full_name(v), needs.replicas[v], n) for v, n in zip(vnfs, each, strict=True)]
            if len(vnfs) > 1:
                members = listed([services.full_name(vnf) for vnf in vnfs])
                short.append((f"{self._name(services, group)} ({members})", needs.replicas[vnfs].sum(), together))
            for name, needed, room in [own for own in short if own[1] > own[2] > 0][:1]:
                kind = self.across[group]
                yield (
                    f"{name} needs at least {many(needed, 'replica')}, `{_KEY}` allows one in each {kind}, "
                    f"and it can run in {room}. "
                    f"Add a {kind}, relax the limits, or keep the replicas apart across something smaller."
                )
