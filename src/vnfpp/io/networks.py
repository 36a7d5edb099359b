"""A network from a built-in name, a file or a networkx graph."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from vnfpp.errors import Faults, InputError, PartlySound, listed, suggest
from vnfpp.io.attribute_mapping import Renaming, parse_renamings, plain_attributes, rename
from vnfpp.io.graphs.formats import read_node_table, read_raw_graph
from vnfpp.io.graphs.raw_graph import RawGraph, from_built_in, from_networkx
from vnfpp.io.inventory.devices import warn_about_blanks
from vnfpp.io.inventory.words import Words, role_of
from vnfpp.io.inventory.working import working_part
from vnfpp.io.links import HOPS, link_table, name_metrics, read_links
from vnfpp.io.network_warnings import unused_numbers, warn_about_nodes
from vnfpp.io.nics import NIC, with_nics
from vnfpp.io.node_hardware import KEYS, read_hardware
from vnfpp.io.tables.node_rows import NodeTable
from vnfpp.io.tables.overlay import lay_over
from vnfpp.kubernetes.closures import closures_of
from vnfpp.kubernetes.nodes import follow_renamings
from vnfpp.kubernetes.other_pods import Occupation
from vnfpp.kubernetes.pods import PodList, read_pod_list
from vnfpp.kubernetes.takeover import taken_over
from vnfpp.limits import MAX_LINKS, MAX_SERVERS
from vnfpp.network.attributes.always_on import with_standby
from vnfpp.network.attributes.values import CORDON, flagged
from vnfpp.network.builders import TOPOLOGIES, build_network
from vnfpp.network.graph import LINK_QUEUE, METRIC, Network, left_to_defaults, make_graph, uniform_nodes
from vnfpp.network.parts import find_parts
from vnfpp.runtime.garbage import without_collecting
from vnfpp.runtime.progress import log, silenced
from vnfpp.settings import DEFAULTS, Hardware
from vnfpp.units.quantities import as_quantity
from vnfpp.validation import Count, Strict, as_word, validate

# What a node is, and so what the servers that `servers_per_node` hangs on it do not take over.
_OWN = ("id", "name", "label", "role", "type", "rate", "queue", "busy_power", "idle_power")


def _as_renamings(given: Any) -> Any:
    if isinstance(given, Mapping):
        return [f"{ours}={theirs}" for ours, theirs in given.items()]
    return [given] if isinstance(given, str) else given or ()


def _as_paths(given: Any) -> Any:
    return [str(path) for path in ([given] if isinstance(given, str | Path) else given or ())]


class Reading(Strict):
    """How to read a network file."""

    servers: Literal["all", "leaves"] | None = None
    servers_per_node: Annotated[Count, Field(le=MAX_SERVERS)] | None = None
    largest_component: bool = False
    ports: Annotated[Count, Field(le=10**6)] | None = None
    attributes: Annotated[tuple[str, ...], BeforeValidator(_as_renamings)] = ()
    nodes: Annotated[tuple[str, ...], BeforeValidator(_as_paths)] = ()
    pods: str | None = None


class _Files(NamedTuple):
    """All that has been read."""

    source: str
    graph: RawGraph
    tables: list[NodeTable]
    pods: PodList | None
    reading: Reading
    renamings: list[Renaming]
    hardware: Hardware


@without_collecting()
def load_network(
    source: Any,
    *,
    servers: str | None = None,
    servers_per_node: int | None = None,
    largest_component: bool = False,
    ports: int | None = None,
    hardware: Hardware | Mapping[str, Any] = DEFAULTS.hardware,
    attributes: Iterable[str] | Mapping[str, str] = (),
    nodes: str | Path | Iterable[str | Path] = (),
    pods: str | Path | None = None,
) -> Network:
    """Make a network from a name such as "fat_tree:12", a file's path, or a networkx graph.

    In a file or graph, servers are the nodes whose `role` or `type` is server or host, unless `servers` is "all" or
    "leaves", or `servers_per_node` hangs new ones on every node. `ports` sets the default rate and queue of each
    node, and defaults to the largest degree. `attributes` reads other names and units, as in ["capacity=cpu",
    "link.rate=speed"]. `nodes` are files with tables of attributes, which are laid over the network in order.
    `pods` is what `kubectl get pods -A -o json` writes. Those that vnfpp exported are the placement that `plan` starts
    from, and what the others ask for is taken off their nodes.
    """
    fields = {
        "servers": servers,
        "servers_per_node": servers_per_node,
        "largest_component": largest_component,
        "ports": ports,
        "attributes": attributes,
        "nodes": nodes,
        "pods": pods and str(pods),
    }
    reading, hardware = validate(Reading, fields, ""), validate(Hardware, hardware, "hardware")
    if servers and servers_per_node:
        raise InputError("--servers and --servers-per-node both choose the servers. Give one of them.")
    if not isinstance(source, str | Path):
        if not hasattr(source, "edges"):
            raise InputError(
                f"{source!r:.60} is no network. Give a name like 'fat_tree:12', a path or a networkx graph."
            )
        return _assemble(from_networkx(source, "graph"), "graph", reading, hardware)
    name = str(source)
    if built_in := _built_in(name):
        if servers or servers_per_node or ports or (reading.attributes and not reading.nodes):
            raise InputError(
                f"{name}: --servers, --servers-per-node, --ports and --attribute are for network files. Leave them out."
            )
        network = build_network(*built_in, hardware)
        if not reading.nodes and not reading.pods:
            return network
        return _assemble(from_built_in(network, built_in[1]), name, reading, hardware)
    return _assemble(read_raw_graph(name), name, reading, hardware)


def _built_in(name: str) -> tuple[str, int] | None:
    kind, colon, ports = name.partition(":")
    if not re.fullmatch(r"[\w-]+", kind) or Path(name[:255]).is_file():
        return None
    if kind not in TOPOLOGIES:
        raise InputError(f"{name}: there is no such file or topology. {suggest(kind, TOPOLOGIES)}")
    if not colon or not re.fullmatch(r"-?[0-9]{1,18}", ports):
        raise InputError(f"{name}: give the number of ports after a colon, as in {kind}:4.")
    return kind, int(ports)


def _assemble(raw: RawGraph, source: str, reading: Reading, hardware: Hardware) -> Network:
    if len(raw.nodes) * (reading.servers_per_node or 1) > MAX_SERVERS or len(raw.links) > MAX_LINKS:
        raise InputError(
            f"{source}: the limits are {MAX_SERVERS:,} servers and {MAX_LINKS:,} links. Use a smaller network."
        )
    if not raw.nodes:
        raise InputError(f"{source}: the network has no nodes. Check that the file is complete.")
    renamings = parse_renamings(reading.attributes)
    faults, network, tables = Faults(), None, []
    with faults.noted():
        pods = read_pod_list(reading.pods) if reading.pods else None
        for path in reading.nodes:
            with faults.noted():
                tables.append(read_node_table(path))
        faults.raise_any()  # without a table, what follows would only add mistakes that are none
        files = _Files(source, raw, tables, pods, reading, renamings, hardware)
        network = _build(files, faults)
        network = replace(with_standby(network), for_services=partial(_taking_over, files) if pods else None)
    if network and not faults.found:
        return network
    if network:
        with faults.noted():
            flagged(network, CORDON)  # which otherwise only `plan` looks at
    refusal = PartlySound(*faults.found)
    refusal.sound = network
    raise refusal


def _taking_over(files: _Files, services: Any) -> Network | None:
    """The pods that these services take over leave their room to the plan, and keep no node on."""
    if not files.pods or not (pods := taken_over(files.pods, services)):
        return None
    with silenced(), Faults() as faults:
        return with_standby(_build(files._replace(pods=pods), faults))


def _build(files: _Files, faults: Faults) -> Network:
    """A value that is at fault has its default."""
    source, raw, _, pods, reading, renamings, hardware = files
    raw = _described(files, faults)
    raw = raw if raw.is_stored else working_part(raw, source, faults)
    left_out, nodes, wires = tuple(raw.left_out.sentences()), raw.nodes, raw.links
    for sentence in left_out:
        log.warning("%s: %s", source, sentence)
    links = {(min(a, b), max(a, b)) for a, b, _ in wires}
    kept = _one_component(raw, links, source, reading.largest_component)
    nodes = {name: data for name, data in nodes.items() if name in kept}
    links, wires = {link for link in links if link[0] in kept}, [wire for wire in wires if wire[0] in kept]
    servers = _choose_servers(nodes, links, source, reading, raw.is_stored)
    wires += [(a, b, {}) for a, b in links if a not in kept]  # of the servers that were added

    # A canonical order makes the network independent of the file's format and the order of its rows.
    names = sorted(nodes, key=lambda name: (name not in servers, _natural(name)))
    index = {name: i for i, name in enumerate(names)}
    pairs = np.array([(index[a], index[b]) for a, b in links], np.int64).reshape(-1, 2)
    graph = make_graph(len(servers), len(names), pairs)
    defaults = uniform_nodes(graph, reading.ports or raw.ports or max(1, int(np.diff(graph.start).max())), hardware)
    # The paper's rate would choke a real site. One that was asked for is another matter.
    if (reading.nodes or raw.lists_nodes) and hardware.rate_per_port == DEFAULTS.hardware.rate_per_port:
        defaults["rate"] = math.inf
    table = read_hardware({name: nodes[name] for name in names}, len(servers), defaults, source, faults)
    of_links = read_links(wires, [own.ours for own in renamings if own.of_links], source, faults)
    if not faults.found:
        warn_about_nodes(nodes, servers, source, not reading.servers_per_node)
        warn_about_blanks({name: nodes[name] for name in names[: len(servers)]}, source)
    numbered = [(index[a], index[b], own) for (a, b, _), own in zip(wires, of_links, strict=True)]
    arcs = link_table(numbered, raw.directed, graph, table.nodes, names, source)
    lacking = left_to_defaults(table.stated.lacking, hardware, bool(reading.ports))
    stated = table.stated._replace(
        has_units=table.stated.has_units or arcs.has_units,
        defaults=table.stated.defaults + arcs.defaults,
        lacking=lacking | ({LINK_QUEUE: arcs.lacks_queue} if "queue" in lacking else {}),
        left_out=left_out,
        absent=frozenset(raw.left_out.devices),
    )
    read = {NIC} if raw.is_uncabled else set()
    return Network(
        source,
        arcs.graph,
        table.nodes,
        None if raw.numbered and names == [str(i) for i in range(len(names))] else tuple(names),
        arcs.arcs,
        _attribute_columns([nodes[name] for name in names]),
        hardware,
        table.default_rate,
        unused_numbers(list(nodes.values()), [data for *_, data in wires], renamings, read),
        stated=stated,
        pods=tuple(pods.replicas) if pods else None,
        closures=closures_of(nodes, pods or PodList("")),
    )


def _described(files: _Files, faults: Faults) -> RawGraph:
    """Nodes and links under plain keys, with the tables of nodes laid over them and then the renamings."""
    source, raw, tables, pods, _, renamings, _ = files
    nodes = dict(zip(raw.nodes, plain_attributes(raw.nodes.values(), source), strict=True))
    lay_over(replace(raw, nodes=nodes), tables, source, faults)
    others = Occupation(pods or PodList(""), nodes, source)
    others.take_off(faults)
    rename([(f"node {name!r}", data) for name, data in nodes.items()], renamings, source, False, faults)
    others.take_off(faults)  # what only now has Kubernetes' name
    others.warn_about_leftovers()
    follow_renamings(nodes.values(), renamings)
    of_links = plain_attributes((data for *_, data in raw.links), source)
    wires = [(a, b, data) for (a, b, _), data in zip(raw.links, of_links, strict=True)]
    if raw.is_uncabled:
        wires = with_nics(wires, nodes, source, faults)
    metric = next((own.theirs for own in renamings if own.of_links and own.ours == METRIC), None)
    for *_, data in wires if metric == HOPS else ():
        data.setdefault(HOPS, 1)
    if any(renaming.of_links for renaming in renamings):
        rename([(f"link from {a!r} to {b!r}", data) for a, b, data in wires], renamings, source, True, faults)
    name_metrics(wires, metric, source, faults)
    return replace(raw, nodes=nodes, links=[(a, b, data) for a, b, data in wires if a != b])


def _attribute_columns(nodes: list[dict[str, Any]]) -> dict[str, tuple[str | None, ...]]:
    keys = sorted(
        {key for data in nodes for key, value in data.items() if not isinstance(value, dict | list)} - {"id", "", *KEYS}
    )
    return {key: tuple(as_word(data[key]) if key in data else None for data in nodes) for key in keys}


def _natural(name: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name


def _one_component(raw: RawGraph, links: set[tuple[str, str]], source: str, allowed: bool) -> set[str]:
    number = {name: i for i, name in enumerate(sorted(raw.nodes))}
    pairs = np.array([(number[a], number[b]) for a, b in links], np.int64).reshape(-1, 2)
    parts: dict[int, set[str]] = {}
    for name, part in zip(
        number, find_parts(make_graph(0, len(number), pairs), np.ones(len(number), bool)).tolist(), strict=True
    ):
        parts.setdefault(part, set()).add(name)
    largest, *others = sorted(parts.values(), key=lambda part: -len(part))
    if others and not allowed:
        stray = min(others[0])
        hint = raw.hint if raw.links and raw.links[0][0] not in largest else ""
        raise InputError(
            f"{source}: the network falls into {len(others) + 1} parts: "
            f"no path leads from {stray!r} to {min(largest)!r}. "
            f"Link them, or pass --largest-component.{hint}"
        )
    if others:
        log.warning("%s: keeping the largest component, %d of %d nodes", source, len(largest), len(raw.nodes))
    return largest


def _choose_servers(
    nodes: dict[str, dict[str, Any]], links: set[tuple[str, str]], source: str, reading: Reading, is_stored: bool
) -> set[str]:
    """With `servers_per_node`, this adds to `nodes` and `links`."""
    empty = {name for name, data in nodes.items() if as_quantity(data.get("capacity")) == 0}
    if reading.servers_per_node:
        added = {f"{name}/{k + 1}": name for name in nodes.keys() - empty for k in range(reading.servers_per_node)}
        if taken := added.keys() & nodes.keys():
            raise InputError(f"{source}: node {min(taken)!r} has the name that a new server would get. Rename it.")
        nodes |= {server: {k: v for k, v in nodes[name].items() if k not in _OWN} for server, name in added.items()}
        links.update(added.items())
        servers, cure = set(added), ""
    elif reading.servers == "all":
        servers, cure = set(nodes), ""
    elif reading.servers == "leaves":
        servers = {name for name, degree in Counter(end for link in links for end in link).items() if degree == 1}
        cure = "no node has just one link. Pass --servers all, or --servers-per-node N."
    else:
        # A stored file states the capacity of its servers, and of nothing else.
        servers = {
            name
            for name, data in nodes.items()
            if role_of(data) is Words.SERVER and (not is_stored or "capacity" in data)
        }
        cure = (
            "no node has the role or type server or host. "
            "Mark them, or pass --servers all, --servers leaves or --servers-per-node N."
        )
    if servers & empty:
        log.warning(
            "%s: these nodes have a capacity of 0, so they are switches: %s", source, listed(sorted(servers & empty))
        )
    if not servers - empty:
        cure = "each has a capacity of 0. Give them one." if servers or not cure else cure
        raise InputError(f"{source}: there are no servers: {cure}")
    return servers - empty
