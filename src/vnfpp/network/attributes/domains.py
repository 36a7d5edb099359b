"""The sets of nodes that fail together, or are left out together."""

from collections.abc import Iterable, Sequence

import numpy as np

from vnfpp.errors import Faults, InputError, folded, listed, lookalikes, suggest
from vnfpp.network.attributes.conditions import IS, NOT, Condition, is_clause, meeting, read_clause, spellings_of
from vnfpp.network.attributes.values import (
    RACK,
    attribute,
    attribute_names,
    node_named,
    require_attribute,
    stated_racks,
    switches_of,
)
from vnfpp.network.graph import Network, neighbours
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.runtime.progress import log

ROLES = ("server", "switch")
UNLABELLED = "(none stated)"  # the domain of the servers that lack the attribute


def failure_kinds(network: Network) -> list[str]:
    return list(dict.fromkeys([*ROLES, *([RACK] if RACK in attribute_names(network) else []), *network.attributes]))


def in_one_spelling(values: Sequence[str | None]) -> list[str | None]:
    """Of domains whose names differ only in how they are typed. To take them as one errs on the safe side."""
    folds = {value: folded(value) for value in sorted(filter(None, set(values)), reverse=True)}
    spelling = {fold: value for value, fold in folds.items()}
    return [value and spelling[folds[value]] for value in values]


def domains(network: Network, kind: str) -> dict[str, Ints]:
    """By name. A server on two switches, with no rack of its own, is in the racks of both."""
    if kind in ROLES:
        nodes = range(network.servers) if kind == "server" else range(network.servers, len(network.nodes))
        return {str(network.label(node)): np.array([node]) for node in nodes}
    members: dict[str, list[int]] = {}
    stated = in_one_spelling(stated_racks(network) if kind == RACK else attribute(network, kind))
    for node, value in enumerate(stated):
        if value is not None:
            members.setdefault(value, []).append(node)
    if kind == RACK:
        _add_racks_of_switches(network, stated, members)
    if unlabelled := unlabelled_servers(network, kind):
        members[UNLABELLED] = unlabelled
    return {name: np.array(list(dict.fromkeys(nodes))) for name, nodes in members.items()}


def _add_racks_of_switches(network: Network, stated: list[str | None], members: dict[str, list[int]]) -> None:
    """For the servers that state none. A switch that states none either is a rack, with all that hangs on it."""
    for switch in range(network.servers, len(network.nodes)):
        servers = [node for node in neighbours(network.graph, switch).tolist() if node < network.servers]
        if homeless := [server for server in servers if stated[server] is None]:
            rack = stated[switch]
            members.setdefault(rack or str(network.label(switch)), []).extend(homeless if rack else [*servers, switch])


def unlabelled_servers(network: Network, kind: str) -> list[int]:
    """Those of which it is not known with whom they fail. There are none where the attribute is one of switches."""
    if kind in ROLES:
        return []
    values = (stated_racks(network) if kind == RACK else attribute(network, kind))[: network.servers]
    lacking = [server for server, value in enumerate(values) if value is None]
    if kind == RACK:
        return [server for server in lacking if not len(switches_of(network, server))]
    return lacking if len(lacking) < network.servers else []


def warn_about_domains(network: Network, kind: str, consequence: str) -> None:
    """Of servers that lack the attribute, and of values that may be meant to be one."""
    if unlabelled := unlabelled_servers(network, kind):
        names = listed([str(network.label(server)) for server in unlabelled])
        log.warning("%s: these servers have no %s, so %s: %s", network.name, kind, consequence, names)
    if kind in network.attributes:
        if kind != RACK and not any(network.attributes[kind][: network.servers]):
            log.warning("%s: no server has a %s, so only switches count by it", network.name, kind)
        warn_about_lookalikes(network, kind, count_as="one")


def warn_about_lookalikes(network: Network, key: str, count_as: str = "different") -> None:
    if alike := lookalikes(filter(None, network.attributes.get(key, ()))):
        message = "%s: these values of %s differ only in case, spacing or zeros, and count as %s: %s"
        log.warning(message, network.name, key, count_as, alike)


def remove(network: Network, without: str | int | Iterable[str | int]) -> Network:
    """The network without some nodes, each given by its name or by a condition such as zone=a."""
    gone = np.zeros(len(network.nodes), bool)
    with Faults() as faults:
        for text in map(str, [without] if isinstance(without, str | int) else without):
            with faults.noted():
                if text in network.stated.absent:
                    continue
                if text in network.numbers or not is_clause(text):
                    gone[node_named(network, text, "--without")] = True
                else:
                    gone |= _left_out_by(network, text, f"--without {text}")
    return network.without(np.flatnonzero(gone))


def _left_out_by(network: Network, text: str, place: str) -> Flags:
    try:
        condition = read_clause(text)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    key, name, values = condition
    require_attribute(network, key, place)
    warn_about_lookalikes(network, key, count_as="one")
    found = np.zeros(len(network.nodes), bool)
    for value in values if name in (IS, NOT) else ():
        found |= _nodes_with(network, key, value, place)
    if name == NOT:  # a switch that lacks the attribute serves all its values, so it stays
        labelled = np.array([value is not None for value in attribute(network, key)])
        return ~found & (labelled | (np.arange(len(found)) < network.servers))
    if name != IS and not (found := meeting(network, condition, len(found), place)).any():
        raise InputError(f"{place}: no node meets this. Change it, or leave it out.")
    return found


def _nodes_with(network: Network, key: str, value: str, place: str) -> Flags:
    if key == RACK:
        racks, found = domains(network, key), np.zeros(len(network.nodes), bool)
        for name in spellings_of(value, set(racks)):
            found[racks[name]] = True
    else:
        found = meeting(network, Condition(key, IS, (value,)), len(network.nodes), place)
        if key in network.attributes:
            spelled = np.array(in_one_spelling(attribute(network, key)), str)
            found = np.isin(spelled, spelled[found])
    if not found.any():
        by_switch = key == RACK and key not in network.attributes
        fault = "no node has a rack, so name the rack's switch" if by_switch else f"no node has the {key} {value!r}"
        raise InputError(f"{place}: {fault}. {suggest(value, domains(network, key))}")
    return found
