"""Laying tables of nodes over a network. A later table goes over an earlier one, and all go over the network."""

from collections import Counter
from typing import Any

from vnfpp.errors import Faults, listed, suggest
from vnfpp.io.graphs.cables import CABLE
from vnfpp.io.graphs.raw_graph import RawGraph
from vnfpp.io.inventory.devices import why_left_out
from vnfpp.io.inventory.left_out import LeftOut
from vnfpp.io.inventory.words import Words, role_of
from vnfpp.io.tables.node_rows import NAME, NodeRow, NodeTable
from vnfpp.network.attributes.conditions import spellings_of
from vnfpp.network.attributes.values import RACK
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import as_quantity, unit_of
from vnfpp.validation import as_word

Nodes = dict[str, dict[str, Any]]


def lay_over(graph: RawGraph, tables: list[NodeTable], network: str, faults: Faults) -> None:
    """Changes the graph's nodes, whose keys must be plain."""
    nodes = graph.nodes
    layers: dict[tuple[str, str], tuple[int, str]] = {}  # for each value that a table gave: which, and where
    named: set[str] = set()
    tables = [_as_meant(table, nodes) for table in tables]
    for table in tables:
        graph.left_out.update(table.left_out or LeftOut())
    # Those that go by an attribute come last, as another table may be what states it.
    for layer, table in sorted(enumerate(tables), key=lambda own: own[1].key != NAME):
        if table.key == NAME:
            matches = _by_name(graph, table, network, faults)
            named.update(name for _, name in matches)
        else:
            matches = _by_attribute(graph, table, faults)
        replaced: Counter[str] = Counter()
        for row, name in matches:
            for key, value in row.attributes.items():
                under, place = layers.get((name, key), (-1, ""))
                differs = key in nodes[name] and _differ(as_word(nodes[name][key]), as_word(value))
                if differs and under == layer:
                    faults.add(f"{row.place}: {row.value!r} has another {key} at {place}. Keep one of the two rows.")
                replaced[key] += differs and under != layer
                if under < layer:
                    nodes[name][key], layers[name, key] = value, (layer, row.place)
        if replaced := +replaced:
            counts = listed([f"{key} of {count:,}" for key, count in replaced.items()])
            log.warning(
                "%s: another file gives some nodes other values, and the later one holds: %s", table.source, counts
            )
    if not graph.lists_nodes and named and (unnamed := sorted(_on_working_cables(graph) - named)):
        log.warning(
            "%s: no row of --nodes names %d of the %d nodes: %s", network, len(unnamed), len(nodes), listed(unnamed)
        )


def _on_working_cables(graph: RawGraph) -> set[str]:
    return {end for a, b, data in graph.links if not (CABLE in data and data[CABLE].fault) for end in (a, b)}


def _differ(a: str, b: str) -> bool:
    """176Gi is 176 GiB."""
    if a == b:
        return False
    x, y = as_quantity(a), as_quantity(b)
    return not unit_of(x) or (x, unit_of(x)) != (y, unit_of(y))


def _as_meant(table: NodeTable, nodes: Nodes) -> NodeTable:
    names_nodes = any(row.value in nodes for row in table.rows)
    return table if names_nodes or not table.otherwise else table.otherwise


def _by_name(graph: RawGraph, table: NodeTable, network: str, faults: Faults) -> list[tuple[NodeRow, str]]:
    nodes = graph.nodes
    for row in [row for row in table.rows if row.value not in nodes]:
        if reason := why_left_out(row.attributes):
            graph.left_out.add("device", reason, row.value)
        elif role_of(row.attributes) is not Words.PATCH_PANEL:
            faults.add(f"{row.place}: {network} has no node {row.value!r}. {suggest(row.value, nodes)}")
    return [(row, row.value) for row in table.rows if row.value in nodes]


def _values(graph: RawGraph, key: str) -> dict[str, str]:
    """Of the nodes that have one. A server with no rack has that of its switch."""
    stated = {name: as_word(own[key]) for name, own in graph.nodes.items() if key in own}
    if key != RACK:
        return stated
    servers = {name for name, own in graph.nodes.items() if role_of(own) is Words.SERVER}
    arcs = sorted((a, b) for u, v, _ in graph.links for a, b in ((u, v), (v, u)))
    return {a: stated[b] for a, b in reversed(arcs) if a in servers and b in stated and b not in servers} | stated


def _by_attribute(graph: RawGraph, table: NodeTable, faults: Faults) -> list[tuple[NodeRow, str]]:
    nodes, having = graph.nodes, dict[str, list[str]]()
    for name, value in _values(graph, table.key).items():
        having.setdefault(value, []).append(name)
    if not having:
        known = ["name", *sorted({key for own in nodes.values() for key in own})]
        faults.add(
            f"{table.source}: the first column must hold the nodes' names, or an attribute of theirs, and no node has "
            f"{table.key!r}. {suggest(table.key, known)}"
        )
        return []
    values = [spellings_of(as_word(row.value), set(having)) for row in table.rows]
    if unused := [row.value for row, own in zip(table.rows, values, strict=True) if not own]:
        log.warning(
            "%s: no node has the %s of these rows: %s. %s",
            table.source,
            table.key,
            listed(unused),
            suggest(unused[0], having),
        )
    if missed := sorted(having.keys() - set().union(*values)):
        count = sum(len(having[value]) for value in missed)
        log.warning("%s: no row names the %s of %d nodes: %s", table.source, table.key, count, listed(missed))
    return [(row, name) for row, own in zip(table.rows, values, strict=True) for value in own for name in having[value]]
