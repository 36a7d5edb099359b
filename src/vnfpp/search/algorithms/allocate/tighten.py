"""The end of step 2: anneal each region's VNFs on its servers' energy alone.

That ignores the network, which moves inside a rack hardly change. A move then costs a few multiplications, so there
can be hundreds for each one of the polish.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.models.incremental import chain_figures
from vnfpp.models.workspace import Workspace
from vnfpp.network.power import node_power
from vnfpp.network.racks import Regions
from vnfpp.problem.mapping import Instances, in_chain
from vnfpp.runtime.arrays import Ints, Records, record
from vnfpp.runtime.jit import inline, kernel
from vnfpp.runtime.rng import Stream, below, exponential, mix
from vnfpp.search.algorithms.allocate.pace import Cooling

_ITEM = record(size=np.int64, idle=np.float64, bin=np.int64)
_BIN = record(free=np.int64, held=np.int64, idle=np.float64, busy_power=np.float64, idle_power=np.float64)
_STEPS = 12  # of temperature


class _Scratch(NamedTuple):
    cells: Ints  # of the flattened `hosts`, region by region
    stops: Ints  # where each region's end
    place: Ints  # per server: its place in its region
    items: Records
    bins: Records


def tighten(
    work: Workspace, placement: Instances, regions: Regions, changed: Ints, cooling: Cooling, rng: Stream
) -> None:
    """Rearrange, in place, the regions that hold some changed servers."""
    sizes, region, place = (
        np.diff(regions.start),
        np.empty(len(regions.servers), np.int64),
        np.empty(len(regions.servers), np.int64),
    )
    region[regions.servers] = np.repeat(np.arange(len(sizes)), sizes)
    place[regions.servers] = np.arange(len(place)) - regions.start[region[regions.servers]]
    dirty = (np.bincount(region[changed], minlength=len(sizes)) > 0) & (sizes > 1)
    cells = np.flatnonzero(in_chain(work.chains, placement) & dirty[region[placement.hosts]])
    of_cell = region[placement.hosts.ravel()[cells]]
    stops = np.cumsum(np.bincount(of_cell, minlength=len(sizes)))
    scratch = _Scratch(
        cells[np.argsort(of_cell, kind="stable")],
        stops,
        place,
        np.empty(len(cells), _ITEM),
        np.empty(sizes.max(), _BIN),
    )
    _tighten(work, placement, np.bincount(placement.service), regions, scratch, cooling, rng)


@kernel
def _tighten(
    work: Workspace,
    placement: Instances,
    counts: Ints,
    regions: Regions,
    scratch: _Scratch,
    cooling: Cooling,
    rng: Stream,
) -> None:
    start, width = 0, placement.hosts.shape[1]
    for region, stop in enumerate(scratch.stops):
        cells, servers = scratch.cells[start:stop], regions.servers[regions.start[region] : regions.start[region + 1]]
        items, bins, start = scratch.items[: len(cells)], scratch.bins[: len(servers)], stop
        if len(cells) < 2:
            continue
        for k, server in enumerate(servers):
            station, own = work.stations[server], bins[k]
            own.free, own.held, own.idle = station.capacity, 0, 1.0
            own.busy_power, own.idle_power = station.busy_power, station.idle_power
        for k, cell in enumerate(cells):
            service, j, item = placement.service[cell // width], cell % width, items[k]
            item.size = work.chains.vnfs[work.chains.services[service].first + j].size
            item.idle = max(math.exp(chain_figures(work, service, counts[service])[1][j].log_idle), 1e-3)
            item.bin = scratch.place[placement.hosts[cell // width, j]]
            _change(bins[item.bin], item.size, 1, item.idle)
        for step in range(_STEPS):
            temperature = bins[0].busy_power * cooling.hot * (cooling.cold / cooling.hot) ** (step / (_STEPS - 2))
            if step == _STEPS - 1:  # end with a descent
                temperature = 0.0
            _anneal(items, bins, temperature, cooling.moves * len(items) // _STEPS, rng)
        for k, cell in enumerate(cells):
            placement.hosts[cell // width, cell % width] = servers[items[k].bin]


@inline
def _change(own: np.record, size: int, held: int, idle: float) -> None:
    own.free -= size
    own.held += held
    own.idle *= idle


@inline
def _rise(own: np.record, held: int, idle: float) -> float:
    """In a server's power, if it held some more VNFs that multiplied its idle share."""
    before = node_power(own.busy_power, own.idle_power, own.idle) if own.held else 0.0
    after = node_power(own.busy_power, own.idle_power, own.idle, idle) if own.held + held else 0.0
    return after - before


@inline
def _anneal(items: Records, bins: Records, temperature: float, moves: int, rng: Stream) -> None:
    """Swap two VNFs, or move the first to the second's server or to any."""
    salt = np.uint64(below(rng, 2**53))
    for move in range(moves):
        bits = mix(salt + np.uint64(move))
        one = items[np.int64(bits & np.uint64(0xFFFFF)) * len(items) >> 20]
        draw = np.int64(bits >> np.uint64(20) & np.uint64(0xFFFFF))
        other, kind = items[draw * len(items) >> 20], np.int64(bits >> np.uint64(60))
        target = other.bin if kind else draw * len(bins) >> 20
        a, b = bins[one.bin], bins[target]
        swap = kind > 0 and (kind > 7 or one.size > b.free)
        size = one.size - (other.size if swap else 0)
        if (size > b.free) | (-size > a.free) | (target == one.bin):
            continue
        idle, held = one.idle / other.idle if swap else one.idle, 0 if swap else 1
        rise = _rise(a, -held, 1 / idle) + _rise(b, held, idle)
        if rise <= 0 or (rise < 5 * temperature and rise < temperature * exponential(rng)):
            _change(a, -size, -held, 1 / idle)
            _change(b, size, held, idle)
            other.bin = one.bin if swap else other.bin
            one.bin = target
