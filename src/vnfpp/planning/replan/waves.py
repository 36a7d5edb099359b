"""Steps in waves. All steps of a wave can be made at once and end in any order, and the steps' promises still hold."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

from vnfpp.planning.context import Context
from vnfpp.planning.replan.changeover import Changeover
from vnfpp.planning.replan.running import Replica, Retired
from vnfpp.problem.rules.fixed_address import FIXED_ADDRESS
from vnfpp.problem.rules.rule import NO_POOL


def number_waves(context: Context, change: Changeover, first: list[Retired], last: list[Retired]) -> list[int]:
    """From 1, for the retired replicas that stop first, the change's actions, and those that stop last.

    A start waits for the earlier stops that may make way for it: on its server, in its pool, or by a rule. A stop waits
    for the earlier starts of its VNF. One that leaves the VNF short waits for all, so that the shortage is brief.
    """
    services, pool = context.problem.services, context.pool.tolist()
    # The latest wave of the stops or starts so far, and 0 where there has been none.
    stops_on, stops_of = Counter({own.server: 1 for own in first}), Counter[Replica]()
    stops_in_pool = Counter({own: 1 for own in pool if first and own != NO_POOL})
    starts_of, starts_in_service, any_start = Counter[int](), Counter[str](), 0
    waves = [1] * len(first)
    group_waves: dict[tuple[int, str], int] = {}
    for starts, (kind, server), shortage in change.actions:
        vnf = change.vnf_of[kind]
        if starts:
            by_rule = [stops_of[obstacle.replica] for obstacle in change.clashes.get((vnf, server), ())]
            by_rule += [1] * bool(first and FIXED_ADDRESS in services.requirements.rule_entry("vnf", vnf))
            wave = 1 + max(stops_on[server], stops_in_pool[pool[vnf]], *by_rule)
            _note(starts_of, vnf, wave)
            _note(starts_in_service, services.names[services.owner[vnf]], wave)
            any_start = max(any_start, wave)
        else:
            wave = 1 + (any_start if shortage else starts_of[vnf])
            if change.group_of[kind]:
                wave = group_waves.setdefault((vnf, change.group_of[kind]), 1 + any_start)
            _note(stops_on, server, wave)
            _note(stops_of, (kind, server), wave)
            if pool[vnf] != NO_POOL:
                _note(stops_in_pool, pool[vnf], wave)
        waves.append(wave)
    kept = set(services.names)
    return waves + [1 + (starts_in_service[own.service] if own.service in kept else any_start) for own in last]


def _note(latest: Counter[Any], key: Hashable, wave: int) -> None:
    latest[key] = max(latest[key], wave)
