"""A network as node-link JSON that states every value, so that its reader needs no defaults."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from vnfpp.io.inventory.words import Words
from vnfpp.network.graph import METRIC, Network, arc_sources, link_columns, reverse_arcs
from vnfpp.units.quantities import BITS
from vnfpp.units.resources import as_entry

# The second is for rates in bits, capacities with a unit, and nodes that never queue.
FORMAT_VERSION, VERSION_WITH_UNITS, VERSION_WITH_METRICS = 1, 3, 4


def node_link_text(network: Network) -> str:
    """With a line for each node and link. It is directed only if some link's two directions differ."""
    back = reverse_arcs(network.graph)
    directed = any((column != column[back]).any() for column in link_columns(network))
    from_sheets = {"from_sheets": True} if np.isinf(network.nodes["rate"]).any() else {}  # so no rate means no queue
    is_newer = from_sheets or network.counts_bits or network.stated.capacity_unit
    version = VERSION_WITH_UNITS if is_newer else FORMAT_VERSION
    heading = {
        "format_version": VERSION_WITH_METRICS if len(network.graph.metrics) else version,
        "directed": directed,
        "multigraph": False,
        "graph": {"numbered": not network.names} | from_sheets,
    }
    text = json.JSONEncoder(ensure_ascii=False).encode
    node_lines = ",\n".join(map(text, _nodes(network)))
    link_lines = ",\n".join(map(text, _links(network, directed)))
    return f'{text(heading).removesuffix("}")}, "nodes": [\n{node_lines}\n], "links": [\n{link_lines}\n]}}\n'


def _nodes(network: Network) -> Iterator[dict[str, Any]]:
    for number, (capacity, rate, queue, busy_power, idle_power) in enumerate(network.nodes.tolist()):
        is_server = number < network.servers
        own = {key: values[number] for key, values in network.attributes.items() if values[number] is not None}
        for key in own.keys() & {"role", "type"}:
            if not is_server and str(own[key]).lower() in Words.SERVER.each:  # an option such as --servers overruled it
                own[key] = "switch"
        node: dict[str, Any] = {"id": network.label(number), "role": "switch"} | own
        if is_server:
            if not any(str(node.get(key)).lower() in Words.SERVER.each for key in ("role", "type")):
                node["type" if "role" in own else "role"] = "server"
            node["capacity"] = as_entry(capacity, network.stated.capacity_unit)
        standby = 0.0 if network.standby is None else float(network.standby[number])
        node |= {"rate": rate} if rate < math.inf else {}
        yield node | {"queue": queue, "busy_power": busy_power + standby, "idle_power": idle_power + standby}


def _links(network: Network, directed: bool) -> Iterator[dict[str, Any]]:
    ends = zip(arc_sources(network.graph).tolist(), network.graph.target.tolist(), strict=True)
    for arc, (a, b) in enumerate(ends):
        if directed or a < b:
            link: dict[str, Any] = {"source": network.label(a), "target": network.label(b)}
            if network.links is not None:
                rate, queue, delay, *in_bits = network.links[arc].tolist()
                link |= (
                    {"rate": f"{rate!r} {BITS}" if any(in_bits) else rate, "queue": queue, "delay": delay}
                    if rate < math.inf
                    else {"delay": delay}
                )
            yield link | ({METRIC: int(network.graph.metrics[arc, 0])} if len(network.graph.metrics) else {})
