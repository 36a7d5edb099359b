"""Which servers to switch on for some replicas, and what each resource is then worth."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from vnfpp.models.workspace import make_stations
from vnfpp.network.power import power_drawn
from vnfpp.network.racks import nearest_racks
from vnfpp.planning.context import Context
from vnfpp.planning.resilience.ceilings import links_into_servers
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import ROUNDING, TINY, TUNING
from vnfpp.problem.ends import NO_END
from vnfpp.problem.packet_sizes import packet_bits
from vnfpp.problem.server_efficiency import cost_of_room, nominal_power, switch_power
from vnfpp.runtime.arrays import Flags, Floats, Ints, portable_log

_CELL_WIDTHS = (0.01, 0.1, 0.5, 2.0)  # in logarithms: coarser until the cells are few enough


class Selection(NamedTuple):
    prices: Floats  # per resource: the power that one millionth costs
    power: Floats  # per server, with its price
    cost: Floats  # per server: its power per unit of value
    selected: Flags
    order: Ints  # the servers that can be used, selected ones first
    unit: float  # the power of a typical selected server, or 1 where that is 0
    speed: float  # for which to size: that of the slowest selected server
    bandwidth: float  # of a typical selected server, as in `_bandwidths`

    def racks_in_order(self, rack: Ints) -> Ints:
        """As `order` first comes to them. `rack` has each server's."""
        met = rack[self.order]
        return met[np.sort(np.unique(met, return_index=True)[1])]


def select_servers(
    inputs: SearchInputs, counts: Ints, speed: float, spare_room: float = 0.0, noise: Floats | None = None
) -> Selection:
    """For `counts` that were sized for some `speed`.

    `spare_room` is a share of what the replicas need, and `noise` multiplies each rack's power.
    """
    context, bandwidths = inputs.context, _bandwidths(inputs)
    network, capacities, rack = context.network, context.problem.capacities, context.rack
    nominal = _power_when_full(context, counts) + context.price
    mean_power = float(nominal.mean()) or 1.0
    noise = np.ones(len(context.rack_switch)) if noise is None else noise
    power = (nominal + TUNING.least_server_power * mean_power) * noise[rack]
    rack_power = switch_power(network, context.rack_switch) * noise
    rack_power[np.isin(context.rack_switch, context.problem.named_ends.nodes)] = 0  # it is on anyway

    def server_values(prices: Floats) -> Floats:
        return capacities @ (prices * context.scale) * context.usable

    sizes = context.problem.sizes * counts[:, None].astype(float) * (1 + spare_room)
    worth = _worth_by_speed(context, speed) * _worth_by_link(context, sizes.sum(axis=0), bandwidths)
    by_demand = worth * server_values(sizes.sum(axis=0) * context.scale)  # until there are prices
    distance = _distance_from_centre(context, cost_of_room(power, by_demand, rack, rack_power))[rack]
    tie_broken = power / mean_power * (1 + 1e-4 * distance)  # only breaks ties
    prices, selected = _cheapest_cover(context, sizes, worth, tie_broken, rack_power / mean_power)
    prices = np.maximum(prices, 0.05 * (prices.max() or 1.0))  # a plentiful resource can still run out on one server
    value = server_values(prices)
    rack_power[rack[selected]] = 0
    cost = cost_of_room(power, worth * value, rack, rack_power)

    selected_in_rack = np.bincount(rack, value * selected).astype(np.float32)  # rounded, so that equal racks tie
    order = np.lexsort((cost, distance, np.where(selected, -selected_in_rack[rack], cost), ~selected))
    typical = selected if selected.any() else context.usable
    unit = float(nominal[typical].mean()) or 1.0
    if context.price.any():  # the penalties must outweigh a purchase, even if none is selected yet
        unit = max(unit, float(context.price[context.price > 0].mean()))
    prices *= context.scale * unit / max(value[typical].mean(), TINY)
    power = nominal + TUNING.least_server_power * unit
    typical_hardware = float(context.problem.speeds[typical].min()), float(np.median(bandwidths[typical]))
    return Selection(prices, power, cost, selected, order[context.usable[order]], unit, *typical_hardware)


def _power_when_full(context: Context, counts: Ints) -> Floats:
    problem, chains = context.problem, context.fastest_chains
    servers, cores = context.network.nodes[: context.network.servers], counts * chains.cores
    working = chains.services["rate"][problem.services.owner] / chains.vnfs["rate"] / counts
    busy_share = cores @ np.where(chains.polling, 1, working.clip(max=1)) / cores.sum()
    by_cores = power_drawn(servers["busy_power"], servers["idle_power"], 1 - busy_share)
    return np.where(problem.cores > 0, by_cores, nominal_power(servers))


def _bandwidths(inputs: SearchInputs) -> Floats:
    """Per server: what its links may carry, in bits if any link counts those. Infinite unless there is a limit."""
    context, (server, link) = inputs.context, links_into_servers(inputs.context.folded)
    if not len(inputs.ceilings) or not len(link):
        return np.full(context.network.servers, np.inf)
    in_bits = make_stations(context.folded, context.problem)["in_bits"][link] > 0
    bits = np.where(in_bits, 1, packet_bits(context.problem.services, context.problem.network).mean() or 1)
    total = np.bincount(server, inputs.ceilings[link] * bits, context.network.servers)
    return np.where(total > 0, total, np.inf)


