"""Nodes' names and attributes."""

from collections.abc import Sequence

import numpy as np

from vnfpp.errors import Faults, InputError, suggest
from vnfpp.limits import UNITS
from vnfpp.network.graph import NODE, Network, neighbours
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.units.resources import as_entry
from vnfpp.validation import as_word

RACK = "rack"
CORDON = "unschedulable"  # such a server keeps the replicas that it runs, and gets no others
COST = "cost"
YES, NO = ("true", "yes", "y", "on", "1"), ("false", "no", "n", "off", "0")


def attribute_names(network: Network) -> list[str]:
    racks = [RACK] if len(network.nodes) > network.servers else []
    return list(dict.fromkeys([*network.attributes, *racks, "id", *(NODE.names or ())]))


def attribute(network: Network, key: str) -> Sequence[str | None]:
    """Each node's value, as text."""
    if key == "id":
        return list(network.numbers)
    if key == RACK:
        return _racks(network)
    if key == "capacity":
        unit = network.stated.capacity_unit
        return [as_word(as_entry(own, unit) if unit else own / UNITS) for own in network.nodes[key].tolist()]
    if key in (NODE.names or ()):
        standby = network.standby if key.endswith("_power") and network.standby is not None else 0
        return [as_word(value) for value in (network.nodes[key] + standby).tolist()]
    return network.attributes[key]


def stated_racks(network: Network) -> Sequence[str | None]:
    return network.attributes.get(RACK) or (None,) * len(network.nodes)


def switches_of(network: Network, server: int) -> Ints:
    around = neighbours(network.graph, server)
    return around[around >= network.servers]


def _racks(network: Network) -> list[str | None]:
    """A server that states none is in its switch's, and a switch that states none gives the rack its name."""
    graph, stated = network.graph, stated_racks(network)
    servers_on = np.bincount(graph.target[: graph.start[graph.servers]], minlength=len(stated)).tolist()

    def precedence(switch: int) -> tuple[bool, int, str]:
        return stated[switch] is None, -servers_on[switch], str(network.label(switch))

    racks = list(stated)
    for server in range(network.servers):
        if stated[server] is None and (switches := switches_of(network, server).tolist()):
            switch = min(switches, key=precedence)
            racks[server] = stated[switch] or str(network.label(switch))
    return racks


def require_attribute(network: Network, key: str, place: str) -> None:
    if key not in (known := attribute_names(network)):
        raise InputError(f"{place}: no node of {network.name} has the attribute {key!r}. {suggest(key, known)}")


def node_named(network: Network, name: str, place: str) -> int:
    if name not in network.numbers:
        cure = suggest(name, network.numbers) if network.names else f"Nodes are 0 to {len(network.nodes) - 1}."
        raise InputError(f"{place}: unknown node {name!r} in {network.name}. {cure}")
    return network.numbers[name]


def place_of_value(network: Network, key: str, node: int, value: object) -> str:
    """Its cell, if it came from a table."""
    return getattr(value, "place", "") or f"{network.name}: node {network.label(node)!r}: {key}"


def flagged(network: Network, key: str) -> Flags:
    """Per node: whether an attribute says yes. One that lacks it says no."""
    values = network.attributes.get(key)
    if values is None:
        return np.zeros(len(network.nodes), bool)
    with Faults() as faults:
        for node, value in enumerate(values):
            if value and value.lower() not in YES + NO:
                faults.add(f"{place_of_value(network, key, node, value)}: {value!r} is not valid. Give true or false.")
    return np.array([(value or "").lower() in YES for value in values])
