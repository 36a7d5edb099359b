"""What the page shows. Long lists are cut, and say so."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vnfpp.figures.pages import render
from vnfpp.figures.plan_page.day_chart import day_chart
from vnfpp.figures.plan_page.site_map import SiteMap
from vnfpp.figures.rack_usage import group_servers, tenants
from vnfpp.models.evaluation import queue_columns
from vnfpp.planning.day.schedule import Schedule
from vnfpp.planning.replan.steps import Step
from vnfpp.planning.result import Plan, growth
from vnfpp.problem.placement import usage
from vnfpp.units.display import Display, amount, bit_rate, money, percent

_MOST_SERVICES, _MOST_SERVERS, _MOST_NAMES, _MOST_STEPS, _MOST_QUEUES = 3000, 2000, 10_000, 200, 8
_DIGITS = 4
# Powers of ten are hard to read, so times, rates and shares always get units. If the inputs have none, it says so.
_READABLE = Display(has_units=True)
_QUEUE_TITLES = {"VNF": "Replicas", "link": "Links", "switch": "Switches", "virtual switch": "Virtual switches"}


def plan_page(plan: Plan, schedule: Schedule | None = None) -> str:
    """With a schedule, it opens with the day, and the plan is that of its peak."""
    problem, state = plan.problem, plan._evaluation._state
    servers, limit = problem.network.servers, problem.services.requirements.network_utilisation
    is_plain_list = len(problem.network.nodes) == servers + 1 and len(problem.network.graph.target) == 2 * servers
    site = None if is_plain_list else SiteMap(problem, state, _READABLE)
    return render(
        Path(__file__).with_name("page.html.jinja"),
        plan=plan,
        schedule=schedule,
        day=schedule and day_chart(schedule),
        day_steps=[_steps(own._change.steps) for own in schedule.plans if own._change] if schedule else [],
        power=problem.display.power,
        has_units=problem.display.has_units,
        display=_READABLE,
        bit_rate=bit_rate,
        percent=percent,
        money=partial(money, currency=plan._bill.currency),
        purchases=plan._bill.to_buy,
        notes=plan._notes_on_loss,  # those on steps stand beside them
        network=Path(problem.network.name).name,
        source=Path(problem.services.source).name,
        server_count=servers,
        switches=(np.count_nonzero(state.nodes_on[servers:]), len(problem.network.nodes) - servers),
        resources=problem.services.requirements.resources,
        services=_services(plan, site),
        service_count=len(problem.services),
        tight=np.count_nonzero(plan._is_tight),
        exposed=len(plan._single_points),
        site=site,
        label=problem.network.label,
        is_on=state.nodes_on,
        racks=_racks(plan),
        queues=_busiest_queues(plan),
        steps=_steps(plan._change.steps) if plan._change else None,
        growth=growth,
        counts_servers=problem.display.counts_servers,
        network_limit=limit if limit < math.inf else None,
    )


def _steps(steps: list[Step]) -> list[Step]:
    """The first ones, and any later ones that leave a VNF short."""
    return steps[:_MOST_STEPS] + [step for step in steps[_MOST_STEPS:] if step.note][:_MOST_STEPS]


def _rows(columns: dict[str, Any], chosen: np.ndarray) -> list[dict[str, Any]]:
    return [{name: column[i] for name, column in columns.items()} for i in chosen]


def _busiest_queues(plan: Plan) -> dict[str, list[dict[str, Any]]]:
    """A VNF's replicas are about equally busy, so each VNF is shown by its busiest."""
    queues = queue_columns(plan.problem, plan._evaluation._state)
    chosen = {kind: np.flatnonzero(queues["kind"] == kind) for kind in _QUEUE_TITLES}
    busiest: dict[tuple[str, str], int] = {}
    for i in chosen["VNF"].tolist():
        busiest.setdefault((queues["service"][i], queues["vnf"][i]), i)
    chosen["VNF"] = np.array(list(busiest.values()), np.int64)
    return {_QUEUE_TITLES[kind]: _rows(queues, own[:_MOST_QUEUES]) for kind, own in chosen.items() if len(own)}


def _services(plan: Plan, site: SiteMap | None) -> list[dict[str, Any]]:
    """Tightest first: by how far their rates can grow."""
    services, counts, columns = plan.problem.services, plan.placement._replicas.counts, plan._service_columns()
    order = np.argsort(columns["headroom"], kind="stable")[:_MOST_SERVICES]
    rows = _rows(columns | {"is_tight": plan._is_tight}, order)
    for s, row in zip(order.tolist(), rows, strict=True):
        _, first, length = services.chains.services[s]
        row["chain"] = [(services.vnf_label(v), counts[v]) for v in range(first, first + length)]
        row["single_points"] = plan._single_points.get(s, [])
        row["number"] = s
        row["lines"], row["hosts"] = site.path(s) if site else ((), ())
    return rows


def _fill(used: float, room: float, unit: str) -> tuple[float, str] | None:
    """The share that is used, and text such as 96/176 GiB. None if the server has none."""
    if not room:
        return None
    part, whole = amount(used, unit, _DIGITS), amount(room, unit, _DIGITS)
    number, _, name = part.partition(" ")
    has_own_unit = used and not whole.endswith(f" {name}")
    return used / room, f"{part if has_own_unit else number}/{whole}"


def _racks(plan: Plan) -> list[dict[str, Any]]:
    problem, state = plan.problem, plan._evaluation._state
    network, services, running = problem.network, problem.services, tenants(plan.placement)
    used, capacities = usage(problem, plan.placement._replicas), problem.capacities
    racks, servers_left, names_left, is_on = [], _MOST_SERVERS, _MOST_NAMES, state.nodes_on
    for name, members in group_servers(network).items():
        on = [server for server in members if server in running or is_on[server]]
        servers = [
            {
                "name": network.label(server),
                "fill": [
                    _fill(*own) for own in zip(used[server], capacities[server], problem.resource_units, strict=True)
                ],
                "forwards": state.flows["users"][server] > 0,
                "tenants": [
                    (services.names[s], [(services.vnf_label(v), count) for v, count in vnfs.items()])
                    for s, vnfs in running.get(server, ())
                ],
            }
            for server in on[:servers_left]
        ]
        off = [network.label(server) for server in sorted({*members} - {*on})[:names_left]]
        racks.append({"name": name, "size": len(members), "on": len(on), "servers": servers, "off": off})
        servers_left, names_left = servers_left - len(servers), names_left - len(off)
    return racks
