"""A lower bound on the energy of every plan. README.md beside this file derives it.

A program chooses what is on. It is first solved with fractions, for prices on the servers' resources. What each
service must pay at those prices then joins it as a row. Any prices give a true bound.
"""

import numpy as np

from vnfpp.planning.bounds.energy_program import EnergyProgram, Groups, group_replicas
from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.bounds.server_classes import ServerClasses, make_classes
from vnfpp.planning.bounds.service_costs import Prices, least_paid
from vnfpp.planning.bounds.woken_switches import woken_switches
from vnfpp.planning.context import Context
from vnfpp.planning.tuning import ROUNDING, SOLVER_TOLERANCE, TINY
from vnfpp.problem.power_relaxation import Kinds, server_kinds
from vnfpp.runtime.arrays import Flags, Floats
from vnfpp.runtime.progress import log

_BOUND_NODES = 24  # of branch and bound, a few milliseconds each. They settle the totals, and more add little
_BOUND_TOLLS = (1, 3)  # times the least share of a switch: few racks can share it that well


def lower_bound(context: Context, minimum: Minimum) -> float:
    if context.has_choice_of_home:  # the zones then leave out servers that a plan could use
        return context.network.standby_power()
    kinds = server_kinds(context.problem, context.usable, context.zones.allowed)
    classes, vnfs = make_classes(context, minimum, kinds)
    switches = woken_switches(context)
    small = max(len(switches.power), len(classes.kind)) <= 64  # with more, a few nodes prove little
    rules = context.problem.rules_in_use
    servers = max((rule.fewest_servers(vnfs.fewest * vnfs.sizes.any(axis=1)) for rule in rules), default=0)

    def program_for(groups: Groups) -> EnergyProgram:
        program = EnergyProgram(kinds, classes, switches, groups)
        program.require_bandwidth(context, minimum, after_failures=small)
        if servers:
            program.require_servers(servers)
        if small:
            program.require_spread(context, minimum, vnfs)
        return program

    mean, least = group_replicas(classes, vnfs)
    price_lists, program = _choose_prices(program_for(mean), no_ends=not vnfs.has_end.any()), program_for(least)
    tenant, plain = vnfs.tenant[context.problem.services.chains.services["first"]], 0.0
    for prices in price_lists:
        by_service = least_paid(context, minimum, classes, vnfs, prices)
        paid, paid_in_racks = (np.bincount(tenant, own).astype(float) for own in by_service)
        program.require_payment(prices.rent.sum(axis=1), paid, paid_in_racks)
        plain = max(plain, (paid.sum() - _most_profit(kinds, classes, prices)) * (1 - ROUNDING))

    solved = program.dual_bound(_BOUND_NODES if small else 0) * program.unit * (1 - SOLVER_TOLERANCE)
    return float(max(plain, solved) + (switches.at_ends + context.network.standby_power()) * (1 - ROUNDING))


def _most_profit(kinds: Kinds, classes: ServerClasses, prices: Prices) -> float:
    """What all servers can earn beyond their idle power. What is paid, less this, is a bound that needs no solver."""
    profit = np.zeros(len(kinds.servers))
    np.maximum.at(profit, classes.kind, prices.rent.sum(axis=1) - classes.idle)
    return float(kinds.servers @ profit)


def _choose_prices(program: EnergyProgram, no_ends: bool) -> list[Prices]:
    """The duals of the rows for room and for being busy."""
    classes, solution = program.classes, program.relaxed()
    resources = classes.capacity.shape[1]
    if not solution.success:
        log.warning(
            "the linear program that prices resources failed, so all count equally. "
            "The lower bound is still true, but may be looser. The solver said: %s",
            solution.message,
        )
        equal = np.full(classes.capacity.shape, 1 / resources)
        return [Prices(classes.idle[:, None] * equal, equal)]
    duals = (-program.unit * solution.ineqlin.marginals).clip(min=0)
    rent, weights = duals[program.room_rows], duals[program.busy_rows] + ROUNDING * program.unit
    rent += (classes.idle - rent.sum(axis=1)).clip(min=0)[:, None] / resources  # up to its idle power, rent is free
    weights /= weights.sum(axis=1, keepdims=True)
    if not no_ends:
        return [Prices(rent, weights)]
    return _with_tolls(program, Prices(rent, weights), solution.x[program.on])


def _with_tolls(program: EnergyProgram, prices: Prices, on: Floats) -> list[Prices]:
    """With no ends, the program sees no need to link any server up, so its prices for linked classes say nothing.

    They get those of the unlinked ones, plus a toll for the switch. Several tolls are tried, each in a row of its own.
    """
    classes, (rent, weights) = program.classes, prices
    twin = np.arange(len(classes.kind)) - classes.linked  # each linked class comes straight after the same one unlinked
    servers_on = np.bincount(classes.kind, on)
    in_use = servers_on > SOLVER_TOLERANCE
    surcharge = _tolls(program, in_use)[classes.kind] * classes.linked / rent[twin].sum(axis=1).clip(min=TINY)
    multiples = [np.full(len(classes.kind), multiple) for multiple in _BOUND_TOLLS]
    # The best rack may have few servers of one kind, so the commonest kinds each get a high toll too.
    for kind in np.argsort(-servers_on, kind="stable")[: min(np.count_nonzero(in_use), 3)]:
        multiples.append(np.where(classes.kind == kind, 10, 1))
    return [Prices(rent[twin] * (1 + multiple * surcharge)[:, None], weights[twin]) for multiple in multiples]


def _tolls(program: EnergyProgram, in_use: Flags) -> Floats:
    """Per kind: a server's share of its switch, by its power, in the rack where the kinds in use share it best."""
    kinds, switches = program.kinds, program.switches
    usable, power = kinds.of_server >= 0, (kinds.idle + kinds.extra) * in_use
    behind = np.bincount(switches.last[usable], power[kinds.of_server[usable]], len(switches.power))
    return power * min((switches.power[behind > 0] / behind[behind > 0]).tolist(), default=0.0)
