"""What the pipeline's figures share: names, colours, panels and legends."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vnfpp.figures.names import name_of

_BLUE, _ORANGE, _GREEN, _RED, _PURPLE, _BROWN, _PINK, _GREY, _YELLOW, _SKY = sns.color_palette("colorblind")
# A series keeps its colour and marker in every figure.
_STYLES = {
    "epoch": (_BLUE, "o"), "final": (_BLUE, "o"), "accurate": (_BLUE, "o"),
    "pplsd": (_ORANGE, "s"), "nsga2": (_GREEN, "^"), "ibea": (_PURPLE, "v"), "moead": (_BROWN, "P"),
    "random": (_SKY, "X"), "best_known": (_RED, "p"),
    "initial": (_ORANGE, "D"), "improved": (_BLUE, "o"), "previous": (_ORANGE, "s"),
    "allocate": (_RED, "p"), "no_allocate": (_GREEN, "<"), "no_pack": (_ORANGE, ">"), "no_polish": (_PURPLE, "h"),
    "bound": ("0.2", "d"), "lossless_bound": (_GREY, "d"),
    "mm1k": (_SKY, "s"), "mm1": (_GREEN, "^"), "utilisation": (_ORANGE, "v"), "cwtpl": (_PURPLE, "P"),
    "ru": (_BROWN, "X"), "plus": (_PINK, "D"),
    "stochastic": (_BLUE, "o"), "deterministic": (_ORANGE, "s"),
    "compressed": (_BLUE, "o"), "uncompressed": (_ORANGE, "s"),
    "plan": (_BLUE, "o"), "lower_bound": (_GREY, "d"), "greedy": (_ORANGE, "s"), "missed": (_RED, "X"),
    "peak": (_ORANGE, "s"), "afresh": (_GREEN, "^"), "budget_2": (_SKY, "D"), "budget_10": (_BLUE, "o"),
    "periods_4": (_SKY, "D"), "periods_12": (_BLUE, "o"),
}  # fmt: skip
_SPARE = (("#222222", "*"), (_GREY, "<"), (_RED, "X"), (_PINK, "h"), (_YELLOW, ">"), (_SKY, "D"))

Style = tuple[Any, str]

PAGE_WIDTH, PAGE_HEIGHT = 7.0, 8.5  # inches, of a figure across both columns of a journal's page
POINTS = 7  # of the smallest text, as it is printed


@contextmanager
def paper_style() -> Iterator[None]:
    """Make and save figures inside this."""
    own: Any = {"pdf.fonttype": 42, "savefig.dpi": 200, "grid.color": "0.93", "axes.edgecolor": "0.6"}
    own |= dict.fromkeys(("font.size", "xtick.labelsize", "ytick.labelsize", "legend.fontsize"), POINTS)
    own |= dict.fromkeys(("axes.labelsize", "axes.titlesize", "figure.labelsize"), POINTS + 0.5)
    own |= {"xtick.major.pad": 0, "ytick.major.pad": 0, "axes.titlepad": 3, "lines.markersize": 3.5}
    with sns.axes_style("whitegrid"), sns.plotting_context("paper"), matplotlib.rc_context(own):
        yield


def styles_of(series: Iterable[str]) -> dict[str, Style]:
    names = list(dict.fromkeys(series))
    own = [name for name in names if name not in _STYLES]
    return {name: _STYLES.get(name) or _spare(own.index(name)) for name in names}


def _spare(k: int) -> Style:
    """Each time that the colours come round, they meet other markers."""
    lap, place = divmod(k, len(_SPARE))
    return _SPARE[place][0], _SPARE[(place + lap) % len(_SPARE)][1]


def panels(rows: int, columns: int, height: float = 1.7, **sharing: Any) -> tuple[Figure, Any]:
    """At the size at which it is printed. `height` is a row's, where the page has room for that."""
    figure = Figure(figsize=(PAGE_WIDTH, min(0.6 + height * max(rows, 1), PAGE_HEIGHT)), layout="constrained")
    axes = figure.subplots(max(rows, 1), max(columns, 1), squeeze=False, **sharing)
    if not rows * columns:
        axes[0, 0].text(0.5, 0.5, "No feasible solution was found", ha="center", transform=axes[0, 0].transAxes)
    return figure, axes


def network_panels(data: pd.DataFrame, x: str, y: str) -> tuple[Figure, Iterator[tuple[Any, pd.DataFrame]]]:
    """A panel for each network, three to a row, with its rows of the data."""
    groups = sorted(data.groupby(["scale", "topology"], sort=False), key=lambda group: group[0][0])
    figure, axes = panels(-(-len(groups) // 3), min(len(groups), 3), sharey=True)
    for panel, ((scale, topology), _) in zip(axes.flat, groups, strict=False):
        panel.set(title=network_title(topology, scale), xlabel=x)
    for panel in axes.flat[len(groups) :]:
        panel.set_axis_off()
    for panel in axes[:, 0]:
        panel.set_ylabel(y)
    return figure, zip(axes.flat, (rows for _, rows in groups), strict=False)


def network_title(topology: object, scale: object) -> str:
    return f"{name_of(topology)}, scale {scale:,}"


def key(label: str, colour: Any = "black", marker: str = "", **options: Any) -> Line2D:
    return Line2D([], [], **{"color": colour, "marker": marker, "linestyle": "", "label": label} | options)


def keys_of(styles: dict[str, Style]) -> list[Line2D]:
    return [key(name_of(series), *style, linestyle="-") for series, style in styles.items()]


def with_legend(figure: Figure, keys: list[Line2D]) -> Figure:
    if keys:
        widest = 0.5 + 0.058 * max(len(str(each.get_label())) for each in keys)
        columns = max(1, min(len(keys), int(figure.get_figwidth() / widest)))
        figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False)
    return figure
