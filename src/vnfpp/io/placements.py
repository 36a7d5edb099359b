"""Placements in and out."""

import itertools
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from vnfpp.errors import InputError, suggest
from vnfpp.io.atomic import write_text
from vnfpp.io.delimited import write_csv
from vnfpp.io.documents import read_document
from vnfpp.limits import UNITS
from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.routes import make_router, route
from vnfpp.network.symmetry import unfolded
from vnfpp.problem.mapping import Placement, empty_placement, used_capacity
from vnfpp.problem.problem import Problem

FORMAT_VERSION = 1
_SHAPE = '{"instances": [{"service": "web", "servers": [17]}]}'


def load_placement(source: str | Path | Mapping[str, Any], problem: Problem) -> Placement:
    """Read a placement from a JSON file or a dictionary. Refuses unknown names and overfilled servers."""
    if not isinstance(source, Mapping) and Path(source).suffix.lower() == ".csv":
        raise InputError(f"{source}: placements are read from JSON. Export the solution to a .json file.")
    data, name = (source, "placement") if isinstance(source, Mapping) else (read_document(source), str(source))
    if not isinstance(data, Mapping) or not isinstance(data.get("instances"), list):
        raise InputError(f'{name}: there is no list "instances". A placement looks like {_SHAPE}.')
    if str(data.get("format_version", FORMAT_VERSION)) != str(FORMAT_VERSION):
        raise InputError(
            f"{name}: format_version {data['format_version']!r} is unknown to this release. Upgrade vnfpp."
        )
    network, chains = problem.network, problem.services.chains
    services = {service: s for s, service in enumerate(problem.services.names)}
    nodes = {str(network.label(node)): node for node in range(len(network.nodes))}
    placement = empty_placement(chains, len(data["instances"]))
    for i, instance in enumerate(data["instances"]):
        place = f"{name}: instances[{i}]"
        if (
            not isinstance(instance, Mapping)
            or not isinstance(instance.get("servers"), list)
            or "service" not in instance
        ):
            raise InputError(f'{place}: an instance needs a "service" and a list "servers", as in {_SHAPE}.')
        if (service := str(instance["service"])) not in services:
            raise InputError(f"{place}: unknown service {service!r}. {suggest(service, services)}")
        placement.service[i] = services[service]
        if len(instance["servers"]) != (length := chains.services["length"][services[service]]):
            raise InputError(
                f"{place}: service {service!r} has {length} VNFs. "
                f"Give one server for each, not {len(instance['servers'])}."
            )
        for j, server in enumerate(map(str, instance["servers"])):
            if nodes.get(server, network.servers) >= network.servers:
                fault = f"{server!r} is a switch" if server in nodes else f"unknown node {server!r}"
                cure = (
                    suggest(server, network.names[: network.servers])
                    if network.names
                    else f"Servers are 0 to {network.servers - 1}."
                )
                raise InputError(f"{place}.servers[{j}]: {fault} in {network.name}. {cure}")
            placement.hosts[i, j] = nodes[server]
    _check_capacity(problem, placement, name)
    return placement


def _check_capacity(problem: Problem, placement: Placement, source: str) -> None:
    used, capacity = used_capacity(problem, placement), problem.network.capacity
    for server in np.flatnonzero(used > capacity)[:1]:
        instance = np.flatnonzero((placement.hosts == server).any(axis=1))[-1]
        raise InputError(
            f"{source}: instances[{instance}]: server {problem.network.label(server)!r} is overfilled: its VNFs take "
            f"{used[server] / UNITS:g} of a capacity of {capacity[server] / UNITS:g}. Move one to another server."
        )


def describe_placement(problem: Problem, placement: Placement, routes: bool = False) -> dict[str, Any]:
    """A placement in its JSON form. `routes` adds each link's share of the packets between consecutive VNFs."""
    network, lengths = problem.network, problem.services.chains.services["length"]
    router = make_router(unfolded(network), no_forwarding()) if routes else None
    instances = []
    for service, row in zip(placement.service.tolist(), placement.hosts.tolist(), strict=True):
        hosts = row[: lengths[service]]
        instance: dict[str, Any] = {
            "service": problem.services.names[service],
            "servers": [network.label(h) for h in hosts],
        }
        if router:
            instance["routes"] = [
                [
                    {"from": network.label(u), "to": network.label(v), "share": share}
                    for v, u, share in route(router, a, b)[1:].tolist()
                ]
                for a, b in itertools.pairwise(hosts)
            ]
        instances.append(instance)
    return {"format_version": FORMAT_VERSION, "instances": instances}


def save_placement(path: str | Path, problem: Problem, placement: Placement, routes: bool = False) -> None:
    """Write a placement as .json or .csv."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"{path}: cannot tell the format. End the name in .json or .csv.")
    instances = describe_placement(problem, placement, routes)["instances"]
    if suffix == ".json":
        lines = ",\n  ".join(json.dumps(instance, ensure_ascii=False) for instance in instances)
        write_text(path, f'{{"format_version": {FORMAT_VERSION}, "instances": [\n  {lines}\n]}}\n')
    else:
        header = ["instance", "service", "position", "vnf", "server", *(("from", "to", "share") if routes else ())]
        write_csv(path, header, _rows(problem, placement, instances))


def is_export(path: str | Path) -> bool:
    """Whether a file is empty, or begins as `save_placement` would begin it."""
    with suppress(OSError), open(path, "rb") as file:
        return bool(re.match(rb'$|instance,service,position,|{"format_version": \d+, "instances"', file.read(64)))
    return False


def _rows(problem: Problem, placement: Placement, instances: list[dict[str, Any]]) -> Iterator[list[Any]]:
    """One row per VNF. With routes, one per link on the way to it, or one with no link where there is none."""
    for i, instance in enumerate(instances):
        for j, server in enumerate(instance["servers"]):
            row = [i, instance["service"], j + 1, problem.services.vnf_name(placement.service[i], j), server]
            if "routes" not in instance:
                yield row
            else:
                links = [list(link.values()) for link in instance["routes"][j - 1]] if j else []
                yield from (row + link for link in links or [["", "", ""]])
