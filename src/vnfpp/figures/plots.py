"""The pipeline's kinds of figure. Each has a panel, or a column of panels, per topology."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

_TITLES = {"fat_tree": "Fat tree", "leaf_spine": "Leaf-spine", "dcell": "DCell"}
_BLUE, _ORANGE, _GREEN, _RED, _PURPLE, _BROWN, _PINK, _GREY, _YELLOW, _SKY = sns.color_palette("colorblind")
# An algorithm keeps its colour and marker in every figure.
_STYLES = {
    "epoch": (_BLUE, "o"), "final": (_BLUE, "o"), "accurate": (_BLUE, "o"),
    "pplsd": (_ORANGE, "s"), "nsga2": (_GREEN, "^"), "ibea": (_PURPLE, "v"), "moead": (_BROWN, "P"),
    "initial": (_GREY, "D"), "improved": (_GREY, "D"), "previous": (_SKY, "X"),
    "allocate": (_RED, "p"), "no_allocate": (_GREEN, "<"), "no_pack": (_ORANGE, ">"), "no_polish": (_PURPLE, "h"),
    "bound": ("black", "_"),
    "mm1k": (_SKY, "s"), "mm1": (_GREEN, "^"), "utilisation": (_ORANGE, "v"), "cwtpl": (_PURPLE, "P"),
    "ru": (_BROWN, "X"), "plus": (_PINK, "D"),
    "stochastic": (_BLUE, "o"), "deterministic": (_ORANGE, "s"),
    "compressed": (_BLUE, "o"), "uncompressed": (_ORANGE, "s"),
}  # fmt: skip
_OTHER = (_YELLOW, "*")


@contextmanager
def paper_style() -> Iterator[None]:
    """Make and save figures inside this."""
    own: Any = {"pdf.fonttype": 42, "savefig.dpi": 150, "grid.color": "0.92"}
    with sns.axes_style("whitegrid"), sns.plotting_context("paper", font_scale=1.1), matplotlib.rc_context(own):
        yield


def _panels(data: pd.DataFrame, rows: int = 1, share_y: bool = True) -> tuple[Figure, list[tuple[Any, pd.DataFrame]]]:
    groups = list(data.groupby("topology", sort=False))
    figure = Figure(figsize=(max(6.5, 3.9 * len(groups)), 0.6 + 2.9 * rows), layout="constrained")
    axes = figure.subplots(rows, max(1, len(groups)), squeeze=False, sharey="row" if share_y else False)
    for top, (topology, _) in zip(axes[0], groups, strict=False):
        top.set_title(_TITLES.get(str(topology), str(topology)), parse_math=False)
    if not groups:
        axes[0, 0].text(0.5, 0.5, "No feasible solution was found", ha="center", transform=axes[0, 0].transAxes)
    return figure, [(axes[:, k] if rows > 1 else axes[0, k], panel) for k, (_, panel) in enumerate(groups)]


def _legend(figure: Figure, data: pd.DataFrame) -> Figure:
    handles = []
    for series in data["series"].unique():
        colour, marker = _STYLES.get(series, _OTHER)
        handles.append(Line2D([], [], color=colour, marker=marker, linestyle="", label=series))
    if "published" in data and data["published"].notna().any():
        handles.append(
            Line2D([], [], color="black", marker="o", markersize=8, fillstyle="none", linestyle="", label="published")
        )
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=max(1, min(len(handles), int(figure.get_figwidth() / 1.3))),
        frameon=False,
    )
    return figure


def by_scale(data: pd.DataFrame, label: str, value: str = "median", log: bool = False) -> Figure:
    """A value against scale. Bars span `q1` to `q3`, and rings mark `published`, where the data has them."""
    figure, panels = _panels(data)
    names = list(data["series"].unique())
    for axes, panel in panels:
        scales = np.sort(panel["scale"].unique())
        for k, series in enumerate(names):
            points, (colour, marker) = (
                panel[panel["series"] == series].sort_values("scale"),
                _STYLES.get(series, _OTHER),
            )
            x = np.searchsorted(scales, points["scale"]) + (k - (len(names) - 1) / 2) * min(0.15, 0.7 / len(names))
            spread = np.abs(points[["q1", "q3"]].to_numpy().T - points[value].to_numpy()) if "q1" in points else None
            axes.plot(x, points[value], color=colour, linewidth=0.7, alpha=0.5)
            axes.errorbar(
                x, points[value], spread, color=colour, marker=marker, markersize=4.5, linestyle="", capsize=1.5
            )
            if "published" in points:
                axes.plot(
                    x, points["published"], color=colour, marker="o", markersize=8, fillstyle="none", linestyle=""
                )
        axes.set_xticks(range(len(scales)), [f"{s // 1000}k" if s % 1000 == 0 else str(s) for s in scales])
        axes.set(xlabel="Scale (servers)", xlim=(-0.6, len(scales) - 0.4), yscale="log" if log else "linear")
    figure.axes[0].set_ylabel(label)
    return _legend(figure, data)


def fronts(data: pd.DataFrame) -> Figure:
    """Latency and loss against energy. Larger sets go first and larger, so that none hides another."""
    figure, panels = _panels(data, rows=2, share_y=False)
    for column, panel in panels:
        column[0].set_title(f"{column[0].get_title()}, scale {panel['scale'].iloc[0]:,}", parse_math=False)
        order = panel["series"].value_counts().index
        for axes, name, label in zip(column, ("latency", "loss"), ("Mean latency", "Mean packet loss"), strict=True):
            for size, series in zip(np.linspace(34, 8, len(order)), order, strict=True):
                colour, marker = _STYLES.get(series, _OTHER)
                points = panel[panel["series"] == series]
                sns.scatterplot(
                    points,
                    x="energy_per_service",
                    y=name,
                    color=colour,
                    marker=marker,
                    s=size,
                    linewidth=0,
                    ax=axes,
                    rasterized=len(points) > 500,
                )
            axes.set(xlabel="Energy per service", ylabel=label)
    return _legend(figure, data)


def appearances(data: pd.DataFrame) -> Figure:
    figure, panels = _panels(data)
    for axes, panel in panels:
        axes.set_title(f"{axes.get_title()}, scale {panel['scale'].iloc[0]:,}")
        palette = {series: _STYLES[series][0] for series in panel["series"].unique()}
        sns.lineplot(
            panel,
            x="server",
            y="appearances",
            hue="series",
            palette=palette,
            estimator=None,
            legend=False,
            linewidth=1,
            ax=axes,
        )
        axes.set(xlabel="Server", ylabel="Rows in which it appears")
    return _legend(figure, data)
