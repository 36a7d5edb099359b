"""The ways by which packets reach a stop of a mesh, of which there are too many to follow one by one.

Like ways are merged into the slowest of them, which errs on the safe side.
"""

import numpy as np

from vnfpp.models.tails.impairments import UNIMPAIRED, Impairments, joined, slowness, store
from vnfpp.models.workspace import Workspace
from vnfpp.runtime.arrays import Records
from vnfpp.runtime.jit import inline, subroutine, view


@view
def ways_to(work: Workspace, stop: int) -> Records:
    """Their shares add up to 1."""
    return work.tails.ways[stop, : work.traffic.stops[stop].ways]


@inline
def start_ways(work: Workspace, stop: int) -> None:
    work.traffic.stops[stop].ways, work.tails.ways[stop, 0].share = 1, 1.0
    store(work.tails.ways[stop, 0].slowest, UNIMPAIRED)


@inline
def extend_ways(work: Workspace, source: int, further: Impairments, target: int) -> None:
    """Give one stop the ways of another, or its own, with some more at their end."""
    for k, way in enumerate(ways_to(work, source)):
        work.tails.ways[target, k].share = way.share
        store(work.tails.ways[target, k].slowest, joined(way.slowest, further, 1.0))
    work.traffic.stops[target].ways = work.traffic.stops[source].ways


@subroutine
def merge_ways(work: Workspace, legs: Records, stop: int) -> None:
    """From those of the senders of the legs into a stop, and each leg's `slowest` path."""
    quickest, slowest, total, merged = np.inf, 0.0, 0.0, work.tails.ways[stop]
    for leg in legs:
        total += leg.share
        for way in ways_to(work, leg.sender):
            own = slowness(joined(way.slowest, leg.slowest, 1.0))
            quickest, slowest = min(quickest, own), max(slowest, own)
    kinds = merged[: len(merged) if slowest > quickest else 1]
    for kind in kinds:
        kind.share = 0.0
    for leg in legs:
        for way in ways_to(work, leg.sender):
            path = joined(way.slowest, leg.slowest, 1.0)
            place = (slowness(path) - quickest) / (slowest - quickest) if slowest > quickest else 0.0
            kind = kinds[min(int(place * len(kinds)), len(kinds) - 1)]
            if kind.share == 0 or slowness(path) > slowness(kind.slowest):
                store(kind.slowest, path)
            kind.share += way.share * leg.share / total
    count = 0
    for kind in kinds:
        if kind.share > 0:
            merged[count] = kind
            count += 1
    work.traffic.stops[stop].ways = count
