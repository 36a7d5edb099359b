"""A site's files list more than its network: what is down, planned or for management, and what only joins cables."""

from dataclasses import replace

from vnfpp.errors import Faults, InputError
from vnfpp.io.graphs.raw_graph import RawGraph
from vnfpp.io.inventory.cabling import carrying_traffic, each_cable_once, panels_by_their_ports, through_panels
from vnfpp.io.inventory.devices import count_cores, read_statuses, tell_racks_apart, why_left_out
from vnfpp.io.inventory.words import Words, role_of


def working_part(site: RawGraph, source: str, faults: Faults) -> RawGraph:
    """Its keys must be plain. What does not belong to it is added to `site.left_out`."""
    left_out, nodes = site.left_out, {}
    for name, node in site.nodes.items():
        if reason := why_left_out(node):
            left_out.add("device", reason, name)
        else:
            nodes[name] = node
    panels = {name for name, node in site.nodes.items() if role_of(node) is Words.PATCH_PANEL}
    panels |= panels_by_their_ports(site.links)
    links, directed = site.links, site.directed
    if not directed:
        links, directed = each_cable_once(links, not panels, left_out, faults)
    if panels and not site.is_uncabled:
        links = through_panels(links, panels, panels - nodes.keys(), left_out, faults)
    links = carrying_traffic(links, left_out)
    for name in sorted(panels & nodes.keys()):
        left_out.add("patch panel", "whose cables lead straight through", name)
        del nodes[name]
    for a, b, _ in [] if site.is_uncabled else links:
        if a not in nodes or b not in nodes:
            left_out.add("cable", "to a device that is left out", f"{a} to {b}")
    links = [(a, b, data) for a, b, data in links if a in nodes and b in nodes]

    cabled = {end for a, b, _ in site.links for end in (a, b)} | site.on_other_cables
    for name in sorted((cabled & nodes.keys()) - {end for a, b, _ in links for end in (a, b)}):
        left_out.add("device", "with no cable that carries traffic", name)
        del nodes[name]
    if not nodes:
        raise InputError(f"{source}: nothing in it works. {' '.join(left_out.sentences())}")
    read_statuses(nodes, faults)
    count_cores(nodes, faults)
    tell_racks_apart(nodes, faults)
    return replace(site, nodes=nodes, links=links, directed=directed)
