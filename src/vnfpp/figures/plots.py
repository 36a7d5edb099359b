"""The figures of RQ1 to RQ6."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from vnfpp.figures.names import name_of
from vnfpp.figures.style import Style, key, keys_of, network_title, panels, styles_of, with_legend

FEW_SEEDS = 10
# By column: the label and the look of the marks that stand beside our values.
_MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    "published": ("Published", {"marker": "_", "markersize": 8, "markeredgewidth": 1.1}),
    "as_published": ("With the authors' behaviour", {"marker": "x", "markersize": 4, "markeredgewidth": 0.8}),
    "in_text": ("In the paper's text", {"marker": "+", "markersize": 6, "markeredgewidth": 1.1}),
}
_MOST_SERIES_IN_A_NARROW_PANEL = 3
_MOST_FRONTS_IN_A_ROW = 6
_LINEAR_LEADS = 0.001  # leads in hypervolume span three decades, so their axis is logarithmic from here on


def by_scale(data: pd.DataFrame, label: str, value: str = "median", log: bool = False) -> Figure:
    """A value against scale, in a panel for each topology. The series share its axes, side by side at each scale."""
    groups, styles = list(data.groupby("topology", sort=False)), styles_of(data["series"])
    wide = len(styles) > _MOST_SERIES_IN_A_NARROW_PANEL or len(groups) > 4
    figure, axes = panels(len(groups), 1, 1.5) if wide else panels(1, len(groups), sharey=True)
    step = 0.8 / len(styles) if wide else 0.15
    for panel, (topology, rows) in zip(axes.flat, groups, strict=False):
        scales = _scale_axis(panel, rows)
        for k, (series, style) in enumerate(styles.items()):
            points = rows[rows["series"] == series].sort_values("scale")
            x = np.searchsorted(scales, points["scale"]) + step * (k - (len(styles) - 1) / 2)
            draw_series(panel, x, points, value, style, joined=not wide)
            for column in sorted(_MARKS.keys() & set(points)):
                panel.plot(x, points[column], color="black", linestyle="", zorder=3.5, **_MARKS[column][1])
        if wide:  # lines between the scales, in the place of lines through them
            panel.grid(False, axis="x")
            panel.vlines(np.arange(1, len(scales)) - 0.5, 0, 1, "0.8", transform=panel.get_xaxis_transform(), lw=0.6)
        if log:
            panel.set_yscale("log")
            panel.yaxis.set(major_formatter=_plainly, minor_formatter=NullFormatter())
        panel.set_title(name_of(topology))
    for panel in axes[-1]:
        panel.set_xlabel("Scale")
    for panel in axes[:, 0]:
        panel.set_ylabel(label)
    return with_legend(figure, [key(name_of(series), *style) for series, style in styles.items()] + _marks(data))


def _plainly(number: float, _: object) -> str:
    """With no exponent, which would be printed too small."""
    return f"{number:,.0f}" if number >= 1 else f"{number:g}"


def leads(data: pd.DataFrame, base: str) -> Figure:
    """Paired differences in hypervolume from `base`."""
    others = data[data["series"] != base]
    figure = by_scale(others if len(others) else data, f"Lead over {name_of(base)}")
    for panel in figure.axes:
        lead_axis(panel)
    return figure


def lead_axis(panel: Any) -> None:
    panel.set_yscale("symlog", linthresh=_LINEAR_LEADS, linscale=0.6)
    panel.yaxis.set(major_formatter=lambda y, _: f"{y:+g}".replace("-", "−") if y else "0", minor_locator=NullLocator())
    panel.axhline(0, color="0.45", linewidth=0.9, zorder=1)


def _scale_axis(panel: Any, rows: pd.DataFrame) -> np.ndarray:
    scales = np.sort(rows["scale"].unique())
    panel.set_xticks(range(len(scales)), [f"{s // 1000}k" if s % 1000 == 0 else str(s) for s in scales])
    panel.set_xlim(-0.5, len(scales) - 0.5)
    return scales


def draw_series(
    panel: Any, x: Any, points: pd.DataFrame, value: str, style: Style, few: int = FEW_SEEDS, joined: bool = True
) -> None:
    """Points with quartile bars. Those from few seeds are hollow."""
    colour, marker = style
    if joined:
        panel.plot(x, points[value], color=colour, linewidth=0.9)
    if "q1" in points:
        panel.vlines(x, points["q1"], points["q3"], color=colour, linewidth=1.2)
    hollow = points["seeds"] < few if "seeds" in points else [False] * len(points)
    faces = ["white" if each else colour for each in hollow]
    panel.scatter(x, points[value], s=14, marker=marker, edgecolors=[colour], facecolors=faces or None, zorder=3)


def _marks(data: pd.DataFrame) -> list[Line2D]:
    keys = [key(label, **look) for column, (label, look) in _MARKS.items() if column in data and data[column].count()]
    if "seeds" in data and (data["seeds"] < FEW_SEEDS).any():
        keys.insert(0, key(f"Under {FEW_SEEDS} seeds", "0.3", "o", fillstyle="none"))
    return keys


def fronts(data: pd.DataFrame) -> Figure:
    """Latency against energy, with loss as colour. Each series has a panel, with the others faint behind it."""
    groups, names = list(data.groupby("topology", sort=False)), data["series"].unique()
    lines = max(1, math.ceil(len(names) / _MOST_FRONTS_IN_A_ROW))  # of panels, for each topology
    figure, axes = panels(lines * len(groups), math.ceil(len(names) / lines), 1.35, sharex="row", sharey="row")
    shades = Normalize(0, 100 * max(data["loss"].max(), 1e-9) if groups else 1)
    for k, (topology, rows) in enumerate(groups):
        block = axes[k * lines : (k + 1) * lines]
        for panel, series in zip(block.flat, names, strict=False):
            own, others = rows[rows["series"] == series].sort_values("loss"), rows[rows["series"] != series]
            panel.scatter(others["energy_per_service"], others["latency"], s=3, c="0.85", linewidths=0, rasterized=True)
            dots = panel.scatter(
                own["energy_per_service"], own["latency"], s=5, c=100 * own["loss"], norm=shades, cmap="viridis",
                linewidths=0, rasterized=len(own) > 500,
            )  # fmt: skip
            panel.locator_params(nbins=4)
            panel.set_title(textwrap.fill(name_of(series), 15 if len(names) > 3 else 30))
        for panel in block.flat[len(names) :]:
            panel.set_axis_off()
        for panel in block[:, 0]:
            panel.set_ylabel(f"{network_title(topology, rows['scale'].iloc[0])}\nMean latency")
    for panel in axes[-1]:
        panel.set_xlabel("Energy per\nservice" if len(names) > 4 else "Energy per service")
    if groups:
        figure.colorbar(dots, ax=axes, label="Mean packet loss (%)", shrink=0.7, aspect=30, pad=0.015)
    return with_legend(figure, [key("The other fronts", "0.85", "o")] if len(names) > 1 else [])


def progress(data: pd.DataFrame, against: str, label: str, base: str) -> Figure:
    """A column for each topology, and a row for each of its scales."""
    groups, styles = list(data.groupby("topology", sort=False)), styles_of(data["series"])
    figure, axes = panels(max(rows["scale"].nunique() for _, rows in groups), len(groups), sharey="row")
    unused = set(axes.ravel())
    for column, (topology, of_topology) in zip(axes.T, groups, strict=False):
        for panel, (scale, rows) in zip(column, of_topology.groupby("scale"), strict=False):
            unused.remove(panel)
            for series, (colour, marker) in styles.items():
                if len(own := rows[rows["series"] == series]):
                    panel.plot(own[against], own["lead"], color=colour, marker=marker, markevery=[-1], linewidth=1)
            title = f"{network_title(topology, scale)} (seeds: {rows['seeds'].iloc[0]})"
            panel.set(title=title, xlabel=label, xscale="log")
            steps = (1,) if rows[against].max() > 200 * rows[against].min() else (1, 3)
            panel.xaxis.set(
                major_locator=LogLocator(subs=steps), major_formatter="{x:,g}", minor_formatter=NullFormatter()
            )
    for panel in axes.ravel():
        lead_axis(panel)
        panel.set_visible(panel not in unused)
    for panel in axes[:, 0]:
        panel.set_ylabel(f"Lead over where\n{name_of(base)} ends")
    return with_legend(figure, keys_of(styles))


def appearances(data: pd.DataFrame) -> Figure:
    groups, styles = list(data.groupby("topology", sort=False)), styles_of(data["series"])
    figure, axes = panels(1, len(groups), sharey=True)
    for panel, (topology, rows) in zip(axes[0], groups, strict=False):
        for series, own in rows.groupby("series"):
            panel.plot(own["server"], own["appearances"], color=styles[str(series)][0], linewidth=1)
        panel.set(title=network_title(topology, rows["scale"].iloc[0]), xlabel="Server")
    axes[0, 0].set_ylabel("Rows in which it appears")
    return with_legend(figure, [key(name_of(series), colour, linestyle="-") for series, (colour, _) in styles.items()])
