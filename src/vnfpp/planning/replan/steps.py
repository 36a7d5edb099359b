"""The steps from what is running to a plan, in the user's names."""

from typing import NamedTuple

from vnfpp.planning.context import Context
from vnfpp.planning.replan.changeover import Action, Shortage, best_order
from vnfpp.planning.replan.flows import flows_moved
from vnfpp.planning.replan.running import Retired, Running, energy_of
from vnfpp.planning.replan.waves import number_waves
from vnfpp.problem.placement import Replicas
from vnfpp.problem.placement_format import VnfKey
from vnfpp.problem.rules.fixed_address import FIXED_ADDRESS
from vnfpp.problem.rules.rule import NO_POOL, quote_keys
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Floats


class Step(NamedTuple):
    step: int
    action: str
    service: str
    vnf: int  # its position, from 1. One that has left the chain has its old position
    server: str
    name: str
    note: str  # empty unless the step leaves its service short
    why: str  # empty unless the replica that stops could not have stayed on any plan


class Change(NamedTuple):
    steps: list[Step]
    energy_before: float | None
    waves: list[int]  # per step
    vnfs: list[VnfKey]  # per step
    outgoing: list[int | None]  # per step: which of `Running.outgoing` it stops
    flows_moved: Floats  # per service


def describe_change(context: Context, running: Running, replicas: Replicas) -> Change:
    services, change = context.problem.services, best_order(context, running, replicas)
    gains_vnf = {services.names[services.owner[vnf]] for vnf, stage in enumerate(running.serving.stages) if not stage}
    first, last = _retirements(context, running, change.actions)
    waits = set(last)

    def gap_note(own: Retired) -> str:
        if own.service not in gains_vnf or own in waits:
            return ""
        return (
            f"{own.service} has lost {own.name} on {running.labels[own.server]} before its new VNFs have started: "
            "they or others may need what it holds."
        )

    def which_outgoing(action: Action | Retired) -> int | None:
        kind = -1 if isinstance(action, Retired) else action.replica[0] - len(running.stages)
        return kind if kind >= 0 else None

    def step(number: int, action: Action | Retired) -> Step:
        if isinstance(action, Retired):
            server = running.labels[action.server]
            return Step(number, "stop", action.service, action.position, server, action.name, gap_note(action), "")
        vnf, server, outgoing = (
            change.vnf_of[action.replica[0]],
            running.labels[action.replica[1]],
            which_outgoing(action),
        )
        note = _note(services, running, vnf, action.shortage) if action.shortage else ""
        service, position = services.names[services.owner[vnf]], services.position(vnf) + 1
        why = "" if outgoing is None else running.outgoing[outgoing].why
        return Step(
            number, "start" if action.starts else "stop", service, position, server, services.vnf_label(vnf), note, why
        )

    ordered: list[Action | Retired] = [*first, *change.actions, *last]
    steps = [step(number, action) for number, action in enumerate(ordered, 1)]
    keys = [key for _, key in services.vnf_by_key]
    vnfs = [own.key if isinstance(own, Retired) else keys[change.vnf_of[own.replica[0]]] for own in ordered]
    waves, moved = number_waves(context, change, first, last), flows_moved(context.problem, running.serving, replicas)
    return Change(
        steps, energy_of(context.problem, running.serving), waves, vnfs, list(map(which_outgoing, ordered)), moved
    )


def _retirements(context: Context, running: Running, actions: list[Action]) -> tuple[list[Retired], list[Retired]]:
    """Those that stop first and last. One runs on only if it cannot be in the way of a start."""
    services, targets = context.problem.services, {action.replica[1] for action in actions if action.starts}
    targets -= _with_room_for_all(context, running, actions)
    in_pools = {services.vnf_names[vnf] for vnf in (context.pool != NO_POOL).nonzero()[0]}
    first, last = list[Retired](), list[Retired]()
    # It may have the address of a VNF that starts, as that may be the same one under a new name.
    rules_of, names = services.requirements.rule_entry, set(services.names)
    takes_address = any(FIXED_ADDRESS in rules_of("vnf", action.replica[0]) for action in actions if action.starts)
    for own in running.retired:
        is_known = own.service in names or own.server in running.held  # a service may be renamed too
        may_wait = is_known and own.server not in targets and own.name not in in_pools and not takes_address
        (last if may_wait else first).append(own)
    return first, last


def _with_room_for_all(context: Context, running: Running, actions: list[Action]) -> set[int]:
    """The servers that hold all that runs on them and their starts at once, as far as that is known."""
    problem = context.problem
    if not running.retired or any(rule.gate for rule in problem.rules_in_use):
        return set()
    taken = dict(running.held)
    for starts, (vnf, server), _ in actions:
        if starts and server in taken:
            taken[server] = taken[server] + problem.sizes[vnf]
    return {server for server, own in taken.items() if (own <= problem.capacities[server]).all()}


def _note(services: Services, running: Running, vnf: int, shortage: Shortage) -> str:
    left, floor, rule, (starting, server) = shortage
    state = f"runs short, with {left} of {floor} replicas" if left else "is down"
    newcomer = "its new replica" if starting == vnf else services.full_name(starting)
    cause = f"{quote_keys([rule])} forbids both at once" if rule else "there is no room for both"
    return f"{services.full_name(vnf)} {state}, so that {newcomer} can start on {running.labels[server]}: {cause}."
