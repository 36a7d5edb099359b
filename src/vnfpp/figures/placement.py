"""The picture of a placement: racks under their switches, a graph, or for large networks a map of the racks' fill."""

from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from vnfpp.figures.rack_usage import fill_of_servers, group_servers, tenants
from vnfpp.limits import MAX_QUEUE
from vnfpp.models.steady_state import steady_state
from vnfpp.network.graph import LINK, Network, arc_sources
from vnfpp.network.racks import rack_switches
from vnfpp.problem.placement import Placement
from vnfpp.runtime.arrays import Floats

_MOST_RACKS, _MOST_IN_RACK, _MOST_SWITCHES, _MOST_IN_GRAPH, _MOST_COLOURS = 18, 24, 60, 120, 20
_OFF, _ON, _INK = "#dfe3e6", "#d55e00", "#1d2329"
_TEXT: dict[str, Any] = {"parse_math": False, "va": "center", "fontsize": 7.5}


def plot_placement(placement: Placement, title: str) -> Figure:
    network = placement.problem.network
    degree, racks = np.diff(network.graph.start), np.unique(rack_switches(network.graph), return_counts=True)
    in_racks = (degree[: network.servers] == 1).all() and racks[0].min() >= network.servers
    small = len(racks[0]) <= _MOST_RACKS and racks[1].max() <= _MOST_IN_RACK
    if in_racks and small and len(degree) - network.servers <= _MOST_SWITCHES:
        figure = _tiers(placement)
    else:
        figure = _graph(placement) if len(degree) <= _MOST_IN_GRAPH else _map(placement)
    figure.suptitle(title, parse_math=False)
    return figure


def shortened(name: object, length: int) -> str:
    return str(name) if len(str(name)) <= length else f"{str(name)[: length - 1]}…"


def _traffic(placement: Placement) -> Floats:
    """Per arc. A delay makes each link a station, whose load the scorer then reports."""
    network = placement.problem.network
    links = np.full(len(network.graph.target), np.array((np.inf, MAX_QUEUE, 1.0), LINK))
    state = steady_state(placement.problem, replace(network, links=links), placement._replicas)
    loads = state.loads[len(state.folded.nodes) :]
    return np.append(loads, 0.0)[state.folded.wires.of_arc]


def _draw_links(axes: Any, network: Network, at: Floats, traffic: Floats, shown: np.ndarray) -> None:
    ends = np.stack((at[arc_sources(network.graph)], at[network.graph.target]), axis=1)
    axes.add_collection(LineCollection(list(ends[shown]), colors=_OFF, linewidths=0.6, zorder=0))
    if (used := shown & (traffic > 0)).any():
        axes.add_collection(
            LineCollection(
                list(ends[used]), colors=_ON, linewidths=0.6 + 3 * traffic[used] / traffic[used].max(), zorder=1
            )
        )


def _draw_switch(axes: Any, network: Network, switch: int, at: Floats, on: bool) -> None:
    box = {"boxstyle": "round,pad=0.3", "fc": "#fde3cf" if on else "white", "ec": _ON if on else "#aab2b9"}
    axes.text(
        *at, shortened(network.label(switch), 18), ha="center", bbox=box, color=_INK if on else "#7b858e", **_TEXT
    )


