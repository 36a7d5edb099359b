"""A first layout: copies dealt out, the largest first, so that some racks carry equal shares of the traffic."""

import math

import numpy as np
from scipy import optimize

from vnfpp.planning.by_rack.layout import SERVICE, Assignment
from vnfpp.planning.by_rack.site import Site
from vnfpp.planning.tuning import ROUNDING, TINY, TUNING
from vnfpp.runtime.arrays import Flags, Floats, Ints


def first_layout(site: Site, breadth: float, spread: bool, rng: np.random.Generator) -> Assignment:
    """`breadth` runs from 0, for as few racks as hold the replicas, to 1, for all of them.

    With `spread`, a service that must survive has as many copies as make its spare one cheapest.
    """
    sizings, owner = site.sizings, np.repeat(np.arange(len(site.services)), site.services["length"])
    first_size_option = sizings.size_options[sizings.start[sizings.first_ladder[:, 0]]]
    counts = sizings.counts[first_size_option["first"][owner] + np.arange(len(owner)) - site.services["first"][owner]]
    needs = counts[:, None] * site.sizes  # per VNF, with one copy
    chosen = _choose_racks(site, (1 + site.services["survives"][owner]) @ needs, breadth, rng)
    # Where any rack will do for any service, the traffic can be shared out first and the room be found afterwards.
    alike = site.any_can_fill and site.preferred[:, chosen].all()
    assignment, demand = _deal(site, needs, chosen, spread, heeds_room=not alike)
    return assignment._replace(rack=_match(site, chosen, demand)[assignment.rack]) if alike else assignment


def _deal(site: Site, needs: Floats, chosen: Flags, spread: bool, heeds_room: bool) -> tuple[Assignment, Floats]:
    """Also returns what each rack must then hold."""
    services = np.zeros(len(site.services), SERVICE)
    rack = np.zeros((len(needs), site.services["most_copies"].max()), np.int64)
    traffic, demand = np.zeros(len(chosen)), np.zeros(site.room.shape)
    for service in site.by_rate.tolist():
        entry = site.services[service]
        vnf, chain_stop = entry["first"], entry["first"] + entry["length"]
        copies = _count_copies(site, entry, needs[vnf:chain_stop].sum(axis=0), chosen)
        if spread and entry["survives"]:
            copies = max(copies, _cheapest_copies(site, service, int(chosen.sum())))
        services["copies"][service] = copies
        while vnf < chain_stop:
            stop = site.vnfs[vnf]["section_stop"]
            need = needs[vnf:stop].sum(axis=0) / max(copies - entry["survives"], 1)
            fill = ((demand + need) / site.room.clip(min=TINY)).max(axis=1) * heeds_room
            racks = _least_loaded(site, vnf, chosen, fill, traffic, copies)
            rack[vnf:stop, :copies] = racks
            np.add.at(traffic, racks, entry["rate"] / copies)
            np.add.at(demand, racks, need)
            vnf = stop
    return Assignment(services, rack), demand


def _count_copies(site: Site, service: np.void, need: Floats, chosen: Flags) -> int:
    """Enough for each to fit the largest rack, and to have about a rack's share of all traffic at most."""
    for_room = math.ceil((need / site.room[chosen].max(axis=0).clip(min=TINY)).max())
    fair_share = round(chosen.sum() * service["rate"] / site.services["rate"].sum())
    for_traffic = min(fair_share, service["most_to_ease_links"])
    return int(min(max(max(for_room, 1) + service["survives"], for_traffic), service["most_copies"]))


def _cheapest_copies(site: Site, service: int, racks: int) -> int:
    sizings, copies = site.sizings, np.arange(2, min(site.services[service]["most_copies"], max(racks, 2)) + 1)
    values = sizings.size_options["value"][sizings.start[sizings.first_ladder[service, 1] + copies - 2]]
    return int(copies[(copies * values).argmin()])


def _match(site: Site, chosen: Flags, demand: Floats) -> Ints:
    """For each rack, the one that takes its copies in its place, so that they all fit as well as they can."""
    racks, target = np.flatnonzero(chosen), np.arange(len(chosen))
    fill = (demand[racks, None] / site.room[racks].clip(min=ROUNDING)).max(axis=2)
    target[racks] = racks[optimize.linear_sum_assignment(fill**2 + TUNING.crowding_price * (fill - 1).clip(min=0))[1]]
    return target


def _choose_racks(site: Site, need: Floats, breadth: float, rng: np.random.Generator) -> Flags:
    """Those whose better servers do most for their power, with some noise."""
    rack = np.repeat(np.arange(len(site.room)), np.diff(site.start))
    room_per_power = site.capacities @ need / (site.powers[:, 1] + TUNING.least_server_power * site.unit)
    better = room_per_power >= np.median(room_per_power)
    merit = np.bincount(rack, (room_per_power - room_per_power.min()) * better + TINY, len(site.room))
    order = np.argsort(-merit * rng.lognormal(sigma=0.3, size=len(merit)), kind="stable")
    too_few = (np.cumsum(site.room[order], axis=0) < need).any(axis=1)
    most = np.count_nonzero(merit)
    fewest = min(np.count_nonzero(too_few) + 1, most)
    return np.isin(np.arange(len(order)), order[: round(fewest * (most / fewest) ** breadth)])


def _least_loaded(site: Site, vnf: int, chosen: Flags, fill: Floats, traffic: Floats, count: int) -> Ints:
    """Different racks as far as there are any: first the near ones, then those with room, then the chosen ones."""
    order = np.lexsort((traffic, ~chosen, fill.clip(min=1), ~site.preferred[vnf], ~site.eligible[vnf]))
    return np.resize(order[: np.count_nonzero(site.eligible[vnf])], count)
