"""`nic`: the rate of a server's link, where no cabling is known and all servers hang on one switch."""

import re
from collections.abc import Mapping

from vnfpp.errors import Faults
from vnfpp.io.graphs.raw_graph import Attributes, Link
from vnfpp.units.numerals import make_cell
from vnfpp.units.quantities import LINK_RATE, quantity, read_quantity, unit_of

NIC = "nic"
_PORTS = re.compile(r"\s*(?:([1-9]\d{0,3})\s*[xX×*]\s*)?(.*)", re.DOTALL)  # as in 2x25G
_LEAST_BARE_RATE = 1000  # below it, a number with no unit may count ports or gigabits


def with_nics(links: list[Link], nodes: Mapping[str, Attributes], source: str, faults: Faults) -> list[Link]:
    """Each link leads from a node to the switch. A column of words, such as the cards' makers, is only a label."""
    if not any(str(own.get(NIC, "")).lstrip()[:1].isdigit() for own in nodes.values()):
        return links
    rated = []
    for name, switch, data in links:
        if (stated := nodes[name].get(NIC)) is not None:
            try:
                data = data | {"rate": _rate_of(stated)}
            except ValueError as error:
                place = getattr(stated, "place", "") or f"{source}: node {name!r}: {NIC}"
                faults.add(f"{place}: {error} Give the rate of its link, as in 25G or 2x25G, or rename the column.")
        rated.append((name, switch, data))
    return rated


def _rate_of(stated: object) -> float:
    ports, each = _PORTS.fullmatch(str(stated)).groups()  # type: ignore[union-attr]
    rate = read_quantity(make_cell(each, unit=getattr(stated, "unit", "")), LINK_RATE)
    if rate <= 0 or (not unit_of(rate) and rate < _LEAST_BARE_RATE):
        raise ValueError(f"{stated!s:.60} is no rate.")
    return quantity(int(ports or 1) * rate, unit_of(rate))
