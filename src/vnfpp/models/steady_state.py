"""A placement on a network that may have lost nodes: who is still up, and how each service and queue fares."""

from dataclasses import dataclass

import numpy as np

from vnfpp.errors import InputError
from vnfpp.limits import UTILISATION_TOLERANCE
from vnfpp.models.catalogue import ACCURATE, Model
from vnfpp.models.objectives import VIOLATION, Score
from vnfpp.models.replica import replica_queues
from vnfpp.models.tails.follow import follow_tails
from vnfpp.models.traffic import Copies, follow_traffic
from vnfpp.models.workspace import Workspace, make_workspace
from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.graph import Network
from vnfpp.network.parts import GONE, network_parts
from vnfpp.network.symmetry import Folded, fold
from vnfpp.problem.placement import Replicas, make_replicas, vnf_of_each
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records
from vnfpp.runtime.jit import kernel


@dataclass(frozen=True, eq=False)
class SteadyState:
    network: Network
    folded: Folded
    stations: Records
    replicas: Replicas  # those that carry traffic
    score: Score
    up: Flags  # per service
    latency: Floats  # NaN where a service is down
    latency_p99: Floats  # also where it was not asked for
    loss: Floats
    slices: Ints
    flows: Records  # per station
    arrivals: Floats  # per replica
    queues: Records  # per replica: its VNF, with the rate that it has on its server

    @property
    def energy(self) -> float:
        return self.score[2]

    @property
    def loads(self) -> Floats:
        """Per station: the arrival rate at each of its members, in the unit of its own rate."""
        return self.flows["load"] / self.stations["members"]

    @property
    def station_utilisation(self) -> Floats:
        return self.loads / self.stations["rate"]

    def overloaded_stations(self, services: Services) -> Ints:
        """Those above the network's max_utilisation, busiest first."""
        limit = services.requirements.network_utilisation * UTILISATION_TOLERANCE
        over = np.flatnonzero(self.station_utilisation > limit) if limit < np.inf else np.zeros(0, np.int64)
        return over[np.argsort(-self.flows["load"][over] / (self.stations["rate"] * self.stations["members"])[over])]

    def vnf_utilisation(self, services: Services) -> Floats:
        """Per VNF: that of its busiest replica. A source has none."""
        chains, busiest = services.chains, np.zeros(len(self.replicas.counts))
        placed = self.replicas.counts > 0
        busiest[placed] = np.maximum.reduceat(self.arrivals / self.queues["rate"], self.replicas.first[placed])
        busiest[chains.services["first"]] *= not chains.first_vnf_is_source
        return busiest

    def busiest_server(self, vnf: int) -> int:
        own = slice(self.replicas.first[vnf], self.replicas.first[vnf] + self.replicas.counts[vnf])
        return int(self.replicas.server[own][(self.arrivals[own] / self.queues["rate"][own]).argmax()])

    def utilisation(self, services: Services) -> Floats:
        """Per service: that of its busiest replica."""
        busiest = np.maximum.reduceat(self.vnf_utilisation(services), services.chains.services["first"])
        return np.where(self.up, busiest, np.nan)

    @property
    def nodes_on(self) -> Flags:
        """Those that draw power: they host a queue, forward traffic, or are always on."""
        standby = self.network.present & (False if self.network.standby is None else self.network.standby > 0)
        return (self.flows["users"][self.folded.class_of] > 0) | standby

    def strain(self, services: Services) -> Floats:
        """Per service: the highest share that it uses of any of its limits. Infinite where it is down."""
        limits, chains = services.requirements, services.chains
        strain = np.maximum(self.latency / limits.max_latency, self.loss / limits.max_loss)
        strain = np.fmax(strain, self.latency_p99 / limits.max_latency_p99)
        if np.isfinite(chains.max_utilisation).any():
            of_vnfs = self.vnf_utilisation(services) / (chains.max_utilisation * UTILISATION_TOLERANCE)
            strain = np.maximum(strain, np.maximum.reduceat(of_vnfs, chains.services["first"]))
        return np.where(self.up, strain, np.inf)


