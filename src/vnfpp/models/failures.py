"""Failures, one at a time: what each removes and strands, and how the services fare after it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from vnfpp.models.steady_state import SteadyState, SteadyStateSolver
from vnfpp.network.attributes.domains import domains
from vnfpp.network.graph import Network
from vnfpp.network.parts import GONE, MAIN, cut_nodes, network_parts
from vnfpp.problem.placement import Replicas
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.runtime.parallel import chunks, per_thread, thread_pool
from vnfpp.runtime.progress import progress

_HELD_AT_ONCE = 32  # states, each with arrays as long as the network
T = TypeVar("T")


class Failure(NamedTuple):
    kind: str
    name: str
    nodes: Ints
    stranded: Ints  # the nodes, these among them, that are then not in the main part
    parts: Ints  # of the stranded nodes

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def all_parts(self, nodes: int) -> Ints:
        parts = np.full(nodes, MAIN, np.int32)
        parts[self.stranded] = self.parts
        return parts


def list_failures(problem: Problem, network: Network, kinds: Sequence[str], threads: int = 1) -> list[Failure]:
    """`network` is the problem's, perhaps without some nodes."""
    if not kinds:
        return []
    present = network.present
    before = network_parts(network, present)
    apart = np.flatnonzero(before != MAIN)
    # Losing one node that splits nothing leaves the parts as they were, unless another could become the largest.
    harmless = ~cut_nodes(network.graph) & (before == MAIN) & (np.sum(before == MAIN) > np.sum(before > MAIN) + 1)

    def describe(kind: str, name: str, nodes: Ints) -> Failure:
        if len(nodes) == 1 and harmless[nodes[0]]:
            return Failure(kind, name, nodes, np.append(apart, nodes), np.append(before[apart], GONE))
        left = present.copy()
        left[nodes] = False
        parts = network_parts(network, left)
        stranded = np.flatnonzero(parts != MAIN)
        return Failure(kind, name, nodes, stranded, parts[stranded])

    def of_kind(kind: str) -> list[Failure]:
        losses = [(name, nodes[present[nodes]]) for name, nodes in domains(problem.network, kind).items()]
        return [describe(kind, name, nodes) for name, nodes in losses if len(nodes)]

    with thread_pool(threads) as pool:
        return [failure for own in pool.map(of_kind, kinds) for failure in own]


def askers(problem: Problem) -> dict[str, Flags]:
    """For each kind of failure, the services that must survive it."""
    return {kind: np.array([kind in own for own in problem.services.requirements.survive]) for kind in problem.survived}


def keeps_ends(problem: Problem, failure: Failure) -> Flags:
    """The services against which a failure can count: it leaves them some of each end that they name."""
    removed = np.zeros(len(problem.network.nodes), bool)
    removed[failure.stranded[failure.parts == GONE]] = True  # with those that were gone before
    return ~problem.named_ends.lost(removed)


def moves_homes(problem: Problem, failure: Failure) -> bool:
    """Whether some service may be left outside the main part, by what the failure does to the ends."""
    is_gateway = problem.is_gateway[failure.stranded]
    if not is_gateway.any():
        return False
    # The main part keeps a default gateway, unless all are lost. Only one that is cut off offers another home.
    is_named = np.isin(failure.stranded, problem.named_ends.nodes)
    all_lost = np.count_nonzero(is_gateway & ~is_named) >= np.count_nonzero(problem.is_gateway) - len(
        problem.named_ends.nodes
    )
    return bool(is_named.any() or all_lost or (failure.parts[is_gateway] != GONE).any())


def after_each(
    problem: Problem,
    replicas: Replicas,
    base: SteadyState,
    failures: Sequence[Failure],
    threads: int,
    study: Callable[[Failure, SteadyStateSolver, SteadyState], T] | None = None,
) -> Iterator[tuple[Failure, SteadyState, T | None]]:
    """The exact state after each failure. It is `base` itself, the state before any, where nothing changes.

    Each other state comes with what `study` makes of it, on the thread whose solver has just scored it.
    """
    network, degree = base.network, np.diff(base.network.graph.start)
    in_use = base.nodes_on
    in_use[replicas.server] = True
    has_stand_in = np.zeros(len(degree), bool)  # losing such a gateway sends its traffic to others
    for members in problem.ends.members[: problem.ends.with_several]:
        has_stand_in[members] = network.present[members]
    whole = bool((network_parts(network, network.present) <= MAIN).all())
    unchanged_routes = per_thread(lambda: SteadyStateSolver(problem, network, replicas))

    def after(failure: Failure) -> tuple[Failure, SteadyState, T | None]:
        # A node that carries nothing lies on no shortest path that is in use, and one with a single link on none.
        idle, dead_ends = not in_use[failure.nodes].any(), (degree[failure.nodes] <= 1).all()
        if idle and whole and not in_use[failure.stranded].any():
            return failure, base, None
        if (not idle and not dead_ends) or has_stand_in[failure.stranded].any():
            solver = SteadyStateSolver(problem, network.without(failure.nodes), replicas)
            state = solver(replicas)
        else:
            solver = unchanged_routes()
            state = solver(replicas, parts=failure.all_parts(len(degree)))
        return failure, state, study(failure, solver, state) if study else None

    if len(degree) + len(replicas.server) <= 200:  # most of the time is then Python's, which threads only fight over
        threads = 1
    with thread_pool(threads) as pool, progress("checking failures", len(failures)) as advance:
        for batch in chunks(len(failures), _HELD_AT_ONCE):
            some = failures[batch.start : batch.stop]
            yield from pool.map(after, some)
            advance(len(some))
