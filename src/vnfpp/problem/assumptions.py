"""The values that shaped a plan or a score and that the inputs did not state, in sentences."""

import math
from collections.abc import Iterator

import numpy as np

from vnfpp.errors import many
from vnfpp.network.attributes.values import RACK, stated_racks
from vnfpp.network.graph import Default
from vnfpp.problem.ends import SIDES
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.services import NETWORK_UTILISATION
from vnfpp.runtime.arrays import Flags
from vnfpp.units.display import figure, percent

_ORDER = ("idle_power", "busy_power", "rate", "queue", "capacity")


def describe_defaults(problem: Problem) -> list[str]:
    return [*site_defaults(problem).values(), *_of_hardware(problem)]


def site_defaults(problem: Problem) -> dict[str, str]:
    """By the field of `Defaults`, or else by the key. Those that can forbid a plan say how to lift them."""
    defaults, stated, chains = problem.defaults, problem.as_stated.services, problem.services.chains
    found = {}

    def note(field: str, key: str, lacking: Flags, of: str, effect: str) -> None:
        if count := np.count_nonzero(lacking):
            found[field] = f"No {key} stated for {many(int(count), of)}: {effect}"

    if defaults.max_utilisation < math.inf and not stated.states(NETWORK_UTILISATION).all():
        found["max_utilisation"] = (
            f"No --max-utilisation given: no switch or link, and no replica that states no limit, is loaded above "
            f"{percent(defaults.max_utilisation)}. `--max-utilisation none` lifts that."
        )
    if defaults.max_loss < math.inf:
        effect = f"each may lose {percent(defaults.max_loss)}. `--max-loss none` lifts that."
        note("max_loss", "max_loss", ~stated.states("max_loss"), "service", effect)
    is_default = (problem.ends.of_service >= 0) & (problem.named_ends.of_service < 0)
    sides = " or ".join(side for k, side in enumerate(SIDES) if is_default[:, k].any())
    effect = "traffic enters and leaves at the servers' own switches. `ingress: none` and `egress: none` lift that."
    note("has_gateways", sides, is_default[:, 0] | is_default[:, 1], "service", effect)
    chained = chains.independent & ~stated.states("balancing") & (chains.services["length"] > 1)
    effect = "each VNF spreads its packets over all the next one's replicas. `--balancing aligned` lifts that."
    note("balancing", "balancing", chained, "service", effect)
    if defaults.power_by_cores:  # the rest is as true of the paper's model, which does not claim to be a real site
        polls = chains.polling & ~stated.states("polling")
        note("huge_pages_poll", "polling", polls, "VNF", "each asks for huge pages, so its cores are always busy.")
        effect = "none is added. A real VNF works in batches, which can take 50 µs."
        note("delay", "delay", ~stated.states("delay"), "VNF", effect)
    if defaults.power_by_cores and not problem.network.stated.counts_servers:
        effect = "each draws its full busy_power while any of its queues is busy."
        note("cpu", "cpu", problem.cores == 0, "server", effect)
    if problem.network.stated.counts_servers:
        found["counts_servers"] = "No server states its power, so the aim is the fewest servers."
    return found


def _of_hardware(problem: Problem) -> Iterator[str]:
    network, services = problem.network, problem.services
    alike: dict[tuple[str, str], list[Default]] = {}
    stated = list(network.stated.defaults)
    if len(rooms := services.chains.vnfs["queue"][~problem.as_stated.services.states("queue")]):
        stated.append(Default("queue", "VNF", len(rooms), rooms[0]))
    for own in sorted(stated, key=lambda own: _ORDER.index(own.key)):
        if own.key != "capacity" or own.key in services.requirements.resources:
            alike.setdefault((own.key, _effect(problem, own)), []).append(own)
    if RACK in problem.survived and (homeless := list(stated_racks(network)[: network.servers]).count(None)):
        alike[RACK, "each is in the rack of its switch"] = [Default(RACK, "server", homeless, 0)]
    for (key, effect), defaults in alike.items():
        yield f"No {key} stated for {' and '.join(many(own.number, own.of) for own in defaults)}: {effect}."


def _effect(problem: Problem, default: Default) -> str:
    key, of, _, value, most = default
    if key == "rate" and value == math.inf:
        has_power = of != "link" and not problem.network.stated.counts_servers
        return "they never queue" + ", and forwarding adds nothing to their power" * has_power
    if key == "queue":
        room = f"{value:,.0f}" + (f" to {most:,.0f}" if most not in (None, value) else "")
        like_its_node = of == "link" and not problem.defaults.queue
        return f"each holds {room} packets" + ", like the node that sends on it" * like_its_node
    shown = {"rate": problem.display.rate, "capacity": figure}.get(key, problem.display.power)
    return f"each has {shown(value)}"
