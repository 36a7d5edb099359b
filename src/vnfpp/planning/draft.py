"""A board with all that one task needs to work on it."""

import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from vnfpp.models.ledger import NOW
from vnfpp.models.scoring import NO_ARRIVALS
from vnfpp.models.state import ACCURATE, single_copies
from vnfpp.models.workspace import SLICE, Workspace, make_workspace
from vnfpp.network.forwarding import no_forwarding
from vnfpp.planning.annealing import Schedule, anneal
from vnfpp.planning.board import ACTIVE, CHOSEN, DIALS, NONE, SERVER, SERVICE, SLOT, TOTALS, VNF, Board, Racks
from vnfpp.planning.booking import RANK, Best, lay_out
from vnfpp.planning.fleet import Fleet
from vnfpp.planning.floors import Floors
from vnfpp.planning.packing import Order, pack
from vnfpp.planning.site import Site
from vnfpp.planning.squeezing import make_press, squeeze
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, make_replicas, vnf_of_each
from vnfpp.problem.problem import Zones
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records, offsets, runs
from vnfpp.runtime.rng import Stream

_SAFETY = 1 - 1e-9  # of a limit, so that no other order of adding up can cross it
_WEIGHT = 50  # servers' worth of power for a miss of 1
_START_PRICE = 20  # likewise, where the fewest starts come first
UNLIMITED = 2**62


@dataclass(frozen=True, eq=False)
class Terms:
    """What a search must keep to, beyond the problem itself."""

    site: Site
    floors: Floors
    preferred: Zones
    running: Replicas | None = None  # when re-planning: what counts as no start, each VNF's in ascending order
    max_starts: int | None = None  # None: as few as can be
    # What checks of failures have taught:
    extra_wait: Floats | float = 0.0  # per service
    extra_lost: Floats | float = 0.0
    derating: Floats | float = 1.0  # per station: the share of its rate to count on


class Found(NamedTuple):
    """`rank` is (fault, starts, energy), and lower is better."""

    rank: tuple[float, int, float]
    replicas: Replicas


