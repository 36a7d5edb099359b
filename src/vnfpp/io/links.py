"""The rates, queues and delays of a file's links."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vnfpp.errors import InputError
from vnfpp.io.attribute_mapping import as_number
from vnfpp.io.graphs.raw_graph import Link
from vnfpp.limits import MAX_QUEUE
from vnfpp.network.graph import LINK, Graph, arc_sources
from vnfpp.runtime.arrays import Records
from vnfpp.runtime.progress import log
from vnfpp.settings import Queue, Rate
from vnfpp.validation import NonNegative, Strict, validate


class _LinkHardware(Strict):
    rate: Rate | None = None
    queue: Queue | None = None
    delay: NonNegative | None = None


def link_table(
    links: Sequence[Link], directed: bool, index: Mapping[str, int], graph: Graph, nodes: Records, source: str
) -> Records | None:
    """Per arc, or None if no link has a rate or a delay.

    Parallel links add their rates, and have the least delay and the largest queue. In a directed file, a link that
    has one coming the other way describes its own direction alone.
    """
    hardware = _read(links, source)
    if any(own.queue and not own.rate for own in hardware):
        log.warning("%s: a link with a queue and no rate never queues. Give it a rate", source)
    if not any(own.rate or own.delay for own in hardware):
        return None
    ways = {(a, b) for a, b, _ in links}
    if not directed and any(own.rate and (b, a) in ways for (a, b, _), own in zip(links, hardware, strict=True)):
        log.warning("%s: some links are listed in both directions. They count as parallel, so their rates add", source)
    parallel: dict[tuple[int, int], list[_LinkHardware]] = {}
    for (a, b, _), own in zip(links, hardware, strict=True):
        for u, v in ((a, b), (b, a))[: 1 if directed and (b, a) in ways else 2]:
            parallel.setdefault((index[u], index[v]), []).append(own)
    rooms, rows = nodes["queue"].tolist(), []
    for u, v in zip(arc_sources(graph).tolist(), graph.target.tolist(), strict=True):
        rate = math.fsum(own.rate or math.inf for own in parallel[u, v])
        room = max(own.queue or 0 for own in parallel[u, v]) or rooms[u]
        rows.append((rate, room if rate < math.inf else MAX_QUEUE, min(own.delay or 0 for own in parallel[u, v])))
    return np.array(rows, LINK)


def _read(links: Sequence[Link], source: str) -> list[_LinkHardware]:
    hardware, ignored = [], set()
    known: dict[tuple[Any, ...], _LinkHardware] = {}
    for a, b, data in links:
        numbers = {}
        for key in sorted(data.keys() & _LinkHardware.model_fields.keys()):
            if isinstance(data[key], InputError):
                raise data[key]
            if (number := as_number(data[key])) is not None:
                numbers[key] = number
            elif key not in ignored:
                ignored.add(key)
                log.warning(
                    "%s: the link attribute %r is ignored where it is no number, such as %.40r from %r to %r",
                    *(source, key, data[key], a, b),
                )
        if (values := tuple(numbers.items())) not in known:
            known[values] = validate(_LinkHardware, numbers, f"{source}: link from {a!r} to {b!r}")
        hardware.append(known[values])
    return hardware
