"""The figures that sum up a race: ranks over all the networks, and a sweep against its parameter."""

import numpy as np
import pandas as pd
import scikit_posthocs
from matplotlib.figure import Figure

from vnfpp.figures.names import name_of
from vnfpp.figures.plots import draw_series
from vnfpp.figures.style import keys_of, network_panels, panels, styles_of, with_legend


def critical_difference(ranks: pd.DataFrame, p: pd.DataFrame) -> Figure:
    """Mean ranks on a line. A bar joins the algorithms that Nemenyi's test, with p-values `p`, cannot tell apart."""
    figure, axes = panels(1, 1, 0.7 + 0.1 * len(ranks))
    panel = axes[0, 0]
    if len(ranks) < 2:
        panel.set_axis_off()
        panel.set_title("One algorithm has no rank")
        return figure
    colours = {name_of(series): colour for series, (colour, _) in styles_of(p.columns).items()}
    scikit_posthocs.critical_difference_diagram(
        ranks.set_index("series")["mean_rank"].rename(name_of),
        p.rename(index=name_of, columns=name_of),
        ax=panel,
        color_palette=colours,
        label_fmt_left="{label} ({rank:.2f}) ",
        label_fmt_right=" ({rank:.2f}) {label}",
    )
    for label in panel.texts:
        label.set_color("black")
    first = ranks.iloc[0]
    test = f" Friedman's p = {first['friedman_p']:.2g}." if np.isfinite(first["friedman_p"]) else ""
    title = f"Networks: {first['networks']}. Critical difference: {first['critical_difference']:.2f}.{test}"
    panel.set_title(f"Mean rank (1 is best). {title}", pad=14)
    panel.grid(False)
    return figure


def sweep(data: pd.DataFrame, parameter: str, base: str) -> Figure:
    """Against the first key of a sweep, with a line for each combination of the others."""
    figure, networks = network_panels(data, parameter, f"Lead over {name_of(base)}")
    values, styles = pd.Index(data["value"].unique()), styles_of(data["line"])
    for panel, rows in networks:
        for line, own in rows.groupby("line", sort=False):
            draw_series(panel, values.get_indexer(own["value"]), own, "median", styles[str(line)])
        panel.axhline(0, color="0.45", linewidth=0.9, zorder=1)
        panel.set_xticks(range(len(values)), [value.replace("$", r"\$") for value in values])
    return with_legend(figure, keys_of(styles) if len(styles) > 1 else [])
