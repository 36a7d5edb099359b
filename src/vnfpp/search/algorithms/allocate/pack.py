"""Step 2, pack: fill few servers under few switches, with each chain inside one region."""

from typing import NamedTuple

import numpy as np

from vnfpp.network.racks import Regions
from vnfpp.problem.mapping import UNPLACED, Instances, Mapper, empty_instances, first_fit, roughen, vnfs_of
from vnfpp.problem.services.chains import Chains, instance_sizes
from vnfpp.runtime.arrays import Floats, Ints, Records, record
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.rng import Stream, below

_ITEM = record(size=np.int64, instance=np.int32, position=np.int32, bin=np.int64)
_LOOKAHEAD = 32  # instances from which the last one of a region is chosen
_FULLEST, _RETREAT = 0.98, 0.01  # the share of a region first tried, and how much less after each failure
_RANDOM_STARTS = 8


class Packing(NamedTuple):
    """How instances find their servers."""

    regions: Regions
    tight: bool = True  # pack region by region; otherwise by the paper's first fit
    scattered: bool = False  # first fit starts at random servers, and not along the tour
    local: bool = True  # otherwise its regions are wide and its routes long, and it is for when nothing else fits


class _Scratch(NamedTuple):
    sizes: Floats  # of one instance of each service
    queue: Ints  # instances that wait, most important first
    items: Records  # the VNFs being fitted
    slack: Ints  # per server of the region


def pack(
    mapper: Mapper, chains: Chains, service: Ints, packing: Packing, first: int, rng: Stream
) -> tuple[Instances, int]:
    """Place new instances in `mapper.free`, from region `first` on. Those that find no room stay UNPLACED.

    Also returns the region at which to go on.
    """
    new = empty_instances(chains, len(service))
    new.service[:] = service
    if packing.tight:
        widest = np.diff(packing.regions.start).max()
        items, slack = np.empty(new.hosts.size, _ITEM), np.empty(widest, np.int64)
        scratch = _Scratch(instance_sizes(chains), np.arange(len(service)), items, slack)
        first = _pack_regions(mapper.free, chains, packing.regions, first, scratch, new)
    _fit_the_rest(mapper, chains, packing.regions.servers, packing.scattered, rng, new)
    return new, first


@kernel
def _pack_regions(free: Ints, chains: Chains, regions: Regions, first: int, scratch: _Scratch, new: Instances) -> int:
    waiting = scratch.queue
    for region in range(first, len(regions.start) - 1):
        servers = regions.servers[regions.start[region] : regions.start[region + 1]]
        room = 0.0
        for server in servers:
            room += free[server]
        fill = _FULLEST if len(servers) > 1 else 1.0
        while fill > 0:
            chosen, size = _choose(waiting, new.service, scratch.sizes, fill * room)
            if chosen == 0 or _fit(free, chains, servers, waiting[:chosen], size, scratch, new):
                waiting = waiting[chosen:]
                break
            fill = min(fill, size / room) - _RETREAT
        if len(waiting) == 0:
            return region
    return len(regions.start) - 1


@inline
def _choose(waiting: Ints, service: Ints, sizes: Floats, room: float) -> tuple[int, float]:
    """Bring instances that nearly fill `room` to the front of the queue. Returns their number and size."""
    chosen, size = 0, 0.0
    while chosen < len(waiting) and size + sizes[service[waiting[chosen]]] <= room:
        size += sizes[service[waiting[chosen]]]
        chosen += 1
    stop = min(len(waiting), chosen + _LOOKAHEAD)
    best, leaving, joining = size, -1, -1
    for b in range(chosen, stop):  # add one more, or exchange one of the last few for it
        for a in range(max(min(1, chosen), chosen - 3), chosen + 1):
            total = size + sizes[service[waiting[b]]] - (sizes[service[waiting[a]]] if a < chosen else 0.0)
            if best < total <= room:
                best, leaving, joining = total, a, b
    if joining < 0:
        return chosen, size
    waiting[leaving], waiting[joining] = waiting[joining], waiting[leaving]
    return max(chosen, leaving + 1), best


@subroutine
def _fit(
    free: Ints, chains: Chains, servers: Ints, instances: Ints, size: float, scratch: _Scratch, new: Instances
) -> bool:
    """Put the instances' VNFs on as few of the first `servers` as will take them, or change nothing."""
    count = 0
    for instance in instances:
        for position, vnf in enumerate(vnfs_of(chains, new.service[instance])):
            k = count  # insertion sort, largest first
            while k and scratch.items[k - 1].size < vnf.size:
                scratch.items[k] = scratch.items[k - 1]
                k -= 1
            item = scratch.items[k]
            item.size, item.instance, item.position = vnf.size, instance, position
            count += 1
    items, room, bins = scratch.items[:count], 0.0, 0
    while bins < len(servers):
        for _ in range(min(1 + bins // 128, len(servers) - bins)):
            room += free[servers[bins]]
            bins += 1
        if room < size:
            continue
        for b in range(bins):
            scratch.slack[b] = free[servers[b]]
        if _balance(items, scratch.slack[:bins]):
            for item in items:
                new.hosts[item.instance, item.position] = servers[item.bin]
                free[servers[item.bin]] -= item.size
            return True
    return False


@inline
def _balance(items: Records, slack: Ints) -> bool:
    """Give each item to the emptiest bin, then even the bins out by exchanges until none is overfull."""
    for item in items:
        item.bin = _emptiest(slack)
        slack[item.bin] -= item.size
    improved = True
    while improved:
        improved, overfull = False, False
        for item in items:
            if slack[item.bin] >= 0:
                continue
            overfull = True
            # Shifting d from one bin to another lowers the sum of squared slacks by 2d(gap - d).
            target, partner = _emptiest(slack), -1
            best = float(item.size) * (slack[target] - slack[item.bin] - item.size)
            for k, other in enumerate(items):
                shift = item.size - other.size
                gain = float(shift) * (slack[other.bin] - slack[item.bin] - shift)
                if gain > best and shift > 0:
                    best, target, partner = gain, other.bin, k
            if best > 0:
                shift = item.size
                if partner >= 0:
                    shift -= items[partner].size
                    items[partner].bin = item.bin
                slack[item.bin] += shift
                slack[target] -= shift
                item.bin, improved = target, True
        if not overfull:
            return True
    return False


@inline
def _emptiest(slack: Ints) -> int:
    best = 0
    for b in range(1, len(slack)):
        best = b if slack[b] > slack[best] else best
    return best


@kernel
def _fit_the_rest(mapper: Mapper, chains: Chains, tour: Ints, scattered: bool, rng: Stream, new: Instances) -> None:
    roughen(mapper)
    cursor = failures = 0
    for i, service in enumerate(new.service):
        if new.hosts[i, 0] != UNPLACED:
            continue
        vnfs = vnfs_of(chains, service)
        while cursor < len(tour) - 1 and mapper.free[tour[cursor]] < vnfs[0].size:
            cursor += 1
        for attempt in range(_RANDOM_STARTS):
            start = below(rng, len(tour)) if scattered or attempt else tour[cursor]
            if first_fit(mapper, vnfs, start, new.hosts[i]):
                failures = 0
                break
            failures += 1
        if failures > 8 * _RANDOM_STARTS:  # the network is full
            return
