"""The two pictures of a single run. They use matplotlib alone, as seaborn takes seconds to load."""

import itertools
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.graph import arc_sources
from vnfpp.network.routes import make_router, route
from vnfpp.network.symmetry import unfolded
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Placement, usage
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats

_MOST_DRAWN, _MOST_NAMED = 700, 120  # nodes
_OFF, _ON = "#d9d9d9", "#d55e00"


def plot_front(front: Floats, title: str) -> Figure:
    figure = Figure(figsize=(9, 3.8), dpi=120)
    figure.subplots_adjust(left=0.08, right=0.98, bottom=0.14, top=0.88, wspace=0.25)
    figure.suptitle(f"{title}: {len(front):,} solutions, numbered by energy", parse_math=False)
    for k, (axes, label) in enumerate(zip(figure.subplots(1, 2), ("Mean latency", "Mean packet loss"), strict=True)):
        axes.scatter(front[:, 2], front[:, k], s=12, color="#0173b2", linewidths=0)
        for i in (
            np.unique(np.searchsorted(front[:, 2], np.linspace(front[0, 2], front[-1, 2], 6))) if len(front) else ()
        ):
            axes.annotate(
                str(i),
                (front[i, 2], front[i, k]),
                (5, 8),
                textcoords="offset points",
                fontsize=8,
                arrowprops={"arrowstyle": "-", "lw": 0.5},
            )
        axes.set(xlabel="Energy", ylabel=label)
        axes.margins(0.07, 0.1)
        axes.grid(alpha=0.25)
    return figure


def plot_placement(problem: Problem, placement: Placement, title: str) -> Figure:
    """The network with its servers' fill and its links' traffic. Large networks are a grid of servers."""
    figure = Figure(figsize=(11, 8), dpi=120, layout="constrained")
    axes = figure.subplots()
    axes.set_title(title, parse_math=False)
    fill = 100 * usage(problem, placement._replicas)[:, 0] / np.maximum(problem.capacity, 1)
    fill[fill == 0] = np.nan
    shown = (_graph if len(problem.network.nodes) <= _MOST_DRAWN else _grid)(axes, problem, placement, fill)
    shown.set_cmap(shown.get_cmap().with_extremes(bad=_OFF))
    shown.set_clim(0, 100)
    figure.colorbar(shown, label="Server capacity in use (%); grey servers are empty", shrink=0.6)
    return figure


def _grid(axes: Any, problem: Problem, placement: Placement, fill: Floats) -> Any:
    width = int(np.ceil(np.sqrt(len(fill))))
    axes.set(xlabel=f"Server number modulo {width}", ylabel=f"Server number divided by {width}")
    return axes.imshow(np.append(fill, np.full(-len(fill) % width, np.nan)).reshape(-1, width), interpolation="nearest")


def _graph(axes: Any, problem: Problem, placement: Placement, fill: Floats) -> Any:
    import networkx

    network, traffic = problem.network, _link_traffic(problem, placement)
    graph = networkx.empty_graph(len(network.nodes))
    graph.add_edges_from(zip(arc_sources(network.graph).tolist(), network.graph.target.tolist(), strict=True))
    layout = networkx.kamada_kawai_layout(graph)
    at, servers = np.array([layout[node] for node in graph]), network.servers
    axes.add_collection(LineCollection([at[list(link)] for link in graph.edges], colors=_OFF, linewidths=0.6, zorder=0))
    if traffic:
        widths = 0.6 + 4 * np.array(list(traffic.values())) / max(traffic.values())
        label = "link in use (width: offered traffic)"
        axes.add_collection(
            LineCollection([at[list(link)] for link in traffic], colors=_ON, linewidths=widths, zorder=1, label=label)
        )
    size, on = np.clip(9000 / len(at), 25, 260), {node for link in traffic for node in link}
    for colour, label, wanted in ((_ON, "switch, on", True), (_OFF, "switch, off", False)):
        if switches := [node for node in range(servers, len(at)) if (node in on) == wanted]:
            axes.scatter(
                *at[switches].T, s=size, marker="s", color=colour, edgecolors="black", linewidths=0.5, label=label
            )
    for node in range(len(at)) if len(at) <= _MOST_NAMED else ():
        offset = (0, -np.sqrt(size) / 2 - 9)
        axes.annotate(
            str(network.label(node))[:30],
            at[node],
            offset,
            textcoords="offset points",
            ha="center",
            fontsize=7,
            parse_math=False,
        )
    shown = axes.scatter(*at[:servers].T, s=size, c=fill, plotnonfinite=True, edgecolors="black", linewidths=0.5)
    axes.scatter([], [], s=size, color="white", edgecolors="black", label="server")
    axes.figure.legend(loc="outside lower center", ncols=4, frameon=False, markerscale=min(1, 9 / np.sqrt(size)))
    axes.set_axis_off()
    return shown


def _link_traffic(problem: Problem, placement: Placement) -> dict[tuple[int, int], float]:
    router = make_router(unfolded(problem.network), no_forwarding())
    rates = problem.services.chains.services["rate"] / np.bincount(placement.service)
    traffic: dict[tuple[int, int], float] = {}
    for service, row in zip(placement.service, placement.hosts, strict=True):
        for a, b in itertools.pairwise(row[row != UNPLACED].tolist()):
            for v, u, share in route(router, a, b)[1:].tolist():
                link = min(u, v), max(u, v)
                traffic[link] = traffic.get(link, 0.0) + share * rates[service]
    return traffic
