"""A placement in either form, by its names alone. Nothing here knows which services or servers exist."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from vnfpp.errors import InputError
from vnfpp.validation import as_word

_INSTANCES = '{"instances": [{"service": "web", "servers": [17, 18]}]}'
_REPLICAS = '{"replicas": {"web": [[17], [17, 18]]}}'


class Entry(NamedTuple):
    place: str  # in the file
    service: str
    stages: list[list[str]]


class Listing(NamedTuple):
    entries: list[Entry]  # one per instance, or one per service
    whole_chains: bool


def read_listing(data: Any, source: str) -> Listing:
    data = _lower(data)
    if (version := data.get("format_version", 1)) not in (1, 2, "1", "2"):
        raise InputError(f"{source}: format_version {version!r} is unknown to this release. Upgrade vnfpp.")
    if isinstance(data.get("instances"), list | tuple):
        if isinstance(data.get("replicas"), Mapping):
            raise InputError(f'{source}: there are both "instances" and "replicas". Keep one of them.')
        return Listing([_instance(item, f"instances[{i}]", source) for i, item in enumerate(data["instances"])], True)
    if isinstance(data.get("replicas"), Mapping):
        return Listing([_service(str(name), stages, source) for name, stages in data["replicas"].items()], False)
    raise InputError(
        f'{source}: there is no list "instances" and no mapping "replicas". '
        f"A placement looks like {_INSTANCES} or {_REPLICAS}."
    )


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
