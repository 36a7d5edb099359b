"""`exclusive`: a service's servers host no other service.

A server therefore has one tenant: an exclusive service, or all the others together.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from vnfpp.errors import many
from vnfpp.problem.rules.rule import ADMITTED, REFUSED, RESERVED, SHARED, Claims, Gate, Key, Needs, ProblemView, Rule
from vnfpp.runtime.arrays import Flags, Ints, Records, record
from vnfpp.runtime.jit import inline

_SERVER = record(tenant=np.int32, replicas=np.int32)
_NAMES_SHOWN = 5


class _Tenancy(NamedTuple):
    tenant: Ints  # per VNF
    servers: Records


@inline
def _verdict(tenancy: _Tenancy, vnf: int, server: int) -> int:
    host = tenancy.servers[server]
    if host.replicas == 0 or host.tenant == tenancy.tenant[vnf]:
        return ADMITTED
    return REFUSED if host.tenant == SHARED else RESERVED


@inline
def _track(tenancy: _Tenancy, vnf: int, server: int, sign: int) -> None:
    host = tenancy.servers[server]
    host.replicas += sign
    if sign > 0:
        host.tenant = tenancy.tenant[vnf]


class Exclusive(Rule):
    scope = "service"
    keys = (Key("exclusive", bool, False),)
    gate = Gate(_verdict, _track)

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__(stated)
        self.exclusive = np.array(stated["exclusive"], bool)

    def tenants(self, problem: ProblemView) -> Ints:
        return np.where(self.exclusive, np.arange(len(self.exclusive)), SHARED)

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        names, owner = problem.services.names, problem.services.owner[vnf]
        guarded = np.isin(server, server[self.exclusive[owner]])
        hosted: dict[int, list[int]] = {}
        for host, service in dict.fromkeys(zip(server[guarded].tolist(), owner[guarded].tolist(), strict=True)):
            hosted.setdefault(host, []).append(service)
        for host, services in hosted.items():
            for service in services:
                others = [other for other in services if other != service]
                if self.exclusive[service] and others:
                    label = problem.network.label(host)
                    yield f"{names[service]} is exclusive, but shares server {label} with {names[others[0]]}."

    def occupancy(self, problem: ProblemView) -> _Tenancy:
        return _Tenancy(self.tenants(problem)[problem.services.owner], np.zeros(problem.network.servers, _SERVER))

    def claims(self, problem: ProblemView, vnf: Ints, server: Ints) -> Claims:
        return Claims(server, self.tenants(problem)[problem.services.owner[vnf]])

    def evicts(self, problem: ProblemView, vnf: Ints, server: Ints) -> Flags:
        """On a server with several tenants, the one with the most replicas stays."""
        tenant, evicted = self.tenants(problem)[problem.services.owner[vnf]], np.zeros(len(vnf), bool)
        for host in np.unique(server[tenant != SHARED]):
            tenants, replicas = np.unique(tenant[server == host], return_counts=True)
            evicted |= (server == host) & (tenant != tenants[replicas.argmax()])
        return evicted

    def refusals(self, problem: ProblemView, needs: Needs) -> Iterator[str]:
        services, capacities = problem.services, problem.capacities[needs.usable]
        largest = capacities.max(axis=0).clip(min=1)
        sizes = problem.sizes * needs.replicas[:, None].astype(float)
        demands = np.add.reduceat(sizes, services.chains.services["first"])

        def servers_for(demand: np.ndarray) -> int:
            return max(1, int(np.ceil((demand / largest).max() - 1e-9)))  # a rounding error opens no server

        own = sum(map(servers_for, demands[self.exclusive]))
        shared = 0 if self.exclusive.all() else servers_for(demands[~self.exclusive].sum(axis=0))
        if own + shared > len(capacities):
            names = ", ".join(np.array(services.names)[self.exclusive][:_NAMES_SHOWN])
            yield (
                f"The `exclusive` services ({names}) need at least {many(own, 'server')} of their own "
                f"and the others {shared}, but there are {len(capacities)}. Add servers, or let services share."
            )
