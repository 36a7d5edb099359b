"""A cluster closes nodes to some VNFs: by their system, by other pods' anti-affinity, or by a kubelet's refusal."""

from collections.abc import Iterator, Mapping
from typing import Any

from vnfpp.errors import listed
from vnfpp.network.graph import Closure, Network
from vnfpp.problem.rules.rule import ProblemView, Rule, Zones
from vnfpp.runtime.arrays import Ints


class ClosedNodes(Rule):
    scope = "vnf"
    keys = ()
    imposed_name = "the cluster's state"

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__(stated)
        self._of_vnf: list[tuple[Closure, ...]] = []  # as `zones` last found them, for `confinement`

    def is_imposed_by(self, network: Network) -> bool:
        return bool(network.closures)

    def zones(self, problem: ProblemView) -> Zones | None:
        network, self._of_vnf = problem.network, _closures_by_vnf(problem)

        def allowed(vnf: int) -> list[bool]:
            closed = set[str]().union(*(own.servers for own in self._of_vnf[vnf]))
            return [network.label(server) not in closed for server in range(network.servers)]

        return Zones.by_value(self._of_vnf, allowed) if any(self._of_vnf) else None

    def confinement(self, vnf: int) -> str:
        closed = "; ".join(f"not {listed(sorted(own.servers), 3)}, as {own.reason}" for own in self._of_vnf[vnf][:3])
        return f"a way for its pods to start ({closed})" if closed else ""

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        astray = self.astray(problem, vnf, server)
        closures = _closures_by_vnf(problem) if astray else []
        for v, host in astray:
            label = problem.network.label(host)
            reason = next(own.reason for own in closures[v] if label in own.servers)
            yield f"{problem.services.full_name(v)} cannot start on {label}, as {reason}."


def _closures_by_vnf(problem: ProblemView) -> list[tuple[Closure, ...]]:
    services: Any = problem.services  # `Services`, which holds the rules and so cannot be imported here
    return [
        tuple(own for own in problem.network.closures if own.holds_for(*stage, services.pods.get(vnf, {})))
        for stage, vnf in services.vnf_by_key.items()
    ]
