"""The rates, queues, delays and metrics of a file's links."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from vnfpp.errors import Faults, listed
from vnfpp.io.graphs.raw_graph import Link
from vnfpp.limits import MAX_QUEUE
from vnfpp.network.graph import LINK, LINK_WITH_BITS, METRIC, Default, Graph, arc_sources, with_metrics
from vnfpp.runtime.arrays import Flags, Records
from vnfpp.runtime.progress import log
from vnfpp.settings import Queue, Rate
from vnfpp.units.numerals import split_numeral
from vnfpp.units.quantities import BARE, BITS, COUNT, LINK_RATE, SECONDS, TIME, Kind, as_quantity, unit_of
from vnfpp.validation import Strict, measured, validate

METRIC_NAMES = (METRIC, "weight", "cost", "igp_metric", "ospf_cost")
HOPS = "hops"  # what every link has 1 of, for `--attribute link.metric=hops`
_METRIC = Kind("metric", (BARE, SECONDS), "a number with no unit, or a time")
_KINDS = {"rate": LINK_RATE, "queue": COUNT, "delay": TIME, METRIC: _METRIC}


class LinkHardware(Strict):
    rate: Annotated[Rate, measured(LINK_RATE)] | None = None
    queue: Queue | None = None
    delay: Annotated[float, Field(ge=0), measured(TIME)] | None = None
    metric: Annotated[float, Field(ge=0, le=1e100), measured(_METRIC)] = 1.0


class LinkTable(NamedTuple):
    graph: Graph  # with its metrics
    arcs: Records | None  # None if no link has a rate or a delay
    has_units: bool
    defaults: tuple[Default, ...]
    lacks_queue: Flags  # per arc


def name_metrics(links: Sequence[Link], renamed_from: str | None, source: str, faults: Faults) -> None:
    """Give each link a `metric` that has one under another name, unless `--attribute` has said which to use."""
    for a, b, data in links:
        if renamed_from:
            if renamed_from not in data:
                data[METRIC] = 0 if renamed_from == "delay" else 1
        elif METRIC not in data and (
            names := [key for key in METRIC_NAMES if key in data and _is_meant(data[key], METRIC)]
        ):
            data[METRIC] = data[names[0]]
            if len({as_quantity(data[name], _METRIC) for name in names}) > 1:
                faults.add(
                    f"{source}: the link from {a!r} to {b!r} has both a {names[0]} and a {names[1]}. Say which one "
                    f"steers routes, as in --attribute link.metric={names[0]}."
                )
                return


def read_links(links: Sequence[Link], asked_for: Collection[str], source: str, faults: Faults) -> list[LinkHardware]:
    """A value that is not understood is named and left out, unless `--attribute` asked for its key."""
    hardware, ignored = [], set()
    known: dict[tuple[Any, ...], LinkHardware] = {}
    for a, b, data in links:
        given = {key: data[key] for key in _KINDS if key in data}
        spelling = tuple((key, repr(value), getattr(value, "unit", "")) for key, value in given.items())
        if spelling not in known:
            for key in [key for key, value in given.items() if key not in asked_for and not _is_meant(value, key)]:
                if key not in ignored:
                    log.warning(
                        "%s: the link attribute %r is ignored where it is no %s, such as %.40r from %r to %r",
                        *(source, key, _KINDS[key].name, data[key], a, b),
                    )
                ignored.add(key)
                del given[key]
            with faults.noted():
                known[spelling] = validate(LinkHardware, given, f"{source}: link from {a!r} to {b!r}")
        hardware.append(known.get(spelling, LinkHardware()))
    return hardware


def _is_meant(value: Any, key: str) -> bool:
    """A bare number is, even if it is then refused for being ambiguous or for its header's unit."""
    numeral = split_numeral(value) if isinstance(value, str) else None
    return bool(numeral and not numeral.rest) or as_quantity(value, _KINDS[key]) is not None


