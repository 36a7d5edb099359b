"""What the pipeline's figures share: names, colours, panels and legends."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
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
}  # fmt: skip
_SPARE = (("#222222", "*"), (_GREY, "<"), (_RED, "X"), (_PINK, "h"), (_YELLOW, ">"), (_SKY, "D"))

Style = tuple[Any, str]


@contextmanager
def paper_style() -> Iterator[None]:
    """Make and save figures inside this."""
    own: Any = {"pdf.fonttype": 42, "savefig.dpi": 150, "grid.color": "0.93", "axes.edgecolor": "0.6"}
    with sns.axes_style("whitegrid"), sns.plotting_context("paper", font_scale=1.15), matplotlib.rc_context(own):
        yield


def styles_of(series: Iterable[str]) -> dict[str, Style]:
    names = list(dict.fromkeys(series))
    own = [name for name in names if name not in _STYLES]
    return {name: _STYLES.get(name) or _SPARE[own.index(name) % len(_SPARE)] for name in names}


def panels(rows: int, columns: int, width: float = 3.7, height: float = 2.9, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(max(7, 0.7 + width * columns), 0.8 + height * max(rows, 1)), layout="constrained")
    axes = figure.subplots(max(rows, 1), max(columns, 1), squeeze=False, **sharing)
    if not rows * columns:
        axes[0, 0].text(0.5, 0.5, "No feasible solution was found", ha="center", transform=axes[0, 0].transAxes)
    return figure, axes


def key(label: str, colour: Any = "black", marker: str = "", **options: Any) -> Line2D:
    return Line2D([], [], **{"color": colour, "marker": marker, "linestyle": "", "label": label} | options)


def keys_of(styles: dict[str, Style]) -> list[Line2D]:
    return [key(name_of(series), *style, linestyle="-") for series, style in styles.items()]


def with_legend(figure: Figure, keys: list[Line2D]) -> Figure:
    if keys:
        widest = 0.7 + 0.075 * max(len(str(each.get_label())) for each in keys)
        columns = max(1, min(len(keys), int(figure.get_figwidth() / widest)))
        figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False)
    return figure
