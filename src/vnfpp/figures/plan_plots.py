"""The figures of RQ7. Each has a panel per network, and its data has `seeds` solved of `problems`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vnfpp.figures.names import name_of
from vnfpp.figures.plots import draw_series
from vnfpp.figures.style import Style, key, keys_of, network_panels, network_title, panels, styles_of, with_legend


def _unsolved(data: pd.DataFrame) -> list[Any]:
    some = ((data["seeds"] > 0) & (data["seeds"] < data["problems"])).any()
    return [key("Some problems unsolved", "0.3", "o", fillstyle="none")] * int(some)


def _draw(panel: Any, rows: pd.DataFrame, x: str, styles: dict[str, Style]) -> None:
    for series, own in rows.groupby("series", sort=False):
        draw_series(panel, own[x], own, "median", styles[str(series)], own["problems"].max())


def limits(data: pd.DataFrame) -> Figure:
    figure, networks = network_panels(data, "Latency limit (times unloaded)", "Energy per service")
    styles = styles_of(data["series"])
    for panel, rows in networks:
        _draw(panel, rows, "slack", styles)
        panel.set_xticks(rows["slack"].unique())
        panel.invert_xaxis()
    return with_legend(figure, keys_of(styles) + _unsolved(data))


def survival(data: pd.DataFrame) -> Figure:
    figure, networks = network_panels(data, "Every service survives the loss of", "Extra energy (%)")
    for panel, rows in networks:
        x, heights = np.arange(len(rows)), rows["median"].fillna(0)
        panel.bar(x, heights, 0.6, color=styles_of(["plan"])["plan"][0])
        panel.vlines(x, rows["q1"], rows["q3"], color="black", linewidth=1.2)
        for k, row in enumerate(rows.itertuples()):
            count = f"\n{row.seeds} of {row.problems} solved" if row.seeds < row.problems else ""
            text = f"{row.median:+.0f}%{count}" if row.seeds else "No plan found"
            panel.annotate(text, (k, row.q3 if row.seeds else 0), (0, 3), textcoords="offset points", ha="center")
        panel.set_xticks(x, [name_of(series) for series in rows["series"]])
        panel.margins(y=0.2)
    return figure


def day(data: pd.DataFrame) -> Figure:
    figure, networks = network_panels(data, "Starts in the day, per service", "Mean energy per service")
    styles = styles_of(data["series"])
    for panel, rows in networks:
        _draw(panel, rows, "starts", styles)
        panel.set_xscale("symlog", linthresh=1, linscale=0.4)
        panel.set_xlim(-0.4, 2 * max(1, rows["starts"].fillna(0).max()))
        panel.xaxis.set_major_formatter("{x:g}")
    return with_legend(figure, [key(name_of(series), *style) for series, style in styles.items()] + _unsolved(data))


def bursts(data: pd.DataFrame) -> Figure:
    """The energy above, and the services that miss a limit below."""
    groups = sorted(data.groupby(["scale", "topology"], sort=False), key=lambda group: group[0][0])
    if not groups:
        figure, axes = panels(1, 1)
        axes[0, 0].set_axis_off()
        axes[0, 0].set_title("These results were made before bursts were measured")
        return figure
    figure, axes = panels(2, len(groups), height=1.4, sharex=True, sharey="row")
    styles = styles_of(["plan", "missed"])
    for column, ((scale, topology), rows) in zip(axes.T, groups, strict=False):
        for panel, series in zip(column, styles, strict=True):
            _draw(panel, rows[rows["series"] == series], "burst", styles)
        column[0].set_title(network_title(topology, scale))
        column[1].set(xlabel="Mean packets in a burst", xticks=rows["burst"].unique(), ylim=(-5, 105))
    axes[0, 0].set(ylabel="Energy per service", ylim=(0, None))
    axes[1, 0].set_ylabel("Services over a limit (%)")
    labels = {"plan": "Planned for the bursts", "missed": "Planned for single packets"}
    keys = [key(labels[series], *style, linestyle="-") for series, style in styles.items()]
    return with_legend(figure, keys + _unsolved(data))
