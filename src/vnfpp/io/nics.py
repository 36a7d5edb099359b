"""`nic`: the rate of a server's link, where no cabling is known and all servers hang on one switch."""

import re
from collections.abc import Mapping

from vnfpp.errors import Faults
from vnfpp.io.graphs.raw_graph import Attributes, Link
from vnfpp.io.inventory.devices import why_left_out
from vnfpp.io.inventory.words import Words, role_of
from vnfpp.units.numerals import make_cell
from vnfpp.units.quantities import LINK_RATE, quantity, read_quantity, unit_of

NIC = "nic"
_PORTS = re.compile(r"\s*(?:([1-9]\d{0,3})\s*[xX×*]\s*)?(.*)", re.DOTALL)  # as in 2x25G
_MEANS_A_RATE = re.compile(r"^\s*\d|\d\s*G(b|\b)", re.IGNORECASE)
_LEAST_BARE_RATE = 1000  # below it, a number with no unit may count ports or gigabits


def with_nics(links: list[Link], nodes: Mapping[str, Attributes], source: str, faults: Faults) -> list[Link]:
    """Each link leads from a node to the switch. A column of words, such as the cards' makers, is only a label."""
    if not any(_MEANS_A_RATE.search(str(own.get(NIC, ""))) for own in nodes.values()):
        return links
    rated = []
    for name, switch, data in links:
        if (stated := nodes[name].get(NIC)) is not None:
            try:
                data = data | {"rate": _rate_of(stated)}
            except ValueError as error:
                place = getattr(stated, "place", "") or f"{source}: node {name!r}: {NIC}"
                faults.add(f"{place}: {error} Give the rate of its link, as in 25G or 2x25G, or rename the column.")
        elif role_of(nodes[name]) is Words.SERVER and not why_left_out(nodes[name]):  # it would draw all the traffic
            faults.add(f"{source}: other servers state a {NIC}, and {name} does not. Give the rate of its link too.")
        rated.append((name, switch, data))
    return rated


def _rate_of(stated: object) -> float:
    ports, each = _PORTS.fullmatch(str(stated)).groups()  # type: ignore[union-attr]
    rate = read_quantity(make_cell(each, unit=getattr(stated, "unit", "")), LINK_RATE)
    if rate <= 0 or (not unit_of(rate) and rate < _LEAST_BARE_RATE):
        raise ValueError(f"{stated!s:.60} is no rate.")
    return quantity(int(ports or 1) * rate, unit_of(rate))
