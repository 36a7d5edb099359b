"""The result of planning."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from vnfpp.errors import many
from vnfpp.models.evaluation import Evaluation
from vnfpp.models.headroom import MOST_GROWTH, Headroom
from vnfpp.planning.purchases.bill import Bill
from vnfpp.planning.replan.steps import Change, Step
from vnfpp.planning.tuning import SOLVER_TOLERANCE
from vnfpp.problem.placement import Placement, usage
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Flags
from vnfpp.units.display import money

if TYPE_CHECKING:
    import pandas as pd

_HEAVY_LOSS = 0.01  # that gets a note, where a service has no limit on it
_LOOSE_FROM = 2  # times the bound, where "within 150%" would say little
_PERCENT = 0.01
_LITTLE_HEADROOM = 1.1  # times the rate: less than most forecasts are off by


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A placement that keeps every limit and rule. No placement that does uses less energy than `lower_bound`."""

    placement: Placement
    lower_bound: float
    seconds: float
    settings: dict[str, Any]
    _evaluation: Evaluation = field(kw_only=True)
    _find_headroom: Callable[[], Headroom] = field(kw_only=True)  # it scores each failure again, so only on demand
    _single_points: dict[int, list[str]] = field(kw_only=True)
    _bill: Bill = field(kw_only=True)
    _on_offer: Flags = field(kw_only=True)  # per server
    _change: Change | None = field(kw_only=True)  # None unless something was running

    @property
    def problem(self) -> Problem:
        """With the flags and the defaults filled in. `evaluate` and `simulate` keep to those."""
        return self.placement.problem

    @property
    def energy(self) -> float:
        return self._evaluation.energy

    @property
    def energy_if_idling(self) -> float:
        """If the servers that it does not use are left on. Those on offer and those left out do not count."""
        state = self._evaluation._state
        idling = (state.network.present & ~state.nodes_on)[: state.network.servers] & ~self._on_offer
        return self.energy + float(state.network.nodes["idle_power"][: state.network.servers] @ idling)

    @property
    def cost(self) -> float:
        """Of the servers in `to_buy`, and of the energy at `energy_price`."""
        return self._bill.cost

    @property
    def cost_lower_bound(self) -> float:
        return self._bill.lower_bound

    @property
    def to_buy(self) -> list[str]:
        """The servers that it uses and that have a cost."""
        return list(self._bill.to_buy)

    @property
    def servers_on(self) -> int:
        """Those that draw power: they host a queue, forward traffic, or are always on."""
        return int(np.count_nonzero(self._evaluation._state.nodes_on[: self.problem.network.servers]))

    @property
    def replicas(self) -> int:
        return len(self.placement._replicas.server)

    @property
    def starts(self) -> int:
        """With nothing running before, every replica is one."""
        return sum(step.action == "start" for step in self._change.steps) if self._change else self.replicas

    @property
    def stops(self) -> int:
        return len(self._change.steps) - self.starts if self._change else 0

    @property
    def energy_before(self) -> float | None:
        """Of what was running, at the new rates and without the VNFs and servers that are gone. None if nothing was."""
        return self._change.energy_before if self._change else None

    @cached_property
    def services(self) -> "pd.DataFrame":
        """A row per service, as in services.csv."""
        import pandas as pd

        return pd.DataFrame(self._service_columns())

    @cached_property
    def steps(self) -> "pd.DataFrame":
        """step, action, service, vnf, server, name, note and why, as in steps.csv. Empty unless it is a re-plan."""
        import pandas as pd

        return pd.DataFrame(self._change.steps if self._change else [], columns=list(Step._fields))

    @cached_property
    def _headroom(self) -> Headroom:
        return self._find_headroom()

    @property
    def headroom(self) -> float:
        """How far all the rates together can grow on this placement: 0.12 means 12%."""
        return self._headroom.site - 1

    @property
    def limited_by(self) -> str:
        """What gives out when all the rates grow, and what is left for more replicas, in sentences."""
        problem, network = self.problem, self._evaluation._state.network
        taken = usage(problem, self.placement._replicas)
        is_open = network.present[: network.servers] & ~problem.cordoned & (~self._on_offer | taken.any(axis=1))
        room = np.where(is_open[:, None], problem.capacities, taken).sum(axis=0, dtype=float)
        used = taken.sum(axis=0) / room.clip(min=1)
        scarcest = problem.services.requirements.resources[used.argmax()]
        first = self._headroom.gives_out
        beyond = f" The first to reach its limit is {first}." if first else ""
        return (
            f"All demand can grow by {growth(self.headroom)} on this placement.{beyond} "
            f"The site's scarcest resource is {scarcest}, of which {used.max():.0%} is taken."
        )

    def _service_columns(self) -> dict[str, Any]:
        own = self._evaluation._service_columns() | {"headroom": self._headroom.services - 1}
        first = ("service", "replicas", "latency", "max_latency", "loss", "max_loss", "headroom")
        tail = ("latency_p99", "max_latency_p99", "failure_latency_p99", "utilisation", "failure_utilisation")
        columns = {name: own[name] for name in (*first, "worst_failure", "failure_latency", "failure_loss", *tail)}
        return columns | ({"flows_moved": self._change.flows_moved} if self._change else {})

    @cached_property
    def _is_tight(self) -> Flags:
        """Per service: whether it has little headroom, counting that which `scale` has added."""
        return self._headroom.services * max(self.settings["scale"], 1) < _LITTLE_HEADROOM

    @property
    def notes(self) -> list[str]:
        """What to know before carrying the plan out."""
        steps = self._change.steps if self._change else []
        return [f"After step {step.step}, {step.note}" for step in steps if step.note] + self._notes_on_loss

    @property
    def defaults(self) -> list[str]:
        """A sentence for each value that shaped the plan and that the inputs did not state."""
        return self._evaluation.defaults

    @property
    def left_out(self) -> list[str]:
        """A sentence for each kind of device, cable or row that the site's files list and that carries no traffic."""
        return list(self.problem.network.stated.left_out)

    @property
    def _heavy_losses(self) -> dict[str, float]:
        """By service. A full queue drops packets and stays quick, so a limit on latency alone does not prevent them."""
        services, loss = self.problem.services, self._evaluation._state.loss
        heavy = np.flatnonzero((loss > _HEAVY_LOSS) & np.isinf(services.requirements.max_loss)).tolist()
        return {services.names[s]: float(loss[s]) for s in heavy}

    @property
    def _notes_on_loss(self) -> list[str]:
        losses = self._heavy_losses.items()
        return [f"{name} loses {loss:.1%} of its packets, as it has no max_loss." for name, loss in losses]

    @property
    def summary(self) -> str:
        """The answer in a sentence, and then how good it is."""
        return f"{self._answer} {self._assurance}"

    @property
    def _answer(self) -> str:
        display, least = self.problem.display, int(self._headroom.services.argmin())
        used = f"{self.servers_on:,} of {many(self.problem.network.servers, 'server')}"
        if not display.counts_servers:
            used += f" and {'' if display.has_units else 'an energy of '}{display.power(self.energy)}"
        if self.settings["minimise"] == "cost":
            buying = f"buys {many(len(self.to_buy), 'server')}" if self.to_buy else "buys nothing"
            used += f", {buying} and costs {self._money(self.cost)}" if self.cost else f", and {buying}"
        tightest = f"{growth(self._headroom.services[least] - 1)} ({self.problem.services.names[least]})"
        worst = self._headroom.worst_failure
        failures = f"its worst failure is {worst}" if worst else "no failure is planned for"
        return f"The plan uses {used}; its least headroom is {tightest}, and {failures}."

    @property
    def _assurance(self) -> str:
        display, scale = self.problem.display, self.settings["scale"]
        kept = f"Its {many(self.replicas, 'replica')} keep{'s' * (self.replicas == 1)} every service inside its limits"
        if scale != 1:
            kept += f" at {scale:g} times its rate"
        if losses := self._heavy_losses:
            without_limit = f"{many(len(losses), 'service')} with no max_loss"
            kept += f", but up to {max(losses.values()):.1%} of the packets are lost in {without_limit}"
        if self.settings["minimise"] == "cost" and self.cost:
            has_bound = 0 < self.cost_lower_bound <= self.cost
            return f"{kept}. {_distance('cost', self.cost, self.cost_lower_bound, self._money) * has_bound}".strip()
        if display.counts_servers and self.energy > self.lower_bound:
            return f"{kept}. No plan can use fewer than {many(int(self.lower_bound), 'server')}."
        what = "number of servers" if display.counts_servers else "power" if display.has_units else "energy"
        return f"{kept}. {_distance(what, self.energy, self.lower_bound, display.power)}"

    def _money(self, amount: float) -> str:
        return money(amount, self._bill.currency)

    def __repr__(self) -> str:
        change = f"\n{many(self.starts, 'start')} and {many(self.stops, 'stop')}." if self._change else ""
        return f"{self._answer}\n{self._assurance}\n{self.limited_by}{change}"


def growth(headroom: float) -> str:
    """Rounded down, as it is a promise."""
    if headroom >= MOST_GROWTH - 1:
        return f"{MOST_GROWTH - 1:,.0f} times or more"
    return f"{math.floor(headroom):,} times" if headroom > 9 else f"{math.floor(1000 * headroom + 0.01) / 10:g}%"


def _distance(what: str, figure: float, bound: float, show: Callable[[float], str]) -> str:
    """Rounded up, likewise."""
    if figure <= bound * (1 + 2 * SOLVER_TOLERANCE):
        return f"Its {what} is the best possible."
    if figure > _LOOSE_FROM * bound:
        return f"No plan can {'cost' if what == 'cost' else 'use'} less than {show(bound)}."
    return f"Its {what} is at most {math.ceil((figure / bound - 1) / _PERCENT)}% above the best possible."