def _worth_by_speed(context: Context, speed: float) -> Floats:
    """Per server: the share of its room that counts, as a slower one needs more replicas for the same traffic."""
    problem, chains = context.problem, context.problem.services.chains
    working = chains.services["rate"][problem.services.owner] / chains.vnfs["rate"] / chains.max_utilisation.clip(max=1)
    size = problem.sizes @ context.scale + TINY

    def demand(own: float) -> float:
        return float(size @ np.maximum(np.ceil(working / own), context.fewest_replicas))

    speeds, of_server = np.unique(problem.speeds.round(2), return_inverse=True)
    return np.array([min(demand(round(speed, 2)) / demand(own), 1) for own in speeds])[of_server]


def _worth_by_link(context: Context, demand: Floats, bandwidths: Floats) -> Floats:
    """Likewise, where its link fills before it does. Under independent balancing, about each second leg crosses it."""
    problem, chains = context.problem, context.problem.services.chains
    legs = problem.ends.has_any * (1 + chains.independent * (chains.services["length"] - 1) / 2)
    traffic = context.throughput(context.network.counts_bits).services @ legs
    share_when_full = (problem.capacities / demand.clip(min=1))[:, demand > 0].min(axis=1, initial=1)
    return (bandwidths / (traffic * share_when_full).clip(min=ROUNDING)).clip(max=1)


def _distance_from_centre(context: Context, cost: Floats) -> Floats:
    """Per rack, from 0 to 1: how late a search meets it that starts at the busiest end, or else at the best rack."""
    ends, rates = context.problem.named_ends.of_service, context.problem.services.chains.services["rate"]
    traffic = np.bincount(ends[ends != NO_END], np.column_stack((rates, rates))[ends != NO_END], 1)
    centre = context.rack_switch[context.rack[cost.argmin()]]
    if traffic.any():
        gateways = context.problem.named_ends.members[traffic.argmax()]
        centre = gateways[context.network.present[gateways].argmax()]
    met = nearest_racks(context.network.graph, context.rack_switch, np.array([centre]), len(context.rack_switch))[0]
    distance = np.ones(len(context.rack_switch))
    distance[met[met >= 0]] = np.arange(np.count_nonzero(met >= 0)) / len(met)
    return distance


def _cheapest_cover(
    context: Context, sizes: Floats, worth: Floats, power: Floats, rack_power: Floats
) -> tuple[Floats, Flags]:
    """A linear program over cells of like servers in one rack. Returns each resource's price, and the servers.

    Its unknowns are how many servers of each cell are on, and the share of each rack that is.
    """
    areas, needs = _needs_by_area(context, sizes)
    room = context.problem.capacities * context.scale * worth[:, None]
    cell, example, members = _cells(context, areas, np.column_stack((power, room)))
    cells, racks = len(example), len(rack_power)
    mean_room = np.array([np.bincount(cell, own) / members for own in room.T])
    supply = (areas[:, None, example] * mean_room).reshape(-1, cells)
    need = np.minimum(needs.ravel(), supply @ members * (1 - ROUNDING))
    in_rack = (np.arange(cells), context.rack[example])
    opened = sparse.csr_array((-members.astype(float), in_rack), shape=(cells, racks))
    solution = optimize.linprog(
        np.append(np.bincount(cell, power) / members, rack_power),
        A_ub=sparse.block_array([[sparse.csr_array(-supply), None], [sparse.eye_array(cells), opened]]),
        b_ub=np.append(-need, np.zeros(cells)),
        bounds=np.column_stack((np.zeros(cells + racks), np.append(members, np.ones(racks)))),
    )
    if not solution.success:
        context.warn_once(
            "the linear program that selects servers failed, so the search starts from all of them. "
            f"The plan is still valid, but may use more energy. The solver said: {solution.message}"
        )
        return np.ones(len(context.scale)), context.usable
    prices = -solution.ineqlin.marginals[: len(need)].reshape(len(areas), -1).sum(axis=0)
    by_cell = np.lexsort((power, cell))
    place_in_cell = np.arange(len(cell)) - np.searchsorted(cell[by_cell], cell[by_cell])
    selected = np.zeros(len(cell), bool)
    selected[by_cell] = place_in_cell < solution.x[cell[by_cell]] - 0.3  # leftovers fit in the gaps
    return prices, selected & context.usable


def _needs_by_area(context: Context, sizes: Floats) -> tuple[Flags, Floats]:
    """All usable servers and the busiest zones, and the resources that must be found inside each."""
    allowed, of_vnf = context.zones.allowed, context.zones.of_vnf
    demands = np.column_stack([np.bincount(of_vnf, size, len(allowed)) for size in sizes.T]) * context.scale
    busiest = np.argsort(-demands.sum(axis=1), kind="stable")[:12]  # each adds rows
    needs = [demands.sum(axis=0)]
    for area in allowed[busiest]:
        inside = ~(allowed[busiest] & ~area).any(axis=1)
        needs.append(demands[busiest][inside].sum(axis=0))
    return np.vstack((context.usable, allowed[busiest])), np.array(needs)


def _cells(context: Context, areas: Flags, features: Floats) -> tuple[Ints, Ints, Ints]:
    """Each server's cell, and each cell's first server and number of servers."""
    logs, in_areas = portable_log(features + ROUNDING), 2 ** np.arange(len(areas)) @ areas
    for width in _CELL_WIDTHS:
        keys = np.column_stack((context.rack, in_areas, np.round(logs / width)))
        _, example, cell, members = np.unique(keys, axis=0, return_index=True, return_inverse=True, return_counts=True)
        if len(example) <= 8000:  # which is solved in well under a second
            break
    return cell.ravel(), example, members
