"""The program behind the bound: which servers and switches are on, and which server classes get the replicas.

Power is in units of the largest server's, which suits the solver's tolerances.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.failures import askers, keeps_ends, moves_homes
from vnfpp.planning.bounds.linear_program import Program
from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.bounds.server_classes import ServerClasses, Vnfs
from vnfpp.planning.bounds.woken_switches import Switches
from vnfpp.planning.context import Context
from vnfpp.planning.tuning import ROUNDING
from vnfpp.problem.ends import NO_END
from vnfpp.problem.power_relaxation import Kinds, group_rows
from vnfpp.runtime.arrays import Flags, Floats, Ints

_BOUND_GROUPS = 100  # of like replicas, which keeps its program quick


class Groups(NamedTuple):
    """Like replicas, taken together."""

    replicas: Floats
    starved: Floats  # how many of them could get no packet at all, within the limits on loss
    sizes: Floats  # (groups, resources)
    busy: Floats
    cores: Floats
    hosts: Flags  # (groups, server classes): whether any of them may use the server class, and fits


def group_replicas(classes: ServerClasses, vnfs: Vnfs) -> tuple[Groups, Groups]:
    """With each group as its mean member, which gives good prices, and as its least, which gives a true bound."""
    saturated = 1 - (1 - vnfs.busy / classes.speed.max()) ** 10  # the busy ones all keep a server busy
    hosts = classes.hosts[vnfs.audience]
    by_kind = np.column_stack([hosts[:, classes.kind == kind].any(axis=1) for kind in np.unique(classes.kind)])
    busy = vnfs.busy if classes.per_core.any() else saturated
    alike = group_rows(np.column_stack((vnfs.sizes, 0.02 + busy, 1.0 + by_kind)), _BOUND_GROUPS)
    group = np.unique(np.column_stack((alike, vnfs.tenant, vnfs.has_end)), axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(group, kind="stable")
    first = np.searchsorted(group[order], np.arange(group.max() + 1))

    replicas, features = (
        np.bincount(group, vnfs.fewest).astype(float),
        np.column_stack((vnfs.sizes, vnfs.busy, vnfs.cores)),
    )
    mean = np.add.reduceat((features * vnfs.fewest[:, None])[order], first) / replicas[:, None]
    least = np.minimum.reduceat(features[order], first)
    hosts = np.logical_or.reduceat(hosts[order], first) & (least[:, None, :-2] <= classes.capacity).all(axis=2)
    starved = np.bincount(group, vnfs.fewest * vnfs.max_loss).astype(float)
    by_mean, by_least = (Groups(replicas, starved, own[:, :-2], own[:, -2], own[:, -1], hosts) for own in (mean, least))
    return by_mean, by_least


class EnergyProgram(Program):
    def __init__(self, kinds: Kinds, classes: ServerClasses, switches: Switches, groups: Groups) -> None:
        super().__init__()
        self.kinds, self.classes, self.switches = kinds, classes, switches
        self.unit = float((classes.idle + classes.extra).max()) or 1.0
        self.on = self.unknowns(classes.idle / self.unit, kinds.servers[classes.kind], whole=True)
        self.busy = self.unknowns(classes.extra / self.unit)  # the sum of the servers' busy shares
        self.awake = self.unknowns(np.zeros(len(switches.power)), 1, whole=True)  # per barrier
        self.leaves_rack = self.unknowns(np.zeros(1), 1, whole=True)  # whether any slice does
        self.switch_power = self.unknowns(np.ones(1))
        self.room_rows, self.busy_rows = self._share_out(groups)
        self._count_servers()
        self._count_switches()
        alike = np.unique(np.column_stack((switches.parent, switches.power))[1:], axis=0, return_inverse=True)[1]
        self._add_totals(self.awake[1:], alike.ravel())
        self._add_totals(self.on, classes.tenant)

    def _share_out(self, groups: Groups) -> tuple[Ints, Ints]:
        """Each group's replicas go to server classes, which must have room for them and are kept busy by them."""
        group, server_class = np.nonzero(groups.hosts)
        placed = self.unknowns(np.zeros(len(group)))
        self.at_most(-groups.replicas, (group, placed, -1))
        share = (groups.sizes[group] / self.classes.capacity[server_class].clip(min=ROUNDING)).clip(max=1)
        # As in `power_relaxation.busy_share`.
        idle = (1 - groups.busy[group] / self.classes.speed[server_class]).clip(min=0)[:, None]
        of_cores = (groups.cores[group] * self.classes.per_core[server_class])[:, None]
        by_queues = share * (1 - idle ** (1 / share.clip(min=ROUNDING)))
        busy_share = np.where(of_cores > 0, np.minimum(share, of_cores * (1 - idle)), by_queues)
        row = np.arange(self.classes.capacity.size).reshape(self.classes.capacity.shape)
        room = self.at_most(
            np.zeros(row.size), (row[server_class], placed[:, None], share), (row, self.on[:, None], -1)
        )
        # All the packets that may be lost could be those of one server class.
        spared = np.bincount(row[server_class].ravel(), (groups.starved[group, None] * busy_share).ravel(), row.size)
        busy = self.at_most(spared, (row[server_class], placed[:, None], busy_share), (row, self.busy[:, None], -1))
        return room.reshape(row.shape), busy.reshape(row.shape)

    def _count_servers(self) -> None:
        """No more are on than there are, and no more are linked up than lie behind barriers that are awake."""
        classes, kinds = self.classes, self.kinds
        self.at_most(kinds.servers, (classes.kind, self.on, 1))
        usable = kinds.of_server >= 0
        behind = (kinds.of_server[usable], self.awake[self.switches.last[usable]], -1)
        self.at_most(np.zeros(len(kinds.servers)), (classes.kind[classes.linked], self.on[classes.linked], 1), behind)

    def _count_switches(self) -> None:
        switches, barrier = self.switches, np.arange(len(self.awake))
        self.at_most(np.zeros(len(barrier)), (barrier, self.awake, 1), (barrier, self.awake[switches.parent], -1))
        self.at_most(0, (0, self.awake, switches.power / self.unit), (0, self.switch_power, -1))
        self.at_most(0, (0, self.leaves_rack, switches.between_racks / self.unit), (0, self.switch_power, -1))
        self.at_most(-switches.between_ends / self.unit, (0, self.switch_power, -1))

    def _add_totals(self, parts: Ints, total_of: Ints) -> None:
        """Like racks and classes can stand in for each other, so it proves more to branch on how many are on."""
        totals = self.unknowns(np.zeros(total_of.max(initial=-1) + 1), whole=True)
        for sign in (1, -1):
            self.at_most(np.zeros(len(totals)), (total_of, parts, sign), (np.arange(len(totals)), totals, -sign))

    def require_bandwidth(self, context: Context, minimum: Minimum, after_failures: bool) -> None:
        """What enters at the ends must pass the last barriers before the first VNFs, also where a switch has failed."""
        problem, last, switches = context.problem, np.unique(self.switches.last[context.usable]), self.switches
        delivered = context.throughput(context.network.counts_bits).services * (1 - minimum.max_loss)
        entering, asking = delivered * (problem.ends.of_service[:, 0] != NO_END), askers(problem)
        states = [(switches.inflow, entering.sum())]
        for failure in context.failures if after_failures else ():
            if switches.inflow_without and failure.nodes.max() >= context.network.servers:
                counts = asking[failure.kind] & keeps_ends(problem, failure)
                states.append((switches.inflow_without(failure.nodes), entering[counts].sum()))
        for inflow, traffic in states:
            if traffic > 0:
                self.at_most(-1, (0, self.awake[last], -(inflow[last] / traffic).clip(max=1)))

    def require_spread(self, context: Context, minimum: Minimum, vnfs: Vnfs) -> None:
        """A tenant that must survive has two servers, and a failure must leave room behind barriers that are awake."""
        spread = np.unique(vnfs.tenant[(minimum.domains > 0) & vnfs.sizes.any(axis=1)])
        row, server_class = np.nonzero(spread[:, None] == self.classes.tenant)
        self.at_most(np.full(len(spread), -2), (row, self.on[server_class], -1))

        problem, last, servers = context.problem, self.switches.last, context.network.servers
        room, owner = problem.capacities * context.usable[:, None].astype(float), problem.services.owner
        needs = {
            kind: (vnfs.working * (asks[owner] & vnfs.has_end)) @ vnfs.sizes for kind, asks in askers(problem).items()
        }
        for failure in context.failures:
            need = needs[failure.kind]
            if len(failure.stranded) > 1 and need.any() and not moves_homes(problem, failure):
                left = room.copy()
                left[failure.stranded[failure.stranded < servers]] = 0
                for r in np.flatnonzero(need).tolist():
                    behind = np.bincount(last, left[:, r], len(self.awake))
                    self.at_most(-1, (0, self.awake, -(behind / need[r]).clip(max=1)))

    def require_servers(self, count: int) -> None:
        self.at_most(-count, (0, self.on, -1))

    def require_payment(self, rent: Floats, paid: Floats, paid_in_racks: Floats) -> None:
        """A tenant's busy power and the rent of its servers cover what it must pay. The last two are per tenant."""
        classes, tenant = self.classes, np.arange(len(paid))
        self.at_most(
            -paid_in_racks / self.unit,
            (classes.tenant, self.busy, -classes.extra / self.unit),
            (classes.tenant, self.on, -rent / self.unit),
            (tenant, self.leaves_rack, (paid - paid_in_racks) / self.unit),
        )