class Draft:
    def __init__(self, terms: Terms, fleet: Fleet, replicas: Replicas, work: Workspace | None = None) -> None:
        """`replicas` may have gaps. `work` is a workspace to reuse, for the routes that it knows."""
        self.terms, self.fleet, site = terms, fleet, terms.site
        problem, counts = site.problem, replicas.counts
        room = np.maximum(counts, np.minimum(site.most, counts + counts // 8 + (6 if counts.sum() < 100 else 3)))
        own = Replicas(offsets(room)[:-1], counts.copy(), np.full(room.sum(), UNPLACED, np.int32))
        self.board = _empty_board(terms, fleet, own, room, bool((replicas.server == UNPLACED).all()))
        self.work = work or make_workspace(ACCURATE, problem, site.folded, no_forwarding())
        longest = np.add.reduceat(room, problem.services.chains.services["first"]).max() + 1
        self.work = self.work._replace(traffic=self.work.traffic._replace(slices=np.zeros(longest, SLICE)))
        if work is None:
            self.work.stations["rate"] *= terms.derating
        self.work.ledger.accounts[:], self.work.ledger.totals[:] = 0, 0
        server = own.server.copy()
        server[runs(own.first, counts)] = replicas.server
        lay_out(self.work, self.board, server)
        self._best = Best(np.array([(np.inf, 0, np.inf)], RANK), counts.copy(), server)

    @property
    def dials(self) -> np.void:
        return self.board.dials[0]

    @property
    def services(self) -> Records:
        return self.board.services[NOW]

    @property
    def replicas(self) -> Replicas:
        first, counts, server = self.board.replicas
        return make_replicas(counts, server[runs(first, counts)])

    @property
    def best(self) -> Found:
        rank, counts, server = self._best
        return Found(rank[0].item(), make_replicas(counts, server[runs(self.board.replicas.first, counts)]))

    def pack(self, quotas: Ints, confined: bool = False, noise: Floats | tuple[float, float] = (1.0, 1.0)) -> bool:
        """Fill the gaps: first for the services with the fewest servers to choose from, and then for the largest.

        `noise` multiplies those two measures.
        """
        site, zones, servers = self.terms.site, self.terms.preferred, self.fleet.order
        first = site.problem.services.chains.services["first"]
        choice = np.minimum.reduceat(zones.allowed.sum(axis=1)[zones.of_vnf], first)
        value = np.add.reduceat(self.board.vnfs["value"] * self.board.replicas.counts, first)
        services = np.lexsort((-value * noise[1], site.kinds == 0, choice * noise[0]))
        racks = site.rack[servers][np.sort(np.unique(site.rack[servers], return_index=True)[1])]
        on = self.board.servers["held"][servers] > 0
        servers = np.concatenate((servers[on], servers[~on]))
        self.board.vnfs["quota"] = np.maximum(quotas, 1)
        cursors, refused = np.zeros(len(zones.allowed), np.int64), np.full((2, len(site.hub)), np.inf)
        order, self.board.vnfs["zone"] = Order(services, servers, racks, confined, cursors, refused), zones.of_vnf
        whole = pack(self.work, self.board._replace(allowed=zones.allowed), order)
        self.board.vnfs["zone"] = site.zones.of_vnf
        if not whole and zones is not site.zones:
            cursors[:] = 0
            whole = pack(self.work, self.board, order)
        self.board.servers["wanted"] = False
        if whole:
            self.refresh()
        return whole

    def anneal(self, schedule: Schedule, rng: Stream) -> None:
        copies = single_copies(len(self.services), self.board.replicas)
        anneal(self.work, self.board, schedule, copies, NO_ARRIVALS, self._best, rng)

    def refresh(self) -> None:
        self.anneal(Schedule(0, 1.0, 1.0, 1, False), np.zeros(1, np.uint64))

    def squeeze(self, steps: float, patience: float, rng: Stream) -> int:
        return squeeze(self.work, self.board, make_press(self.board), int(steps), int(patience), rng)

    def fork(self, mine: Flags, share: int, shares: int, work: Workspace) -> Self:
        """A copy that changes only some servers, and gets one of some shares of the spare licences and starts."""
        fork, board = copy.copy(self), self.board
        changing = ("slots", "vnfs", "servers", "free", "licences", "services", "totals", "dials")
        fork.board = board = board._replace(
            **{name: getattr(board, name).copy() for name in changing},
            replicas=Replicas(*(array.copy() for array in board.replicas)),
            risks=board.risks._replace(failures=board.risks.failures.copy(), tally=np.empty_like(board.risks.tally)),
            lists=board.lists.copy(),
        )
        fork.work = work._replace(stations=self.work.stations)
        work.ledger.accounts[:], work.ledger.totals[:] = self.work.ledger.accounts, self.work.ledger.totals
        board.licences[:] = (board.licences + share) // shares
        starts = board.totals["starts"][NOW]
        fork.dials["max_starts"] = starts + (max(fork.dials["max_starts"] - starts, 0) + share) // shares
        board.servers["mine"], board.servers["listed"] = mine, mine & (board.servers["held"] > 0)
        active = np.flatnonzero(board.servers["listed"])
        board.lists[ACTIVE, : len(active)], fork.dials["active"] = active, len(active)
        elsewhere = (board.replicas.server != UNPLACED) & ~mine[board.replicas.server]
        owner = board.vnfs["service"][board.slots["vnf"]]
        board.services["mine"] = np.bincount(owner, elsewhere, len(self.services)) == 0
        return fork

    def join(self, forks: list[Self]) -> "Draft":
        """A new draft with what each fork did to its own servers, and with the prices that this one has learnt."""
        first, counts, server = (array.copy() for array in self.board.replicas)
        for fork in forks:
            theirs = fork.board.replicas
            np.copyto(server, theirs.server, where=theirs.server != self.board.replicas.server)
            np.copyto(counts, theirs.counts, where=theirs.counts != self.board.replicas.counts)
        return self.again(make_replicas(counts, server[runs(first, counts)]))

    def again(self, replicas: Replicas) -> "Draft":
        """A new draft with the prices that this one has learnt. This one is of no more use."""
        draft = Draft(self.terms, self.fleet, replicas, self.work)
        for name in ("weight", "heat"):
            draft.board.services[name] = self.services[name]
        for name in ("charge", "toll", "overfill_price"):
            draft.dials[name] = self.dials[name]
        return draft


def _empty_board(terms: Terms, fleet: Fleet, replicas: Replicas, room: Ints, fresh: bool) -> Board:
    site = terms.site
    problem, rules, owner = site.problem, site.problem.services.rules, site.problem.services.owner
    vnfs = np.zeros(len(owner), VNF)
    vnfs["service"], vnfs["zone"], vnfs["licence"] = owner, site.zones.of_vnf, site.licence
    vnfs["tenant"] = np.where(rules.exclusive[owner], owner, NONE)
    vnfs["least"], vnfs["most"] = rules.min_replicas, np.minimum(room, site.most)
    vnfs["value"] = rules.sizes @ fleet.prices + 1e-9 * fleet.unit
    old = np.zeros(0, np.int32)
    if running := terms.running:
        vnfs["old_first"], vnfs["old_stop"] = running.first, running.first + running.counts
        old = np.append(running.server, np.int32(0))  # never empty, which would mean that starts are not counted
    slots = np.zeros(room.sum(), SLOT)
    slots["vnf"] = vnf_of_each(replicas._replace(counts=room))

    servers = np.zeros(site.network.servers, SERVER)
    servers["rack"], servers["mine"], servers["wanted"] = site.rack, site.usable, fleet.wanted & fresh
    servers["power"], servers["worth"] = fleet.power, problem.capacities @ fleet.prices
    by_rack = np.lexsort((fleet.cost, ~fleet.wanted, site.rack))
    racks = Racks(offsets(np.bincount(site.rack)), by_rack, site.near[0])

    fewest_starts = running is not None and terms.max_starts is None
    services = np.zeros((2, len(problem.services)), SERVICE)
    services["max_latency"], services["max_loss"] = rules.max_latency * _SAFETY, rules.max_loss * _SAFETY
    services["extra_wait"], services["extra_lost"] = terms.extra_wait, terms.extra_lost
    services["weight"] = _WEIGHT * fleet.unit * (4 * _START_PRICE if fewest_starts else 1)
    services["kinds"], services["near"], services["mine"] = site.kinds, site.near[1], True

    dials = np.zeros(1, DIALS)
    dials["unit"], dials["overfill_price"] = fleet.unit, 0.4 * services["weight"][0, 0]
    dials["loss_price"] = 100 * np.median(1 / problem.services.chains.vnfs["rate"])
    dials["start_price"] = fleet.unit * (_START_PRICE if fewest_starts else 0.01 if running else 0)
    dials["max_starts"] = UNLIMITED if terms.max_starts is None else min(terms.max_starts, UNLIMITED)
    return Board(
        replicas,
        slots,
        vnfs,
        rules.sizes,
        servers,
        problem.capacities,
        problem.capacities.copy(),
        site.scale,
        site.zones.allowed,
        site.licences_left(replicas.counts),
        old,
        racks,
        site.risks._replace(failures=site.risks.failures.copy(), tally=np.empty_like(site.risks.tally)),
        services,
        np.zeros(2, TOTALS),
        dials,
        np.zeros(len(site.folded.nodes) + len(site.folded.wires.links)),
        np.zeros((CHOSEN + 1, max(len(slots), len(servers)) + 8), np.int32),
    )
