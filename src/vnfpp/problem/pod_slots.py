"""Replicas as the pods of a cluster, whose nodes run only so many."""

from dataclasses import replace

import numpy as np

from vnfpp.errors import listed
from vnfpp.limits import UNITS
from vnfpp.network.attributes.amounts import amounts
from vnfpp.network.attributes.labels import POD_SLOTS, is_cluster
from vnfpp.network.graph import Network
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import BARE


def with_pod_slots(services: Services, network: Network, capacities: Ints) -> Services:
    """Each VNF takes one of the resource `pods`. It is left out where others always run out first."""
    asked, stated = services.requirements, network.attributes.get(POD_SLOTS, ())[: network.servers]
    if not any(stated) or not (is_cluster(network) or services.pods):
        return services
    if lacking := [str(network.label(server)) for server, own in enumerate(stated) if own is None]:
        log.warning(
            "%s: these servers state no number of %s, as other nodes do, so they get no replica: %s",
            *(network.name, POD_SLOTS, listed(lacking)),
        )
    if POD_SLOTS in asked.resources:
        least = UNITS * np.equal(asked.resources, POD_SLOTS)
        return replace(services, requirements=replace(asked, sizes=np.maximum(asked.sizes, least)))
    smallest = asked.sizes.min(axis=0)
    most_replicas = np.where(smallest > 0, capacities // smallest.clip(min=1), np.inf).min(axis=1)
    if (most_replicas <= amounts(network, POD_SLOTS, BARE, services.source)[0] // UNITS).all():
        return services
    with_slots = replace(
        asked,
        resources=(*asked.resources, POD_SLOTS),
        sizes=np.column_stack((asked.sizes, np.full(len(asked.sizes), UNITS))),
        resource_units=(*asked.resource_units, BARE),
    )
    return replace(services, requirements=with_slots)
