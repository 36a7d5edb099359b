"""Attributes as numbers: the resources of servers, and what conditions compare."""

from typing import NamedTuple

import numpy as np

from vnfpp.errors import Faults, InputError, suggest
from vnfpp.limits import UNITS
from vnfpp.network.attributes.labels import resource_names
from vnfpp.network.attributes.values import attribute, attribute_names, place_of_value
from vnfpp.network.graph import Network, to_units
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.units.quantities import AMOUNT, ANY, BARE, BYTES, Kind, looks_numeric, read_amount, unit_of
from vnfpp.units.resources import clash, held_as, require_in_range


class Numbers(NamedTuple):
    values: Floats  # NaN where a node states none
    unit: str | None  # None where all are 0, which suits any unit
    place: str  # of a value that has this unit


def numbers(network: Network, key: str, nodes: int, kind: Kind = ANY) -> Numbers:
    """Of the first so many nodes, which must agree on the unit."""
    texts, values, unit, first = attribute(network, key)[:nodes], np.full(nodes, np.nan), None, ""
    known: dict[tuple[str, str, bool], float] = {}
    with Faults() as faults:
        for node, text in enumerate(texts):
            if not text:
                continue
            spelling = text, getattr(text, "unit", ""), getattr(text, "ambiguous", False)
            try:
                if spelling not in known:
                    number = read_amount(text, key, kind)
                    if kind is AMOUNT:
                        require_in_range(number)
                    if number and unit is None:
                        unit, first = unit_of(number), place_of_value(network, key, node, text)
                    elif number and unit_of(number) != unit:
                        raise ValueError(clash(key, unit_of(number), unit or BARE, first))
                    known[spelling] = held_as(number) if kind is AMOUNT else number
                values[node] = known[spelling]
            except ValueError as error:
                faults.add(f"{place_of_value(network, key, node, text)}: {error}")
    return Numbers(values, unit, first)


def amounts(network: Network, resource: str, unit: str | None, place: str) -> tuple[Ints, str]:
    """How much of a resource each server has, in millionths, and its unit. What is asked for at `place` has `unit`."""
    if resource == "capacity":
        have, stated, where = network.capacity, network.stated.capacity_unit, f"the servers of {network.name}"
    else:
        _require_resource(network, resource, place)
        values, found, where = numbers(network, resource, network.servers, AMOUNT)
        have, stated = to_units(np.nan_to_num(values)), (unit or BARE) if found is None else found
        if (unit, stated) == (BYTES, BARE) and "/" in resource_names(network).get(resource, ""):
            have, stated = have // UNITS, BYTES  # Kubernetes does not say what an extended resource counts
    if unit is not None and unit != stated:
        raise InputError(f"{place}: {clash(resource, unit, stated, where)}")
    return have, stated


def _require_resource(network: Network, resource: str, place: str) -> None:
    if resource not in attribute_names(network) or not any(attribute(network, resource)[: network.servers]):
        known = [key for key, own in network.attributes.items() if any(map(looks_numeric, {*own[: network.servers]}))]
        raise InputError(
            f"{place}: no server of {network.name} has the resource {resource!r}. "
            f"{suggest(resource, dict.fromkeys([*known, 'capacity']))}"
        )
