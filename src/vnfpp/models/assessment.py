"""A placement on a network that may have lost nodes: who is still up, and how each service and queue fares."""

from dataclasses import dataclass

import numpy as np

from vnfpp.errors import InputError
from vnfpp.models.catalogue import ACCURATE, Model
from vnfpp.models.objectives import VIOLATION, Score
from vnfpp.models.traffic import Copies, follow_traffic
from vnfpp.models.workspace import Workspace, make_workspace
from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.graph import Network
from vnfpp.network.parts import GONE, network_parts
from vnfpp.network.symmetry import Folded, fold
from vnfpp.problem.placement import Replicas, make_replicas, vnf_of_each
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.requirements import Requirements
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
    loss: Floats
    slices: Ints
    flows: Records  # per station
    arrivals: Floats  # per replica

    @property
    def energy(self) -> float:
        return self.score[2]

    @property
    def loads(self) -> Floats:
        """Per station: the arrival rate at each of its members, in the unit of its own rate."""
        return self.flows["load"] / self.stations["members"]

    @property
    def nodes_on(self) -> Flags:
        """Those that draw power: they host a queue, forward traffic, or are always on."""
        standby = self.network.present & (False if self.network.standby is None else self.network.standby > 0)
        return (self.flows["users"][self.folded.class_of] > 0) | standby

    def strain(self, limits: Requirements) -> Floats:
        """Each service's latency or loss as a share of its limit, whichever is higher. Infinite where it is down."""
        return np.where(self.up, np.maximum(self.latency / limits.max_latency, self.loss / limits.max_loss), np.inf)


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


class Assessor:
    """One thread's means to score placements on one network. `like` is as large as any of them."""

    def __init__(self, problem: Problem, network: Network, like: Replicas, model: Model = ACCURATE) -> None:
        self.problem, self.network, self.folded = problem, network, fold(network, problem.ends.nodes)
        slices = int(np.add.reduceat(like.counts, problem.services.chains.services["first"]).max()) + 1
        routes = 1 << min(20, (4 * len(like.server) + 64).bit_length())
        self.work = make_workspace(model, problem, self.folded, no_forwarding(), slices, routes)

    def __call__(self, replicas: Replicas, parts: Ints | None = None) -> SteadyState:
        """`parts` may leave out further nodes, as long as no route between the others passes them."""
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
        latency, loss = np.where(up, own["delay"] + own["waited"], np.nan), np.where(up, own["loss"].clip(0, 1), 1.0)
        slices, flows = own["slices"].copy(), work.traffic.flows.copy()
        return SteadyState(
            network, self.folded, work.stations, replicas, score, up, latency, loss, slices, flows, arrivals
        )


def single_copies(services: int, replicas: Replicas) -> Copies:
    return Copies(np.arange(services, dtype=np.int32), np.ones(services, np.int32), replicas, 0)


def assess(problem: Problem, network: Network, replicas: Replicas, model: Model = ACCURATE) -> SteadyState:
    """Score from nothing. `network` is the problem's, perhaps without some nodes."""
    return Assessor(problem, network, replicas, model)(replicas)


@kernel
def _follow(work: Workspace, copies: Copies, missing: int) -> Score:
    return follow_traffic(work, copies, missing)
