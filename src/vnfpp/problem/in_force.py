"""The problem that `plan`, `evaluate` and `simulate` work on: the files, then the flags, and then a set of defaults."""

import copy
from dataclasses import replace

import numpy as np

from vnfpp.errors import require_choice
from vnfpp.network.attributes.always_on import ALWAYS_ON
from vnfpp.network.attributes.values import flagged
from vnfpp.network.graph import LINK_QUEUE, POWER_KEYS, Network
from vnfpp.problem.defaults import BY_NAME, PAPER, SITE, Defaults
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.services import Services
from vnfpp.runtime.progress import log


def choose_defaults(problem: Problem, name: str | None, whole_chains: bool = False) -> Defaults:
    """With no name, a plan's own problem keeps those that it was planned under."""
    if name is not None:
        return BY_NAME[require_choice("set of defaults", name, BY_NAME)]
    if problem.before_defaults:
        return problem.defaults
    return PAPER if whole_chains or problem.was_generated else SITE


def in_force(problem: Problem, defaults: Defaults, scale: float = 1.0, **flags: float | str | None) -> Problem:
    """`flags` are those of `Services.filled_in`. No warning about the files is given a second time."""
    stated = problem.as_stated
    if flags.get("balancing") and stated.services.states("balancing").all():
        log.warning("--balancing has no effect, as every service states its own")
    stated = stated.with_limits_of(stated.services.filled_in(**flags).scaled(scale))
    twin = copy.copy(stated)
    vars(twin).update(
        network=_network_under(stated.network, defaults),
        services=_services_under(stated.services, defaults),
        defaults=defaults,
        before_defaults=stated,
    )
    for derived in ("ends", "is_gateway", "cores"):
        vars(twin).pop(derived, None)
    return twin


def _services_under(services: Services, defaults: Defaults) -> Services:
    limits = {key: own for key in ("max_loss", "max_utilisation") if (own := getattr(defaults, key)) < np.inf}
    services = services.filled_in(**limits, balancing=defaults.balancing)
    if defaults.queue:
        services = services.with_queues(defaults.queue)
    if defaults.huge_pages_poll:
        asked = services.requirements
        huge_pages = asked.sizes[:, ["huge" in resource for resource in asked.resources]].any(axis=1)
        polling = np.where(services.states("polling"), services.chains.polling, huge_pages)
        services = replace(services, chains=services.chains._replace(polling=polling))
    return services


def _network_under(network: Network, defaults: Defaults) -> Network:
    if defaults.queue:
        network = _with_queues(network, defaults.queue)
    return _counting_servers(network) if defaults.counts_servers and not network.states_power else network


def _with_queues(network: Network, room: int) -> Network:
    nodes, links, lacking = network.nodes.copy(), network.links, network.stated.lacking
    if "queue" not in lacking:
        return network
    nodes["queue"][lacking["queue"]] = room
    if links is not None:
        links = links.copy()
        links["queue"][lacking[LINK_QUEUE] & np.isfinite(links["rate"])] = room
    named = [own._replace(value=room, most=None) if own.key == "queue" else own for own in network.stated.defaults]
    return replace(network, nodes=nodes, links=links, stated=network.stated._replace(defaults=tuple(named)))


def _counting_servers(network: Network) -> Network:
    """Each server that is on draws 1, and nothing else draws any."""
    nodes, is_server = network.nodes.copy(), np.arange(len(network.nodes)) < network.servers
    standby = 1.0 * (is_server & flagged(network, ALWAYS_ON))
    nodes["idle_power"] = nodes["busy_power"] = is_server - standby
    named = tuple(own for own in network.stated.defaults if own.key not in POWER_KEYS)
    stated = network.stated._replace(defaults=named, counts_servers=True)
    return replace(network, nodes=nodes, standby=standby if standby.any() else None, stated=stated)
