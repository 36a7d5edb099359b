"""Servers and VNFs as the bound sees them. A class is the servers of one kind and one tenant, linked up or not."""

from typing import NamedTuple

import numpy as np

from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.context import Context
from vnfpp.problem.power_relaxation import Kinds
from vnfpp.problem.rules.rule import SHARED
from vnfpp.runtime.arrays import Flags, Floats, Ints


class ServerClasses(NamedTuple):
    kind: Ints
    tenant: Ints
    linked: Flags  # as in `Switches`
    capacity: Floats  # (server classes, resources)
    idle: Floats
    extra: Floats
    per_core: Floats  # the share of its cores that one is, or 0 where its power does not go by them
    speed: Floats
    hosts: Flags  # (audiences, server classes)


class Vnfs(NamedTuple):
    sizes: Floats
    tenant: Ints  # numbered from 0
    has_end: Flags
    audience: Ints  # VNFs of one audience may use the same server classes
    fewest: Ints
    working: Ints
    # The share of the time for which its replicas are busy at a speed of 1, if it has the fewest and loses nothing.
    # It is at most the fastest class's speed, at which they would be busy all the time anywhere.
    busy: Floats
    cores: Floats
    max_loss: Floats


def make_classes(context: Context, minimum: Minimum, kinds: Kinds) -> tuple[ServerClasses, Vnfs]:
    problem, owner = context.problem, context.problem.services.owner
    tenant, has_end = _few_tenants(context.tenant)[owner], problem.ends.has_any[owner]
    cases, audience = np.unique(np.column_stack((context.zones.of_vnf, tenant, has_end)), axis=0, return_inverse=True)
    zone, tenant_of_case, needs_link = cases.T[:, :, None]

    kind, server_class_tenant, linked = (own.ravel() for own in np.indices((len(kinds.servers), tenant.max() + 1, 2)))
    hosts = kinds.hosts[zone, kind] & (tenant_of_case == server_class_tenant) & (linked >= needs_link)
    kind, server_class_tenant, linked, hosts = (
        own[..., hosts.any(axis=0)] for own in (kind, server_class_tenant, linked, hosts)
    )
    per_core = np.divide(1, kinds.cores, np.zeros(len(kinds.cores)), where=kinds.cores > 0)
    hardware = kinds.capacity[kind], kinds.idle[kind], kinds.extra[kind], per_core[kind], kinds.speed[kind]
    classes = ServerClasses(kind, server_class_tenant, linked > 0, *hardware, np.ascontiguousarray(hosts))

    chains, sizes = problem.services.chains, problem.sizes.astype(float)
    busy = (chains.services["rate"][owner] / chains.vnfs["rate"] / minimum.replicas).clip(max=kinds.speed.max())
    busy[chains.polling] = kinds.speed.max()
    if chains.first_vnf_is_source:
        busy[chains.services["first"]] = 0
        sizes[(chains.services["length"] == 1)[owner] & ~has_end] = 0  # with nothing to send to, its server stays off
    return classes, Vnfs(
        sizes,
        tenant,
        has_end,
        audience.ravel(),
        minimum.replicas,
        minimum.working,
        busy,
        chains.cores,
        minimum.max_loss[owner],
    )


def _few_tenants(tenant: Ints) -> Ints:
    """Numbered from 0. Those beyond the first few are taken to share, which only weakens the bound."""
    kept = np.unique(tenant)[:8]  # each has unknowns of its own
    return np.unique(np.where(np.isin(tenant, kept), tenant, SHARED), return_inverse=True)[1]
