"""What a sheet says of its devices: which of them work, how many cores they have, and in which rack they stand."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from vnfpp.errors import Faults, folded, listed
from vnfpp.io.graphs.raw_graph import Attributes
from vnfpp.io.inventory.words import MAY_BE_STATUS, STATUS_KEYS, Words, role_of, status_of
from vnfpp.network.attributes.values import CORDON, RACK, YES
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import as_quantity
from vnfpp.validation import as_word

Nodes = dict[str, Attributes]
_MAINTENANCE_KEYS = ("in_maintenance_mode", "maintenance_mode", "in_maintenance", "maintenance")
_AROUND_A_RACK = ("site", "datacenter", "location", "room", "hall")
_PLACE_IN_RACK = re.compile(r"r?u\s?\d", re.IGNORECASE)  # which some sheets call a location
_MOST_SOCKETS, _FEWEST_CORES = 8, 4  # the second is per socket


def why_left_out(node: Mapping[str, Any]) -> str | None:
    """None for a device that works, and for a patch panel, whose cables have to be followed first."""
    for status in _statuses(node):
        if status_of(as_word(status)) is Words.DOWN:
            return f"with the status {as_word(status)}"
    reasons = {Words.MANAGEMENT_SWITCH: "of the management network", Words.NO_TRAFFIC: "whose role carries no traffic"}
    return reasons.get(role) if (role := role_of(node)) else None


def _statuses(node: Mapping[str, Any]) -> list[Any]:
    state = [node[MAY_BE_STATUS]] if status_of(as_word(node.get(MAY_BE_STATUS, ""))) else []
    return [node[key] for key in STATUS_KEYS if key in node] + state


def unknown_status(status: Any, place: str) -> str:
    return (
        f"{place}: {str(status)!r:.60} does not tell whether it works. Write active, offline or maintenance, or rename "
        "the column."
    )


def read_statuses(nodes: Nodes, faults: Faults) -> None:
    """Cordons those in maintenance. Only a sheet's cell must be understood: a label called status can mean anything."""
    for node in nodes.values():
        meanings = [status_of(as_word(status)) for status in _statuses(node)]
        for status, meaning in zip(_statuses(node), meanings, strict=True):
            if meaning is None and (place := getattr(status, "place", "")):
                faults.add(unknown_status(status, place))
        flags = [as_word(node[key]).lower() for key in _MAINTENANCE_KEYS if key in node]
        if Words.MAINTENANCE in meanings or any(flag in YES for flag in flags):
            node[CORDON] = True


def count_cores(nodes: Nodes, faults: Faults) -> None:
    """Beside a count of cores, `cpu` often counts sockets, as RVTools' `# CPU` does."""
    for node in [node for node in nodes.values() if "cpu" in node and node.keys() & {"cores", "cores_per_cpu"}]:
        cpus, each, cores = (as_quantity(node.get(key)) or 0 for key in ("cpu", "cores_per_cpu", "cores"))
        if cores and cpus * each == cores:
            node["cpu"] = node["cores"]
        elif 0 < cpus <= _MOST_SOCKETS and cpus * _FEWEST_CORES <= (cores or cpus * each):
            cure = "Pass --attribute cpu=cores" if cores else "Put the number of cores in it"
            place = getattr(node["cpu"], "place", "cpu")
            faults.add(f"{place}: this seems to count sockets, and not cores. {cure}, or remove the other column.")
            return


def warn_about_blanks(servers: Nodes, source: str) -> None:
    for key in ("cpu", "memory"):
        if 0 < len(blank := [name for name, own in servers.items() if key not in own]) < len(servers):
            log.warning("%s: no %s is stated for %s, so no VNF that asks for it runs there", source, key, listed(blank))


def tell_racks_apart(nodes: Nodes, faults: Faults) -> None:
    """`01` is rack `1`, and `a1` is `A1`. But the racks of one name in two halls become `Hall 1/A1` and `Hall 2/A1`."""
    racks: dict[str, list[tuple[str, Attributes]]] = {}
    for name in sorted(name for name, node in nodes.items() if RACK in node):
        racks.setdefault(_however_typed(nodes[name][RACK]), []).append((name, nodes[name]))
    for members in racks.values():
        rack = members[0][1][RACK]
        places = {key: own for key in _AROUND_A_RACK if len(own := _places(members, key)) > 1}
        for name, node in members:
            if lacking := [key for key in places if key not in node]:
                faults.add(
                    f"{getattr(node[RACK], 'place', name)}: there is a rack {as_word(rack)} in each of "
                    f"{listed(list(places[lacking[0]].values()))}. Give {name} its {lacking[0]}."
                )
            else:
                around = [own.get(_however_typed(node[key]), "") for key, own in places.items()]
                node[RACK] = "/".join([*around, as_word(rack)]) if around else rack


def _places(members: Iterable[tuple[str, Attributes]], key: str) -> dict[str, str]:
    words = [as_word(node[key]) for _, node in members if key in node]
    return {_however_typed(word): word for word in words if key != "location" or not _PLACE_IN_RACK.match(word)}


def _however_typed(value: Any) -> str:
    return folded(as_word(value))