def _tiers(placement: Placement) -> Figure:
    import networkx

    network, services, traffic = placement.problem.network, placement.problem.services, _traffic(placement)
    source, rack_switch, running = arc_sources(network.graph), rack_switches(network.graph), tenants(placement)
    graph = networkx.Graph(zip(source.tolist(), network.graph.target.tolist(), strict=True))
    _, leaves, *upper = map(sorted, networkx.bfs_layers(graph, range(network.servers)))
    at, rows = np.zeros((len(network.nodes), 2)), np.bincount(rack_switch).max()
    for level, tier in enumerate([leaves, *upper]):
        at[tier] = [((k + 0.5) * len(leaves) / len(tier), 0.3 + 2.6 * level) for k in range(len(tier))]
    figure = Figure(
        figsize=(
            max(7, 2.3 * min(len(leaves), 6) + 1.1 * max(len(leaves) - 6, 0)),
            1.7 + 0.27 * (rows + 2.6 * len(upper)),
        ),
        dpi=130,
        layout="constrained",
    )
    axes, on = (
        figure.subplots(),
        np.bincount(source, traffic, len(at)) + np.bincount(network.graph.target, traffic, len(at)) > 0,
    )
    _draw_links(axes, network, at, traffic, np.minimum(source, network.graph.target) >= network.servers)
    for switch in range(network.servers, len(at)):
        _draw_switch(axes, network, switch, at[switch], on[switch])

    colours = matplotlib.colormaps["Set3" if len(services) <= 12 else "tab20"]
    shares = services.requirements.sizes[:, 0] / placement.problem.capacity.max().clip(min=1) * 0.68
    letters = 34 if len(leaves) <= 6 else 17  # across a rack
    for column, leaf in enumerate(leaves):
        for row, server in enumerate(np.flatnonzero(rack_switch == leaf).tolist(), 1):
            x, width = (
                column + 0.28,
                0.68 * placement.problem.capacity[server] / placement.problem.capacity.max().clip(min=1),
            )
            axes.text(
                x - 0.02,
                -row,
                shortened(network.label(server), letters // 3),
                ha="right",
                color=_INK if server in running else "#7b858e",
                **_TEXT,
            )
            axes.add_patch(
                Rectangle((x, -row - 0.4), width, 0.8, fc="white", ec="#7b858e" if server in running else _OFF, lw=0.7)
            )
            for s, vnfs in running.get(server, ()):
                width = sum(shares[v] * count for v, count in vnfs.items())
                axes.add_patch(Rectangle((x, -row - 0.4), width, 0.8, fc=colours(s % colours.N), ec="#7b858e", lw=0.5))
                if len(services.names[s]) <= width * letters:
                    axes.text(x + width / 2, -row, services.names[s], ha="center", **_TEXT)
                x += width
    if len(services) <= _MOST_COLOURS:
        patches = [Patch(fc=colours(s), ec="#7b858e", lw=0.5) for s in range(len(services))]
        legend = figure.legend(
            patches,
            [shortened(name, 20) for name in services.names],
            loc="outside lower center",
            ncols=7,
            frameon=False,
            fontsize=8,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    axes.set(xlim=(0, len(leaves)), ylim=(-rows - 0.6, at[:, 1].max() + 0.8))
    axes.set_title(
        f"Bars are each server's {services.requirements.resources[0]}. "
        "Orange switches are on, and links are as wide as their traffic.",
        fontsize=8,
        color="#5b6670",
        parse_math=False,
    )
    axes.set_axis_off()
    return figure


def _graph(placement: Placement) -> Figure:
    import networkx

    network, services, traffic = placement.problem.network, placement.problem.services, _traffic(placement)
    source, graph = arc_sources(network.graph), networkx.empty_graph(len(network.nodes))
    graph.add_edges_from(zip(source.tolist(), network.graph.target.tolist(), strict=True))
    # Nodes with the same neighbours come to rest on one spot in the first layout, and the second parts them.
    nudge = np.random.default_rng(0).normal(0, 0.02, (len(graph), 2))
    first = {node: place + nudge[node] for node, place in networkx.kamada_kawai_layout(graph).items()}
    at = np.array(list(networkx.spring_layout(graph, pos=first, iterations=30, seed=0).values()))
    figure = Figure(figsize=(12, 9), dpi=130, layout="constrained")
    axes, running = figure.subplots(), tenants(placement)
    _draw_links(axes, network, at, traffic, np.ones(len(source), bool))
    for switch in range(network.servers, len(at)):
        _draw_switch(
            axes,
            network,
            switch,
            at[switch],
            bool(traffic[(source == switch) | (network.graph.target == switch)].any()),
        )
    fill = np.where(np.isin(np.arange(network.servers), list(running)), 100 * fill_of_servers(placement), np.nan)
    dots = axes.scatter(
        at[: network.servers, 0],
        at[: network.servers, 1],
        s=130,
        c=fill,
        plotnonfinite=True,
        edgecolors=_INK,
        linewidths=0.5,
        zorder=2,
    )
    for server in range(network.servers):
        names = ", ".join(services.names[s] for s, _ in running.get(server, ()))
        for text, drop, colour in (
            (shortened(network.label(server), 24), 12, _INK),
            (shortened(names, 30), 21, "#0163a2"),
        ):
            axes.annotate(text, at[server], (0, -drop), textcoords="offset points", ha="center", color=colour, **_TEXT)
    axes.margins(0.06)
    axes.set_axis_off()
    return _with_scale(figure, dots)


def _map(placement: Placement) -> Figure:
    network, fill = placement.problem.network, 100 * fill_of_servers(placement)
    racks = group_servers(network)
    if len(racks) == 1:
        width = int(np.ceil(np.sqrt(network.servers)))
        racks = {
            f"from {network.label(s)}": list(range(s, min(s + width, network.servers)))
            for s in range(0, network.servers, width)
        }
    return plot_fill({name: fill[servers] for name, servers in racks.items()})


def plot_fill(racks: dict[str, Floats]) -> Figure:
    """A column for each rack, from its servers' fill in percent."""
    cells = np.full((max(map(len, racks.values())), len(racks)), np.nan)
    for column, fill in enumerate(racks.values()):
        cells[: len(fill), column] = np.where(fill > 0, fill, np.nan)
    figure = Figure(figsize=(13, 6), dpi=130, layout="constrained")
    axes, every = figure.subplots(), -(-len(racks) // 70)
    shown = axes.imshow(
        cells, aspect="auto", interpolation="nearest", extent=(-0.5, len(racks) - 0.5, len(cells) + 0.5, 0.5)
    )
    names = [shortened(name, 20) for name in racks][::every]
    axes.set_xticks(range(0, len(racks), every), names, rotation=90, fontsize=7.5, parse_math=False)
    axes.locator_params(axis="y", integer=True)
    axes.set(xlabel="Rack", ylabel="Server in its rack")
    return _with_scale(figure, shown)


def _with_scale(figure: Figure, shown: Any) -> Figure:
    shown.set_cmap(matplotlib.colormaps["viridis_r"].with_extremes(bad=_OFF))
    shown.set_clim(0, 100)
    figure.colorbar(shown, label="Capacity in use (%); grey servers are empty", shrink=0.6)
    return figure
