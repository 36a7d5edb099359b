"""A placement in either form, by its names alone. Nothing here knows which services or servers exist."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from vnfpp.errors import InputError, listed, many
from vnfpp.runtime.progress import log
from vnfpp.validation import as_word

_INSTANCES = '{"instances": [{"service": "web", "servers": [17, 18]}]}'
_REPLICAS = '{"replicas": {"web": [[17], [17, 18]]}}'
_VNFS = '{"vnfs": {"web": ["firewall", "cache"]}}'
# What stays the same of a VNF as its chain changes: its name, which may be empty, and which of that name it is, from 1.
VnfKey = tuple[str, int]
T = TypeVar("T")


class Entry(NamedTuple):
    place: str  # in the file
    service: str
    stages: list[list[str]]


class Listing(NamedTuple):
    entries: list[Entry]  # one per instance, or one per service
    whole_chains: bool
    vnfs: dict[str, list[str | None]]  # the names of each service's VNFs, where the file has them

    def rows(self) -> Iterator[tuple[str, int, str, int, str]]:
        """For each replica: its service, its VNF's position from 1 and name, its own number from 0, and its server."""
        for _, service, stages in self.entries:
            for j, (name, stage) in enumerate(itertools.zip_longest(self.vnfs.get(service, ()), stages), 1):
                yield from ((service, j, name or f"vnf{j}", i, server) for i, server in enumerate(stage))


def read_listing(data: Any, source: str) -> Listing:
    data = _lower(data)
    if (version := data.get("format_version", 1)) not in (1, 2, "1", "2"):
        raise InputError(f"{source}: format_version {version!r} is unknown to this release. Upgrade vnfpp.")
    if ignored := sorted(data.keys() - {"format_version", "instances", "replicas", "vnfs"}):
        log.warning("%s: these keys are no part of a placement, and are ignored: %s", source, listed(ignored))
    if isinstance(data.get("instances"), list | tuple):
        if isinstance(data.get("replicas"), Mapping):
            raise InputError(f'{source}: there are both "instances" and "replicas". Keep one of them.')
        entries = [_instance(item, f"instances[{i}]", source) for i, item in enumerate(data["instances"])]
        return Listing(entries, True, _names(data.get("vnfs"), entries, source))
    if isinstance(data.get("replicas"), Mapping):
        entries = [_service(str(name), stages, source) for name, stages in data["replicas"].items()]
        return Listing(entries, False, _names(data.get("vnfs"), entries, source))
    raise InputError(
        f'{source}: there is no list "instances" and no mapping "replicas". '
        f"A placement looks like {_INSTANCES} or {_REPLICAS}."
    )


def match_vnfs(old: Sequence[str | None], new: Sequence[str | None]) -> tuple[list[int | None], bool]:
    """The new position of each old VNF, or None if it has left the chain. Also, whether they were matched by name.

    Repeated names are matched in order, and so are VNFs without one. If either chain has no names, positions decide.
    """
    if not any(old) or not any(new):
        return [j if j < len(new) else None for j in range(len(old))], False
    free: dict[str | None, list[int]] = {}
    for j, name in enumerate(new):
        free.setdefault(name or None, []).append(j)
    positions = [free[name].pop(0) if free.get(name) else None for name in old]
    for j, name in enumerate(old if len(old) == len(new) else ()):
        if positions[j] is None and j not in positions and not (name and new[j]):  # it has gained or lost its name
            positions[j] = j
    return positions, True


def vnf_keys(names: Sequence[str | None]) -> list[VnfKey]:
    texts = [name or "" for name in names]
    return [(text, texts[: j + 1].count(text)) for j, text in enumerate(texts)]


def _names(given: Any, entries: list[Entry], source: str) -> dict[str, list[str | None]]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(own, list | tuple) for own in given.values()):
        raise InputError(f'{source}: "vnfs" gives a list of names for each service, as in {_VNFS}.')
    names = {
        str(service): [None if name in (None, "") else _name(name) for name in own] for service, own in given.items()
    }
    if unknown := names.keys() - {entry.service for entry in entries}:
        raise InputError(
            f'{source}: "vnfs" names the service {min(unknown)!r}, which has no replicas. Check its spelling.'
        )
    for place, service, stages in entries:
        if len(names.get(service, stages)) != len(stages):
            raise InputError(
                f'{source}: {place}: it has {many(len(stages), "VNF")}, and "vnfs" names {len(names[service])}. '
                "Name each one."
            )
    return names


def _lower(data: Any) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in data.items()} if isinstance(data, Mapping) else {}


def _name(server: Any) -> str:
    return server if isinstance(server, str) else as_word(server)


def _instance(item: Any, place: str, source: str) -> Entry:
    item = _lower(item)
    if not isinstance(item.get("servers"), list | tuple) or "service" not in item:
        raise InputError(f'{source}: {place}: an instance needs a "service" and a list "servers", as in {_INSTANCES}.')
    return Entry(place, str(item["service"]), [[_name(server)] for server in item["servers"]])


def _service(name: str, stages: Any, source: str) -> Entry:
    place = f"replicas[{name!r}]"
    if not isinstance(stages, list | tuple) or not all(isinstance(stage, list | tuple) for stage in stages):
        raise InputError(f"{source}: {place}: give a list of servers for each VNF, as in {_REPLICAS}.")
    return Entry(place, name, [[_name(server) for server in stage] for stage in stages])


def in_order(replicas: list[T], earlier: list[T]) -> list[T]:
    """Those that are among `earlier` keep its order of hash, and the others follow."""
    left, ordered = Counter(replicas), []
    for replica in earlier + replicas:
        if left[replica]:
            left[replica] -= 1
            ordered.append(replica)
    return ordered
