"""The picture of a plan: each server that is in use, rack by rack, with the names of what it runs."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from vnfpp.figures.placement import fill_of_servers, plot_placement, shortened
from vnfpp.figures.racks import group_servers, tenants
from vnfpp.problem.placement import Placement

_MOST_LINES = 1200  # beyond which the names could not be read, and a map of the racks' fill takes their place
_LINES_PER_COLUMN, _MOST_COLUMNS = 36, 6
_LETTERS, _NAME_LETTERS = 52, 22  # of what a service runs on a server, before it wraps; of a name
_COLUMN_INCHES, _LINE_INCHES, _TITLE_INCHES = 5.6, 0.19, 0.9
_SERVICE_AT, _VNFS_AT, _BAR_WIDTH = 0.27, 0.52, 0.25  # as shares of a column
_INK, _QUIET, _BLUE, _BAR, _EMPTY = "#1d2329", "#5b6670", "#0163a2", "#a9d0ea", "#eef1f4"
_TEXT: dict[str, Any] = {"parse_math": False, "va": "center", "fontsize": 8}


class _Block(NamedTuple):
    """One server."""

    heading: str  # of its rack, if it is the first there
    name: str
    fill: float
    lines: list[tuple[str, str]]  # a service, and its VNFs

    @property
    def height(self) -> float:
        return len(self.lines) + 0.3 + 1.6 * bool(self.heading)


def plot_plan(placement: Placement, title: str) -> Figure:
    blocks = _blocks(placement)
    total = sum(block.height for block in blocks)
    if total > _MOST_LINES:
        return plot_placement(placement, textwrap.fill(title, 110))
    columns = int(np.clip(np.ceil(np.sqrt(total / _LINES_PER_COLUMN * 2)), 1, min(_MOST_COLUMNS, len(blocks))))
    column = ((np.cumsum([block.height for block in blocks]) - 1) * columns // total).astype(int)
    height = np.bincount(column, [block.height for block in blocks]).max()
    size = max(columns, 1.5) * _COLUMN_INCHES, height * _LINE_INCHES + _TITLE_INCHES
    figure = Figure(figsize=size, dpi=120, layout="constrained")
    axes, tops = figure.subplots(), np.zeros(columns)
    for block, k in zip(blocks, column.tolist(), strict=True):
        _draw(axes, block, k, tops[k])
        tops[k] += block.height
    axes.set(xlim=(0, max(columns, 1.5)), ylim=(height, -0.5))
    axes.set_axis_off()
    axes.set_title("A bar shows the server's fullest resource.", color=_QUIET, fontsize=8)
    figure.suptitle(textwrap.fill(title, round(11 * size[0])), parse_math=False, fontsize=11)
    return figure


def _blocks(placement: Placement) -> list[_Block]:
    network, services = placement.problem.network, placement.problem.services
    running, fill, blocks = tenants(placement), fill_of_servers(placement), []
    for rack, members in group_servers(network).items():
        in_use = [server for server in members if server in running]
        for server in in_use:
            lines = []
            for service, vnfs in running[server]:
                names = [shortened(services.vnf_label(v), _NAME_LETTERS) + f" ×{n}" * (n > 1) for v, n in vnfs.items()]
                first, *more = textwrap.wrap(", ".join(names), _LETTERS) or [""]
                lines += [(shortened(services.names[service], _NAME_LETTERS), first), *(("", own) for own in more)]
            heading = f"{shortened(rack, _LETTERS)}: {len(in_use)} of {len(members)} servers" * (server == in_use[0])
            blocks.append(_Block(heading, shortened(network.label(server), _NAME_LETTERS), fill[server], lines))
    return blocks


def _draw(axes: Any, block: _Block, left: float, top: float) -> None:
    if block.heading:
        axes.text(left, top + 0.6, block.heading, weight="bold", color=_INK, **_TEXT | {"fontsize": 9})
        top += 1.6
    axes.plot([left, left + 0.97], [top - 0.6] * 2, color=_EMPTY, lw=0.8)
    for share, colour in ((1, _EMPTY), (block.fill, _BAR)):
        axes.add_patch(Rectangle((left, top - 0.45), share * _BAR_WIDTH, 0.9, fc=colour, lw=0))
    axes.text(left + 0.005, top, block.name, color=_INK, **_TEXT)
    for k, (service, vnfs) in enumerate(block.lines):
        axes.text(left + _SERVICE_AT, top + k, service, color=_BLUE, **_TEXT)
        axes.text(left + _VNFS_AT, top + k, vnfs, color=_INK, **_TEXT)
