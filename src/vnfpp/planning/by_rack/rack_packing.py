"""From a layout to a solution: each rack's replicas are packed on its servers, and none leaves its rack."""

import numpy as np

from vnfpp.models.workspace import Workspace
from vnfpp.planning.budget import Size
from vnfpp.planning.by_rack.layout import Assignment
from vnfpp.planning.by_rack.site import Site
from vnfpp.planning.construct.first_solution import USUAL_STYLE
from vnfpp.planning.construct.packing import fill_gaps
from vnfpp.planning.construct.replica_counts import quotas_of
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.local_search.admission_gate import admits, fits
from vnfpp.planning.local_search.delta_cost import commit, place
from vnfpp.planning.local_search.rounds import LAST_ROUND, run_round
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.local_search.state import NONE, SearchState
from vnfpp.planning.local_search.suitability import suits
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import make_replicas, vnf_of_each
from vnfpp.runtime.arrays import Ints, runs
from vnfpp.runtime.jit import inline, kernel
from vnfpp.runtime.rng import Stream


def pack_racks(inputs: SearchInputs, selection: Selection, site: Site, assignment: Assignment) -> Solution | None:
    """By first fit. None if the gate admits some replica nowhere."""
    context, owner = inputs.context, inputs.context.problem.services.owner
    position = np.arange(len(owner)) - site.services["first"][owner]
    per_copy = site.sizings.counts[
        site.sizings.size_options["first"][assignment.services["size_option"]][owner] + position
    ]
    counts = per_copy * assignment.services["copies"][owner]
    if (counts > context.most_replicas).any():
        return None
    replicas = make_replicas(counts, np.full(counts.sum(), UNPLACED))
    vnf = vnf_of_each(replicas)
    rack = assignment.rack[vnf, (np.arange(len(vnf)) - replicas.first[vnf]) // per_copy[vnf]]

    solution = Solution(inputs, selection._replace(selected=np.zeros_like(selection.selected)), replicas)
    choice = context.zones.allowed.sum(axis=1)[context.zones.of_vnf]
    order = np.lexsort((owner[vnf], choice[vnf]))  # those with the fewest servers to choose from go first
    _pack(solution.work, solution.state, site, runs(solution.state.replicas.first, counts)[order], rack[order])
    return solution if fill_gaps(solution, quotas_of(context, solution.replicas)) else None


def improve_each_rack(solution: Solution, size: Size, steps: float, rng: Stream) -> None:
    """No replica leaves its rack, so the network's loads hardly change."""
    context = solution.inputs.context
    held = np.bincount(context.rack, solution.state.servers["held"])
    for rack in np.flatnonzero(held).tolist():
        solution.confine_to(context.usable & (context.rack == rack))
        for progress in (0.0, LAST_ROUND):
            run_round(solution, size, USUAL_STYLE, steps * held[rack] / held.sum() / 2, progress, rng)


@kernel
def _pack(work: Workspace, state: SearchState, site: Site, slots: Ints, racks: Ints) -> None:
    """A replica that no server of its rack admits is left as a gap."""
    for k, slot in enumerate(slots):
        server = _choose_server(
            work, state, state.slots[slot].vnf, site.servers[site.start[racks[k]] : site.start[racks[k] + 1]]
        )
        if server != NONE:
            place(work, state, slot, server)
    commit(work, state)


@inline
def _choose_server(work: Workspace, state: SearchState, vnf: int, servers: Ints) -> int:
    """The first with room that is on, else the first with room, else the emptiest."""
    unused, emptiest, most = NONE, NONE, -np.inf
    for server in servers:
        if not admits(state, vnf, server):
            continue
        host, has_room = state.servers[server], fits(state, vnf, server) and suits(work, state, vnf, server)
        if has_room and host.held:
            return server
        if has_room and unused == NONE:
            unused = server
        if host.value - host.used_value > most:
            emptiest, most = server, host.value - host.used_value
    return emptiest if unused == NONE else unused
