"""The picture of a single front. It uses matplotlib alone, as seaborn takes seconds to load."""

import numpy as np
from matplotlib.figure import Figure

from vnfpp.runtime.arrays import Floats


def plot_front(front: Floats, title: str) -> Figure:
    figure = Figure(figsize=(9, 3.8), dpi=120, layout="constrained")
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
