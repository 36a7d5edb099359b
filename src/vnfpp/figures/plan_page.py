"""A plan's report, as one page that stands alone. Long lists are cut, and say so."""

from pathlib import Path
from typing import Any

import numpy as np

from vnfpp.figures.pages import render
from vnfpp.figures.racks import group_servers, tenants
from vnfpp.models.evaluation import queue_columns
from vnfpp.planning.headroom import MOST_GROWTH
from vnfpp.planning.replan.steps import Step
from vnfpp.planning.result import Plan
from vnfpp.problem.placement import usage
from vnfpp.units.display import amount, bit_rate

_MOST_SERVICES, _MOST_SERVERS, _MOST_STEPS, _MOST_QUEUES = 1000, 800, 200, 8
_DIGITS = 4


def plan_page(plan: Plan) -> str:
    problem, state = plan.problem, plan._evaluation._state
    queues = queue_columns(problem, state)
    kinds = {"VNF": "Replicas", "link": "Links", "switch": "Switches", "virtual switch": "Virtual switches"}
    # A VNF's replicas are about equally busy, so each is shown by its busiest.
    shown = np.ones(len(queues["kind"]), bool)
    seen: set[tuple[str, str]] = set()
    for i in np.flatnonzero(queues["kind"] == "VNF").tolist():
        shown[i] = len(seen) < _MOST_QUEUES and (queues["service"][i], queues["vnf"][i]) not in seen
        seen.update([(queues["service"][i], queues["vnf"][i])] * bool(shown[i]))
    racks = _racks(plan)
    return render(
        Path(__file__).with_name("plan.html.jinja"),
        plan=plan,
        display=problem.display,
        bit_rate=bit_rate,
        notes=plan._notes_on_loss,  # those on steps stand beside them
        network=Path(problem.network.name).name,
        source=Path(problem.services.source).name,
        switches=(
            np.count_nonzero(state.nodes_on[problem.network.servers :]),
            len(problem.network.nodes) - problem.network.servers,
        ),
        resources=problem.services.requirements.resources,
        services=_services(plan),
        service_count=len(problem.services),
        exposed=len(plan._single_points),
        racks=racks,
        racks_on=[rack for rack in racks if rack["on"]],
        queues={
            title: rows
            for kind, title in kinds.items()
            if (rows := _rows(queues, np.flatnonzero(shown & (queues["kind"] == kind))[:_MOST_QUEUES]))
        },
        steps=_steps(plan._change.steps) if plan._change else None,
        most_growth=0.99 * MOST_GROWTH,
    )


def _steps(steps: list[Step]) -> list[Step]:
    """The first ones, and any later ones that leave a VNF short."""
    return steps[:_MOST_STEPS] + [step for step in steps[_MOST_STEPS:] if step.note][:_MOST_STEPS]


def _rows(columns: dict[str, Any], chosen: np.ndarray) -> list[dict[str, Any]]:
    return [{name: column[i] for name, column in columns.items()} for i in chosen]


def _services(plan: Plan) -> list[dict[str, Any]]:
    """Tightest first: by how far their rates can grow."""
    services, counts, columns = plan.problem.services, plan.placement._replicas.counts, plan._service_columns()
    order = np.argsort(columns["headroom"], kind="stable")[:_MOST_SERVICES]
    rows = _rows(columns, order)
    for s, row in zip(order.tolist(), rows, strict=True):
        _, first, length = services.chains.services[s]
        row["chain"] = [(services.vnf_label(v), counts[v]) for v in range(first, first + length)]
        row["single_points"] = plan._single_points.get(s, [])
    return rows


def _fill(used: float, room: float, unit: str) -> tuple[float, str] | None:
    """The share that is used, and text such as 96/176 GiB. None if the server has none."""
    if not room:
        return None
    (number, _, name), whole = amount(used, unit, _DIGITS).partition(" "), amount(room, unit, _DIGITS)
    return used / room, f"{number if whole.endswith(f' {name}') or not used else f'{number} {name}'.strip()}/{whole}"


def _racks(plan: Plan) -> list[dict[str, Any]]:
    problem, state = plan.problem, plan._evaluation._state
    network, services, running = problem.network, problem.services, tenants(plan.placement)
    used, capacities = usage(problem, plan.placement._replicas), problem.capacities
    racks, left, is_on = [], _MOST_SERVERS, state.nodes_on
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
            for server in on[:left]
        ]
        off = [network.label(server) for server in sorted({*members} - {*on})] if servers else []
        racks.append({"name": name, "size": len(members), "on": len(on), "servers": servers, "off": off})
        left -= len(servers)
    return racks
