"""How much room each service of a draft has left."""

import numpy as np

from vnfpp.models.ledger import COMMITTED, NOW
from vnfpp.models.queues import finite_queue
from vnfpp.models.workspace import Workspace
from vnfpp.planning.board import CHANGED, Board, seat
from vnfpp.planning.booking import finish, lift
from vnfpp.planning.draft import Draft
from vnfpp.planning.sizing import chain_alone, excess
from vnfpp.planning.spreading import stress
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.jit import inline, kernel

MOST_GROWTH = 1000.0


def estimates(draft: Draft) -> tuple[Floats, Floats]:
    """The latency and loss that the search expects each service to have at worst, before any allowance."""
    latency, loss, _ = _measure(draft, 0)
    return latency, loss


def headroom(draft: Draft) -> Floats:
    """The factor by which each service's rate can grow, while the others' stay, before it misses one of its limits."""
    return _measure(draft, 16)[2]


def _measure(draft: Draft, halvings: int) -> Floats:
    draft.board.services["heat"] = 1.0  # so that the ledger counts visits
    draft.refresh()
    figures = np.empty((3, len(draft.services)))
    _fill(draft.work, draft.board, halvings, figures)
    return figures


@kernel
def _fill(work: Workspace, board: Board, halvings: int, figures: Floats) -> None:
    for service, entry in enumerate(work.chains.services):
        own = board.services[COMMITTED, service]
        _, delay, loss = stress(work, board, service, entry.rate)
        figures[0, service], figures[1, service] = delay + own.wait, loss + own.lost
        lift(work, board, service)  # the ledger's two states now differ by this service's own traffic
        for slot in board.lists[CHANGED, : board.totals[NOW].changed]:
            seat(board, slot, board.slots[slot].origin, 1)
        low, high = 1.0, MOST_GROWTH
        for _ in range(halvings):
            middle = (low * high) ** 0.5
            low, high = (middle, high) if _holds(work, board, service, middle) else (low, middle)
        figures[2, service] = low
        finish(work, board, False)


@inline
def _holds(work: Workspace, board: Board, service: int, factor: float) -> bool:
    entry, own, ledger = work.chains.services[service], board.services[NOW, service], work.ledger
    own.wait, own.lost = board.services[COMMITTED, service].wait, board.services[COMMITTED, service].lost
    for node in ledger.touched[: ledger.totals[NOW].touched]:
        station, full, others = work.stations[node], ledger.accounts[COMMITTED, node], ledger.accounts[NOW, node]
        visits, grown = (full.visits - others.visits) / own.heat, others.load + factor * (full.load - others.load)
        for load, sign in ((full.load, -1.0), (grown, 1.0)):
            wait, lost, _, _ = finite_queue(max(load, 0.0) / station.members, station.rate, station.queue)
            own.wait += sign * visits * wait
            own.lost += sign * visits * lost
    rate = factor * entry.rate
    delay, loss = chain_alone(work.chains, service, board.replicas.counts[entry.first :], rate)
    miss = excess(delay + own.wait, loss + own.lost, own.max_latency, own.max_loss)
    return miss + stress(work, board, service, rate)[0] <= 0