def link_table(
    links: Sequence[tuple[int, int, LinkHardware]],
    directed: bool,
    graph: Graph,
    nodes: Records,
    names: Sequence[str],
    source: str,
) -> LinkTable:
    """Of parallel links, those of the least metric add their rates, and have the least delay and the largest queue.

    In a directed file, a link that has one coming the other way describes its own direction alone.
    """
    if any(own.queue and not own.rate for *_, own in links):
        log.warning("%s: a link with a queue and no rate never queues. Give it a rate", source)
    has_hardware = any(own.rate or own.delay for *_, own in links)
    has_metrics = len({own.metric for *_, own in links}) > 1
    parallel = _by_arc(links, directed) if has_hardware or has_metrics else {}
    ends = list(zip(arc_sources(graph).tolist(), graph.target.tolist(), strict=True)) if parallel else []
    if has_metrics:
        graph = with_metrics(graph, np.array([parallel[arc][0].metric for arc in ends], float))
    if not has_hardware:
        unrated = Default("rate", "link", len(graph.target) // 2, math.inf)
        return LinkTable(graph, None, False, (unrated,) * bool(links), np.zeros(len(graph.target), bool))
    bare = [(a, b) for a, b, own in links if own.rate and not unit_of(own.rate)]
    if bare and any(unit_of(own.rate) == BITS for *_, own in links):
        log.warning(
            "%s: some links have rates in bits, and %d have bare numbers, which count packets: %s to %s is one",
            *(source, len(bare), names[bare[0][0]], names[bare[0][1]]),
        )
    _check_bundles(parallel, names, source)
    rooms, rows, default_queue = nodes["queue"].tolist(), [], []
    for u, v in ends:
        bundle = parallel[u, v]
        rates = [own.rate for own in bundle if own.rate]  # one empty cell must not lift the others' limit
        rate, in_bits = math.fsum(rates) or math.inf, any(unit_of(own) == BITS for own in rates)
        room, delay = max(own.queue or 0 for own in bundle), min(own.delay or 0 for own in bundle)
        rows.append((rate, (room or rooms[u]) if rate < math.inf else MAX_QUEUE, delay, in_bits))
        default_queue.append(rate < math.inf and not room)
    arcs = np.array(rows, LINK_WITH_BITS)
    if not arcs["in_bits"].any():
        arcs = np.array([row[:-1] for row in rows], LINK)
    has_units = any(unit_of(own.rate) or unit_of(own.delay) for *_, own in links)
    return LinkTable(graph, arcs, has_units, _defaults(arcs, np.array(default_queue)), np.array(default_queue))


def _by_arc(
    links: Sequence[tuple[int, int, LinkHardware]], directed: bool
) -> dict[tuple[int, int], list[LinkHardware]]:
    """The links that carry each arc's traffic."""
    ways = {(a, b) for a, b, _ in links}
    parallel: dict[tuple[int, int], list[LinkHardware]] = {}
    for a, b, own in links:
        for arc in ((a, b), (b, a))[: 1 if directed and (b, a) in ways else 2]:
            if arc not in parallel or own.metric < parallel[arc][0].metric:
                parallel[arc] = [own]
            elif own.metric == parallel[arc][0].metric:
                parallel[arc].append(own)
    return parallel


def _check_bundles(parallel: Mapping[tuple[int, int], list[LinkHardware]], names: Sequence[str], source: str) -> None:
    partly_rated = set()
    with Faults() as faults:
        for arc, bundle in [(arc, bundle) for arc, bundle in parallel.items() if len(bundle) > 1]:
            pair = " and ".join(names[node] for node in sorted(arc))
            if len({unit_of(own.rate) == BITS for own in bundle if own.rate}) > 1:
                faults.add(
                    f"{source}: of the links between {pair}, some have rates in bits and some not. Use one unit."
                )
            if len({own.rate is None for own in bundle}) > 1:
                partly_rated.add(pair)
    if partly_rated:
        log.warning(
            "%s: one of these parallel links has no rate, so it adds nothing to the others': %s",
            source,
            listed(sorted(partly_rated)),
        )


def _defaults(arcs: Records, default_queue: np.ndarray) -> tuple[Default, ...]:
    """Links are counted, and each has two arcs."""
    found, rooms = [], arcs["queue"][default_queue]
    if unrated := np.count_nonzero(np.isinf(arcs["rate"])):
        found.append(Default("rate", "link", (int(unrated) + 1) // 2, math.inf))
    if len(rooms):
        found.append(Default("queue", "link", (len(rooms) + 1) // 2, float(rooms.min()), float(rooms.max())))
    return tuple(found)
