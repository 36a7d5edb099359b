"""Slices: replica i of n serves the packets whose hash lies in [i/n, (i+1)/n).

The hashes between two neighbouring boundaries, of any stages, follow one path of servers.
"""

from vnfpp.runtime.arrays import Ints, Records, wide
from vnfpp.runtime.jit import inline, view

# A numerator and a denominator, so that boundaries which coincide are equal.
Hash = tuple[int, int]


@inline
def slice_end(counts: Ints | tuple[int, int], start: Hash) -> Hash:
    """The next boundary after a hash, where stages have these numbers of replicas."""
    end = (wide(1), wide(1))
    for count in counts:
        if count > 1:
            boundary = (replica_at(count, start) + 1, wide(count))
            if is_before(boundary, end):
                end = boundary
    return end


@inline
def replica_at(count: int, at: Hash) -> int:
    return at[0] * count // at[1]


@inline
def is_before(a: Hash, b: Hash) -> bool:
    return a[0] * b[1] < b[0] * a[1]


@inline
def share_between(start: Hash, end: Hash) -> float:
    return (end[0] * start[1] - start[0] * end[1]) / (start[1] * end[1])


@inline
def cut_slices(counts: Ints, slices: Records) -> int:
    """Fill in the `end` and `share` of all a chain's slices, and return their number."""
    size, end, reached = 0, (wide(0), wide(1)), 0.0
    while reached < 1.0:
        end = slice_end(counts, end)
        slices[size].end = end[0] / end[1]
        slices[size].share = slices[size].end - reached
        size, reached = size + 1, slices[size].end
    return size


@view
def slices_between(slices: Records, start: float, end: float) -> Records:
    """Those of some hashes, whose bounds must be boundaries."""
    return slices[first_slice_after(slices, start) : first_slice_after(slices, end)]


@inline
def first_slice_after(slices: Records, boundary: float) -> int:
    low, high = 0, len(slices)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if slices[middle].end <= boundary else (low, middle)
    return low