def survivors(problem: Problem, replicas: Replicas, parts: Ints) -> tuple[Replicas, Flags]:
    """The replicas that carry traffic, and the services that are up."""
    vnf, owner, home = vnf_of_each(replicas), problem.services.owner, problem.ends.homes(parts)

    def kept_in(home: Ints) -> tuple[Flags, Ints, Flags]:
        kept = parts[replicas.server] == home[owner[vnf]]
        count = np.bincount(vnf[kept], minlength=len(owner))
        return kept, count, (np.minimum.reduceat(count, problem.services.chains.services["first"]) > 0) & (home != GONE)

    kept, count, up = kept_in(home)
    for services, choices in problem.ends.choices_of_home(parts):
        for part in choices[1:]:  # with gateways in several parts, it goes on in the largest that has its whole chain
            home[services[~up[services]]] = part
            kept, count, up = kept_in(home)
    return make_replicas(count * up[owner], replicas.server[kept & up[owner[vnf]]]), up


class SteadyStateSolver:
    """One thread's means to score placements on one network. `like` is as large as any of them."""

    def __init__(self, problem: Problem, network: Network, like: Replicas, model: Model = ACCURATE) -> None:
        self.problem, self.network, self.folded = problem, network, fold(network, problem.named_ends.nodes)
        slices = int(np.add.reduceat(like.counts, problem.services.chains.services["first"]).max()) + 1
        routes = 1 << min(20, (4 * len(like.server) + 64).bit_length())
        self.work = make_workspace(model, problem, self.folded, no_forwarding(), slices, routes)

    def __call__(self, replicas: Replicas, parts: Ints | None = None, percentiles: bool = False) -> SteadyState:
        """`parts` may leave out further nodes, as long as no route between the others passes them.

        Without `percentiles`, only the services with a limit on theirs get one.
        """
        work, network = self.work, self.network
        parts = network_parts(network, network.present) if parts is None else parts
        replicas, up = survivors(self.problem, replicas, parts)
        arrivals, missing = np.zeros(len(replicas.server)), int(np.count_nonzero(~up))
        standby = network.standby_power(parts != GONE)
        work = work._replace(traffic=work.traffic._replace(arrivals=arrivals), standby_power=standby)
        score = _follow(work, single_copies(len(up), replicas), missing)
        if work.model.bounded and score[VIOLATION] > missing:
            raise InputError(
                f"{network.name}: the traffic of this placement does not settle. Lighten its busiest switches."
            )
        own = work.traffic.services
        latency, tail, loss = own["delay"] + own["waited"], np.full(len(up), np.nan), own["loss"]
        if work.tails.needed or percentiles:
            _follow_tails(work._replace(tails=work.tails._replace(wanted=work.tails.wanted | percentiles)), replicas)
            tail = work.tails.services["latency_p99"]
        if work.tails.has_bursts:
            latency, loss = work.tails.services["latency"], work.tails.services["loss"]
            score = float(latency.mean()), float(loss.mean()), *score[2:]
        measures = np.where(up, latency, np.nan), np.where(up, tail, np.nan), np.where(up, loss.clip(0, 1), 1.0)
        slices, flows = own["slices"].copy(), work.traffic.flows.copy()
        queues = replica_queues(work.chains.vnfs, vnf_of_each(replicas), work.speeds[replicas.server])
        return SteadyState(
            network, self.folded, work.stations, replicas, score, up, *measures, slices, flows, arrivals, queues
        )


def single_copies(services: int, replicas: Replicas) -> Copies:
    return Copies(np.arange(services, dtype=np.int32), np.ones(services, np.int32), replicas, 0)


def steady_state(
    problem: Problem, network: Network, replicas: Replicas, model: Model = ACCURATE, percentiles: bool = False
) -> SteadyState:
    """Score from nothing. `network` is the problem's, perhaps without some nodes."""
    return SteadyStateSolver(problem, network, replicas, model)(replicas, percentiles=percentiles)


@kernel
def _follow(work: Workspace, copies: Copies, missing: int) -> Score:
    return follow_traffic(work, copies, missing)


@kernel
def _follow_tails(work: Workspace, replicas: Replicas) -> None:
    follow_tails(work, replicas)
