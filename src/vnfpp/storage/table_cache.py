"""Networks and their tables as Parquet."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from vnfpp.errors import InputError
from vnfpp.network.forwarding import Forwarding, no_forwarding
from vnfpp.network.graph import LINK, LINK_WITH_BITS, NODE, Default, Graph, Network, Stated, with_metrics
from vnfpp.network.symmetry import fold
from vnfpp.network.tables import Tables
from vnfpp.runtime.arrays import offsets
from vnfpp.settings import Hardware, TableSettings
from vnfpp.storage.parquet import (
    NEWEST_VERSION,
    REBUILD,
    from_list_column,
    list_column,
    read_table,
    to_numpy,
    write_table,
)
from vnfpp.validation import validate

_ENTRIES_PER_GROUP = 2**22
_ATTRIBUTE, _METRICS = "attribute.", "link.metric"


def save_network(path: str | Path, network: Network) -> None:
    columns: dict[str, Any] = {field: network.nodes[field] for field in NODE.names or ()}
    columns["neighbours"] = list_column(network.graph.start, network.graph.target)
    if network.names:
        columns["name"] = pa.array(network.names)
    more = {_ATTRIBUTE + key: pa.array(values, pa.string()) for key, values in network.attributes.items()}
    if network.links is not None:
        keys = network.links.dtype.names or ()
        more |= {f"link.{key}": list_column(network.graph.start, network.links[key]) for key in keys}
    if network.standby is not None:
        more["standby"] = network.standby
    newest = (
        "standby" in more or "link.in_bits" in more or network.stated.capacity_unit or np.isinf(columns["rate"]).any()
    )
    about: dict[str, Any] = {"name": network.name, "servers": network.servers, "stated": network.stated[:3]}
    about["format_version"] = 3 if newest else 2 if more else 1
    if len(network.graph.metrics):
        more[_METRICS] = list_column(network.graph.start, network.graph.metrics[:, 0])
        about["format_version"] = NEWEST_VERSION
    about |= {"hardware": network.hardware and network.hardware.model_dump(), "default_rate": network.default_rate}
    write_table(path, "network", columns | more, about)


def read_network(path: str | Path, cure: str = REBUILD) -> Network:
    table, about = read_table(path, "network", cure)
    nodes = np.zeros(len(table), NODE)
    for field in NODE.names or ():
        nodes[field] = to_numpy(table[field])
    names = tuple(table["name"].to_pylist()) if "name" in table.column_names else None
    graph, links = Graph(about["servers"], *from_list_column(table["neighbours"])), None
    if _METRICS in table.column_names:
        graph = with_metrics(graph, from_list_column(table[_METRICS])[1])
    if "link.rate" in table.column_names:
        links = np.zeros(len(graph.target), LINK_WITH_BITS if "link.in_bits" in table.column_names else LINK)
        for key in links.dtype.names or ():
            links[key] = from_list_column(table[f"link.{key}"])[1]
    attributes = {
        name.removeprefix(_ATTRIBUTE): tuple(table[name].to_pylist())
        for name in table.column_names
        if name.startswith(_ATTRIBUTE)
    }
    hardware = validate(Hardware, about["hardware"], str(path)) if about.get("hardware") else None
    stated = Stated(*about.get("stated", ()))
    return Network(
        *(about["name"], graph, nodes, names, links, attributes, hardware, about.get("default_rate")),
        standby=to_numpy(table["standby"]) if "standby" in table.column_names else None,
        stated=stated._replace(defaults=tuple(Default(*own) for own in stated.defaults)),
    )


def _origin(network: Network, settings: TableSettings) -> dict[str, Any]:
    return {"network": network.fingerprint, "settings": settings.model_dump()}


def save_tables(
    distance: str | Path, forwarding: str | Path, network: Network, tables: Tables, settings: TableSettings
) -> None:
    """The forwarding file has one table per class of symmetric nodes, or no rows where routes are searched."""
    length, origin = tables.nearest.shape[1], _origin(network, settings)
    rows = list_column(np.arange(network.servers + 1) * length, tables.nearest.ravel())
    write_table(distance, "distance table", {"nearest": rows}, origin, max(1, _ENTRIES_PER_GROUP // length))
    start, first, port_start, ports = tables.forwarding
    node = np.repeat(np.arange(len(start[1:]), dtype=np.int32), np.diff(start))
    write_table(
        forwarding, "forwarding table", {"node": node, "first": first, "ports": list_column(port_start, ports)}, origin
    )


def read_tables(distance: str | Path, forwarding: str | Path, network: Network, settings: TableSettings) -> Tables:
    def read(path: str | Path, kind: str) -> pa.Table:
        table, about = read_table(path, kind, REBUILD)
        if any(about.get(key) != value for key, value in _origin(network, settings).items()):
            raise InputError(f"{path}: this table was made for another network, or with other settings. {REBUILD}")
        return table

    nearest = from_list_column(read(distance, "distance table")["nearest"])[1].reshape(network.servers, -1)
    pa.default_memory_pool().release_unused()
    rows = read(forwarding, "forwarding table")
    if not len(rows):
        return Tables(fold(network), nearest, no_forwarding())
    start = offsets(np.bincount(to_numpy(rows["node"])))
    return Tables(fold(network), nearest, Forwarding(start, to_numpy(rows["first"]), *from_list_column(rows["ports"])))
