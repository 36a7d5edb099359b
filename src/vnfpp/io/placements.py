"""Placements in and out."""

import itertools
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from vnfpp.errors import InputError
from vnfpp.io.atomic import write_text
from vnfpp.io.delimited import write_csv
from vnfpp.io.documents import read_document
from vnfpp.io.own_files import check_export
from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.routes import make_router, route
from vnfpp.network.symmetry import unfolded
from vnfpp.problem.placement import Placement, resolve
from vnfpp.problem.placement_format import read_listing
from vnfpp.problem.problem import Problem

_REPLICA_COLUMNS = ("service", "position", "vnf", "replica", "server")


def load_placement(source: str | Path | Mapping[str, Any], problem: Problem) -> Placement:
    """Read a placement from a JSON file, a plan's folder or a dictionary. Refuses unknown names and overfilling."""
    if isinstance(source, Mapping):
        return Placement.from_dict(source, problem)
    path = placement_file(source)
    return Placement.from_dict(read_placement(path), problem, str(path))


def placement_file(path: str | Path) -> str | Path:
    """A plan's folder stands for its placement."""
    planned = Path(path, "placement.json")
    return planned if os.path.isfile(planned) else path


def read_placement(path: str | Path) -> Any:
    if Path(path).suffix.lower() == ".csv":
        raise InputError(f"{path}: placements are read from JSON. Export the solution to a .json file.")
    return read_document(path)


def read_placements(path: str | Path) -> list[Any]:
    data = read_placement(path)
    if not isinstance(data, list):
        raise InputError(f"{path}: this is no list of placements. Put them between [ and ], also a single one.")
    return data


def describe_placement(problem: Problem, placement: Placement, routes: bool = False) -> dict[str, Any]:
    """A placement in its JSON form. `routes` adds each link's share of the packets between consecutive VNFs."""
    network, data = problem.network, resolve(placement, problem).to_dict()
    if routes:
        if "instances" not in data:
            raise InputError("routes are written for whole chains, and this placement lists replicas. Leave them out.")
        router = make_router(unfolded(network), no_forwarding())
        for instance in data["instances"]:
            instance["routes"] = [
                [
                    {"from": network.label(u), "to": network.label(v), "share": share}
                    for v, u, share in route(router, network.numbers[str(a)], network.numbers[str(b)])[1:].tolist()
                ]
                for a, b in itertools.pairwise(instance["servers"])
            ]
    return data


def save_placement(
    path: str | Path, problem: Problem, placement: Placement, routes: bool = False, overwrite: bool = False
) -> None:
    """Write a placement as .json or .csv: as instances if it was given or found as whole chains, else as replicas.

    It replaces a file that is no earlier placement only with `overwrite`.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"{path}: cannot tell the format. End the name in .json or .csv.")
    check_export(Path(path), overwrite)
    placement = resolve(placement, problem)
    data = describe_placement(problem, placement, routes)
    if suffix == ".json":
        write_text(path, _as_json(data))
    elif "instances" in data:
        header = ["instance", "service", "position", "vnf", "server", *(("from", "to", "share") if routes else ())]
        write_csv(path, header, _rows(problem, placement, data["instances"]))
    else:
        write_csv(path, _REPLICA_COLUMNS, placement._rows())


def _as_json(data: dict[str, Any]) -> str:
    """A line per instance or service."""
    text = json.JSONEncoder(ensure_ascii=False).encode

    def block(key: str) -> str:
        if key == "instances":
            brackets, lines = "[]", [text(instance) for instance in data[key]]
        else:
            brackets, lines = "{}", [text(dict([item]))[1:-1] for item in data[key].items()]
        return f'"{key}": {brackets[0]}\n  ' + ",\n  ".join(lines) + f"\n{brackets[1]}"

    blocks = ", ".join(block(key) for key in data if key != "format_version")
    return f'{{"format_version": {data["format_version"]}, {blocks}}}\n'


def convert_placement(source: Path, out: Path) -> None:
    """Write a file of replicas as .json or .csv, by its own names alone."""
    listing = read_listing(data := read_placement(source), str(source))
    if out.suffix.lower() == ".json":
        write_text(out, _as_json(data))
    else:
        write_csv(out, _REPLICA_COLUMNS, listing.rows())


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
