"""Which servers to switch on for some demand, and what each resource is then worth."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from vnfpp.network.racks import nearest_racks
from vnfpp.planning.site import Site
from vnfpp.problem.efficiency import cost_of_room, nominal_power, switch_power
from vnfpp.problem.problem import NO_END
from vnfpp.runtime.arrays import Flags, Floats, Ints

_MOST_ZONES = 12  # the others are left to the search
_MOST_CELLS = 8000
_LEAST_PRICE = 0.05  # of a resource that is not scarce, as a share of the dearest one's


class Fleet(NamedTuple):
    prices: Floats  # per resource: the power that one millionth costs
    power: Floats  # per server
    cost: Floats  # per server: its power per unit of worth
    wanted: Flags
    order: Ints  # the servers that can be used, wanted ones first
    unit: float  # the power of a typical wanted server, or 1 where that is 0


def choose_fleet(site: Site, counts: Ints, slack: float = 0.0, noise: Floats | None = None) -> Fleet:
    """`slack` is the share of room to have to spare, and `noise` multiplies each rack's power."""
    network, capacities = site.network, site.problem.capacities
    true_power = nominal_power(network.nodes[: network.servers])
    unit = float(true_power.mean()) or 1.0
    noise = np.ones(len(site.hub)) if noise is None else noise
    power = (true_power + 1e-3 * unit) * noise[site.rack]
    rack_power = switch_power(network, site.hub) * noise
    rack_power[np.isin(site.hub, site.problem.ends)] = 0  # it is on anyway

    sizes = site.problem.services.rules.sizes * counts[:, None].astype(float) * (1 + slack)
    shares = sizes.sum(axis=0) * site.scale
    first_guess = cost_of_room(power, capacities @ (site.scale * shares) * site.usable, site.rack, rack_power)
    nearness = _nearness(site, first_guess)
    prices, wanted = _cheapest_cover(site, sizes, power / unit * (1 + 1e-4 * nearness[site.rack]), rack_power / unit)
    prices = np.maximum(prices, _LEAST_PRICE * (prices.max() or 1.0))
    worth = capacities @ (prices * site.scale) * site.usable
    rack_power[site.rack[wanted]] = 0
    cost = cost_of_room(power, worth, site.rack, rack_power)

    rack_size = np.bincount(site.rack, worth * wanted).astype(np.float32)
    key = np.where(wanted, -rack_size[site.rack], cost)
    order = np.lexsort((cost, nearness[site.rack], key, ~wanted))
    chosen = wanted if wanted.any() else site.usable
    unit = float(true_power[chosen].mean()) or 1.0
    prices *= site.scale * unit / max(worth[chosen].mean(), 1e-300)
    return Fleet(prices, true_power + 1e-3 * unit, cost, wanted, order[site.usable[order]], unit)


def _nearness(site: Site, cost: Floats) -> Floats:
    """Per rack, from 0 to 1: how late a search meets it that starts at the busiest end, or else at the best rack."""
    ends, rates = site.problem.ends, site.problem.services.chains.services["rate"]
    traffic = np.bincount(ends[ends != NO_END], np.column_stack((rates, rates))[ends != NO_END], 1)
    centre = traffic.argmax() if traffic.any() else site.hub[site.rack[cost.argmin()]]
    met = nearest_racks(site.network.graph, site.hub, np.array([centre]), len(site.hub))[0]
    nearness = np.ones(len(site.hub))
    nearness[met[met >= 0]] = np.arange(np.count_nonzero(met >= 0)) / len(met)
    return nearness


def _cheapest_cover(site: Site, sizes: Floats, power: Floats, rack_power: Floats) -> tuple[Floats, Flags]:
    """A linear program over cells of like servers in one rack. Returns each resource's price, and the servers."""
    allowed, of_vnf = site.zones.allowed, site.zones.of_vnf
    demands = np.column_stack([np.bincount(of_vnf, size, len(allowed)) for size in sizes.T]) * site.scale
    largest = np.argsort(-demands.sum(axis=1), kind="stable")[:_MOST_ZONES]
    areas = np.vstack((site.usable, allowed[largest]))
    needs = [
        demands.sum(axis=0),
        *(demands[largest][~(allowed[largest] & ~area).any(axis=1)].sum(axis=0) for area in areas[1:]),
    ]
    room = site.problem.capacities * site.scale
    features = np.log(np.column_stack((power, room)) + 1e-9)
    for width in (0.01, 0.1, 0.5, 2.0):
        keys = np.column_stack((site.rack, 2 ** np.arange(len(areas)) @ areas, np.round(features / width)))
        _, first, cell, members = np.unique(keys, axis=0, return_index=True, return_inverse=True, return_counts=True)
        if len(first) <= _MOST_CELLS:
            break
    cell, cells, racks = cell.ravel(), len(first), len(rack_power)
    mean_room = np.array([np.bincount(cell, own) / members for own in room.T])
    supply = (areas[:, None, first] * mean_room).reshape(-1, cells)
    need = np.minimum(np.concatenate(needs), supply @ members * (1 - 1e-9))
    opened = sparse.csr_array((-members.astype(float), (np.arange(cells), site.rack[first])), shape=(cells, racks))
    solution = optimize.linprog(
        np.append(np.bincount(cell, power) / members, rack_power),
        A_ub=sparse.block_array([[sparse.csr_array(-supply), None], [sparse.eye_array(cells), opened]]),
        b_ub=np.append(-need, np.zeros(cells)),
        bounds=np.column_stack((np.zeros(cells + racks), np.append(members, np.ones(racks)))),
    )
    if not solution.success:
        return np.ones(len(site.scale)), site.usable
    prices = -solution.ineqlin.marginals[: len(need)].reshape(len(areas), -1).sum(axis=0)
    by_cell = np.lexsort((power, cell))
    place = np.arange(len(cell)) - np.searchsorted(cell[by_cell], cell[by_cell])
    wanted = np.zeros(len(cell), bool)
    wanted[by_cell] = place < solution.x[cell[by_cell]] - 0.3
    return prices, wanted & site.usable
