"""The small picture that stands beside a question's answer."""

import io
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from vnfpp.figures.plots import lead_axis
from vnfpp.figures.style import keys_of, paper_style, styles_of


class Thumbnail(NamedTuple):
    source: str  # the figure or table whose data it draws
    value: str
    title: str
    x: str = "scale"
    x_label: str = "Scale"
    series: tuple[str, ...] = ()  # all, if none is named
    is_lead: bool = False


def draw_thumbnail(picture: Thumbnail, data: pd.DataFrame) -> bytes:
    """A PNG with a line for each series: its mean over the topologies."""
    if picture.series:
        data = data[data["series"].isin(picture.series)]
    styles, png = styles_of(data["series"]), io.BytesIO()
    with paper_style():
        figure = Figure(figsize=(4.3, 1.65), layout="constrained")
        panel = figure.subplots()
        for series, (colour, marker) in styles.items():
            line = data[data["series"] == series].groupby(picture.x)[picture.value].mean()
            panel.plot(line.index, line, color=colour, marker=marker, markersize=3.5)
        ends = sorted({data[picture.x].min(), data[picture.x].max()}) if len(data) else []
        panel.set_xscale("log")
        panel.set_xticks(ends, [f"{end:,g}" for end in ends])
        panel.xaxis.set_minor_locator(NullLocator())
        panel.set_xlabel(picture.x_label, fontsize=9, labelpad=-9 if len(ends) > 1 else 1)
        panel.yaxis.set_major_locator(MaxNLocator(3))
        if picture.is_lead:
            lead_axis(panel)
        panel.tick_params(labelsize=8.5)
        figure.suptitle(picture.title, x=0.01, ha="left", fontsize=10)
        panel.legend(
            handles=keys_of(styles),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            fontsize=8.5,
            labelspacing=0.15,
        )
        figure.savefig(png, format="png", dpi=150)
    return png.getvalue()
