"""From a sheet's cables to links: one that is listed from both ends counts once, and patch panels are followed."""

import re
from collections.abc import Collection
from typing import Any

from vnfpp.errors import Faults, listed
from vnfpp.io.graphs.cables import CABLE, Cable, Port
from vnfpp.io.graphs.raw_graph import Attributes, Link
from vnfpp.io.inventory.left_out import LeftOut
from vnfpp.network.graph import METRIC
from vnfpp.units.numerals import make_cell
from vnfpp.units.quantities import LINK_RATE, TIME, as_quantity, unit_of

_UNLISTED = Cable("", 0, (Port(), Port()))
_FRONT_OR_REAR = re.compile(r"^(front|rear|back|[fr](?=[\W_]*\d))|(front|rear|back|(?<=\d)[fr])$")


def _cable(link: Link) -> Cable:
    cable: Cable = link[2].get(CABLE, _UNLISTED)
    return cable


def _rate(data: Attributes) -> float | None:
    return as_quantity(data.get("rate"), LINK_RATE)


def each_cable_once(
    links: list[Link], may_be_directed: bool, left_out: LeftOut, faults: Faults
) -> tuple[list[Link], bool]:
    """Also whether the sheet lists every cable from both ends. It is then kept so, with a row for each direction."""
    earlier: dict[tuple[str, str], list[Link]] = {}
    twins: list[tuple[Link, Link]] = []
    for link in links:
        a, b, _ = link
        if (first := _take_twin(link, earlier.get((a, b), []), earlier.get((b, a), []))) is not None:
            twins.append((first, link))
        elif CABLE in link[2]:
            earlier.setdefault((a, b), []).append(link)
    both_ways = sum(first[0] == second[1] for first, second in twins)
    is_directed = may_be_directed and both_ways > 0 and 2 * both_ways == len(links)
    for first, second in twins:
        fault = _cable(first).fault or _cable(second).fault
        if not is_directed and not fault:
            _check_twins(first, second, faults)
            left_out.add("row", "for a cable that an earlier row lists", f"line {_cable(second).line}")
        for link, twin in ((first, second), (second, first)):
            for key, value in twin[2].items():  # what one end leaves blank, the other may state
                link[2].setdefault(key, value)
            link[2][CABLE] = _cable(link)._replace(fault=fault)
    repeated = set() if is_directed else {id(second) for _, second in twins}
    return [link for link in links if id(link) not in repeated], is_directed


def carrying_traffic(links: list[Link], left_out: LeftOut) -> list[Link]:
    for cable in [cable for cable in map(_cable, links) if cable.fault]:
        left_out.add("cable", cable.fault, f"line {cable.line}")
    return [link for link in links if not _cable(link).fault]


def _take_twin(link: Link, same_way: list[Link], other_way: list[Link]) -> Link | None:
    """LLDP may know a neighbour's port only by its address, so seen from the other end, one port in common will do."""
    ports = [port.number for port in _cable(link).ports]
    for k, other in enumerate(other_way):
        theirs = [port.number for port in _cable(other).ports[::-1]]
        is_nameless = not any(ports + theirs) and _cable(link).fault == _cable(other).fault
        if is_nameless or any(own and own == far for own, far in zip(ports, theirs, strict=True)):
            return other_way.pop(k)
    alike = (other for other in same_way if [port.number for port in _cable(other).ports] == ports)
    return next(alike, None) if all(ports) else None


def _check_twins(first: Link, second: Link, faults: Faults) -> None:
    place = f"{_cable(first).source}: lines {_cable(first).line} and {_cable(second).line}"
    if not any(port.name for port in _cable(first).ports) and _rate(first[2]) and _rate(second[2]):
        faults.add(
            f"{place} may be one cable between {first[0]} and {first[1]}, or two. For one, remove a row. For two, "
            "write both the same way round, or name their ports."
        )
    for key in ("rate", METRIC):
        if len({as_quantity(data[key], LINK_RATE) for *_, data in (first, second) if key in data}) > 1:
            faults.add(f"{place} list one cable, each with another {key}. Remove one, or list every cable both ways.")


def panels_by_their_ports(links: list[Link]) -> set[str]:
    """Only a patch panel has front and rear ports."""
    return {end for link in links for end, port in zip(link[:2], _cable(link).ports, strict=True) if port.face}


def through_panels(
    links: list[Link], panels: Collection[str], down: Collection[str], left_out: LeftOut, faults: Faults
) -> list[Link]:
    """Each run of cables becomes one link. A panel's front port leads to its rear port of the same name."""
    plugged: dict[tuple[str, str], list[tuple[int, int]]] = {}  # per way through a panel: cables, and which end of each
    for k, link in enumerate(links):
        for end in [end for end in (0, 1) if link[end] in panels]:
            way = _FRONT_OR_REAR.sub("", _cable(link).ports[end].name.casefold())
            plugged.setdefault((str(link[end]), re.sub(r"[\W_]+|port", "", way).lstrip("0")), []).append((k, end))
    onward = {ends[k]: ends[1 - k] for ends in plugged.values() if len(ends) == 2 for k in (0, 1)}
    unclear = {
        panel
        for (panel, _), ((k, end), *others) in plugged.items()
        if len(others) > 1 or not (others or _cable(links[k]).fault or _cable(links[k]).ports[end].face == "rear")
    }
    if unclear:
        faults.add(
            f"{_cable(links[0]).source or 'the links'}: the cables cannot be followed through these patch panels: "
            f"{listed(sorted(unclear))}. Give each front port a cable on the rear port of its name, or list the links "
            "from end to end."
        )
        faults.raise_any()
    found = []
    for k, link in enumerate(links):
        for end in [end for end in (0, 1) if link[end] not in panels]:
            run = [(k, 1 - end)]  # each cable, with its far end
            while run[-1] in onward:
                run.append((onward[run[-1]][0], 1 - onward[run[-1]][1]))
            if (far := str(links[run[-1][0]][run[-1][1]])) in panels:
                left_out.add("cable", "ending in a patch panel", f"line {_cable(link).line}")
            elif (k, end) < run[-1]:  # it is also found from its other end
                pieces = [links[piece] for piece, _ in run]
                closed = [str(panel) for piece in pieces for panel in piece[:2] if panel in down]
                data = _in_a_row([piece[2] for piece in pieces])
                if closed and not data.get(CABLE, _UNLISTED).fault:
                    data[CABLE] = _cable(link)._replace(fault="through a patch panel that is left out")
                found.append((str(link[end]), far, data))
    return found


def _in_a_row(cables: list[Attributes]) -> Attributes:
    """As fast as the slowest, as dear as the dearest, and as late as all together. A fault of one is that of all."""
    joined: dict[str, Any] = {key: value for data in cables for key, value in data.items()}
    if rated := [(rate, k) for k, data in enumerate(cables) if (rate := _rate(data))]:
        joined["rate"] = cables[min(rated)[1]]["rate"]
    if metrics := [(metric, k) for k, data in enumerate(cables) if (metric := as_quantity(data.get(METRIC)))]:
        joined[METRIC] = cables[max(metrics)[1]][METRIC]
    if faulty := [data[CABLE] for data in cables if data.get(CABLE, _UNLISTED).fault]:
        joined[CABLE] = faulty[0]
    delays = [delay for data in cables if (delay := as_quantity(data.get("delay"), TIME))]
    if len(delays) > 1:
        joined["delay"] = make_cell(f"{sum(delays)!r} {unit_of(delays[0])}".strip())
    return joined
