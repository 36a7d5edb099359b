"""The capacities, rates, queues and power of a file's nodes."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator

from vnfpp.errors import Faults
from vnfpp.network.graph import NODE, Stated, node_defaults, to_units
from vnfpp.problem.services.schema import read_capacity
from vnfpp.runtime.arrays import Records
from vnfpp.settings import Power, Queue, Rate
from vnfpp.units.quantities import BARE, PACKET_RATE, POWER, unit_of
from vnfpp.units.resources import clash, held_as
from vnfpp.validation import Strict, measured, validate

KEYS = NODE.names or ()


class _NodeHardware(Strict):
    capacity: Annotated[float, PlainValidator(read_capacity)] | None = None
    rate: Annotated[Rate, measured(PACKET_RATE)] | None = None
    queue: Queue | None = None
    busy_power: Annotated[Power, measured(POWER)] | None = None
    idle_power: Annotated[Power, measured(POWER)] | None = None


class NodeRecords(NamedTuple):
    nodes: Records
    stated: Stated
    default_rate: float | None  # of the nodes that state none, if there are any


def read_hardware(
    nodes: Mapping[str, Mapping[str, Any]], servers: int, defaults: Records, source: str, faults: Faults
) -> NodeRecords:
    """The first so many nodes are servers. `defaults` has a record for each node."""
    table, unstated = defaults.copy(), {key: np.ones(len(nodes), bool) for key in KEYS}
    has_units, capacity_units = False, dict[str, str]()
    for i, (name, attributes) in enumerate(nodes.items()):
        given = {key: attributes[key] for key in KEYS if key in attributes and (i < servers or key != "capacity")}
        place = f"{source}: node {name!r}"
        with faults.noted():
            for key, value in validate(_NodeHardware, given, place) if given else ():
                if value is not None:
                    table[key][i], unstated[key][i] = to_units(held_as(value)) if key == "capacity" else value, False
                    has_units |= bool(unit_of(value))
                    if key == "capacity":
                        capacity_units.setdefault(unit_of(value), getattr(given[key], "place", "") or place)
            if table["busy_power"][i] < table["idle_power"][i]:
                where = getattr(given.get("busy_power", given.get("idle_power")), "place", "") or place
                faults.add(f"{where}: busy_power is below idle_power ({table['idle_power'][i]:g}). Set both.")
    if capacity_units and unstated["capacity"][:servers].any():
        capacity_units.setdefault(BARE, f"the default, which node {list(nodes)[unstated['capacity'].argmax()]!r} has")
    (unit, place), *others = capacity_units.items() or [(BARE, "")]
    faults.add(*(f"{place}: {clash('capacity', unit, *other)}" for other in others))
    default_rate = float(defaults["rate"][0]) if unstated["rate"].any() else math.inf
    stated = Stated(has_units, unit, node_defaults(table, servers, unstated), unstated)
    return NodeRecords(table, stated, default_rate if default_rate < math.inf else None)
