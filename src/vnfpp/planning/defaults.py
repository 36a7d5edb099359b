"""The values that shaped a plan and that its inputs did not state, in sentences."""

import math

from vnfpp.errors import many
from vnfpp.network.attributes.values import RACK, stated_racks
from vnfpp.network.graph import Default
from vnfpp.problem.problem import Problem
from vnfpp.settings import DEFAULTS
from vnfpp.units.display import figure

_ORDER = ("idle_power", "busy_power", "rate", "queue", "capacity")


def describe_defaults(problem: Problem) -> list[str]:
    network, services = problem.network, problem.services
    alike: dict[tuple[str, str], list[Default]] = {}
    stated = list(network.stated.defaults)
    if services.default_queues:
        stated.append(Default("queue", "VNF", services.default_queues, DEFAULTS.workload.vnf_queue))
    for own in sorted(stated, key=lambda own: _ORDER.index(own.key)):
        if own.key != "capacity" or own.key in services.requirements.resources:
            alike.setdefault((own.key, _effect(problem, own)), []).append(own)
    if RACK in problem.survived and (homeless := list(stated_racks(network)[: network.servers]).count(None)):
        alike[RACK, "each is in the rack of its switch"] = [Default(RACK, "server", homeless, 0)]
    return [f"No {key} stated for {_counted(own)}: {effect}." for (key, effect), own in alike.items()]


def _counted(defaults: list[Default]) -> str:
    return " and ".join(many(own.number, own.of) for own in defaults)


def _effect(problem: Problem, default: Default) -> str:
    key, of, _, value, most = default
    if key == "rate" and value == math.inf:
        return "they never queue" + ("" if of == "link" else ", and forwarding adds nothing to their power")
    if key == "queue":
        room = f"{value:,.0f}" + (f" to {most:,.0f}" if most not in (None, value) else "")
        return f"each holds {room} packets" + (", like the node that sends on it" if of == "link" else "")
    shown = {"rate": problem.display.rate, "capacity": figure}.get(key, problem.display.power)
    return f"each has {shown(value)}"
