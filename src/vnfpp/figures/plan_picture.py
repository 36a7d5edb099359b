"""The picture of a plan: each server that is in use, rack by rack, with the names of what it runs."""

import textwrap
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from vnfpp.errors import InputError, many
from vnfpp.figures.placement import plot_fill, shortened
from vnfpp.figures.rack_usage import RackInUse
from vnfpp.problem.placement_format import Listing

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


def plot_plan(listing: Listing, racks: dict[str, RackInUse], title: str) -> Figure:
    blocks = _blocks(listing, racks)
    total = sum(block.height for block in blocks)
    if not blocks or (total > _MOST_LINES and not racks):
        raise InputError(
            "this plan cannot be drawn, as it is empty, or large and without its racks. Export it to .csv."
        )
    if total > _MOST_LINES:
        unused = {name: [0.0] * (rack.servers - len(rack.fill)) for name, rack in racks.items()}
        figure = plot_fill({name: 100 * np.array([*rack.fill.values(), *unused[name]]) for name, rack in racks.items()})
        figure.suptitle(f"{title}\nIt is too large for names, which the CSV has.", parse_math=False, fontsize=11)
        return figure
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
    axes.set_title("A bar shows the server's fullest resource." if racks else "", color=_QUIET, fontsize=8)
    figure.suptitle(textwrap.fill(title, round(11 * size[0])), parse_math=False, fontsize=11)
    return figure


def _blocks(listing: Listing, racks: dict[str, RackInUse]) -> list[_Block]:
    running: dict[str, dict[str, Counter[str]]] = {}
    for service, _, vnf, _, server in listing.rows():
        running.setdefault(server, {}).setdefault(service, Counter())[shortened(vnf, _NAME_LETTERS)] += 1
    blocks = []
    for name, rack in racks.items():
        heading = f"{shortened(name, _LETTERS)}: {len(rack.fill)} of {many(rack.servers, 'server')}"
        for server in [server for server in rack.fill if server in running]:
            blocks.append(_Block(heading, server, rack.fill[server], _lines(running.pop(server))))
            heading = ""
    heading = "Other servers" if blocks else ""  # the folder has no racks, or its placement was edited
    for server in sorted(running):
        blocks.append(_Block(heading, server, 0, _lines(running[server])))
        heading = ""
    return blocks


def _lines(services: dict[str, Counter[str]]) -> list[tuple[str, str]]:
    lines = []
    for service, vnfs in services.items():
        names = ", ".join(name + f" ×{count}" * (count > 1) for name, count in vnfs.items())
        first, *more = textwrap.wrap(names, _LETTERS) or [""]
        lines += [(shortened(service, _NAME_LETTERS), first), *(("", own) for own in more)]
    return lines


def _draw(axes: Any, block: _Block, left: float, top: float) -> None:
    if block.heading:
        axes.text(left, top + 0.6, block.heading, weight="bold", color=_INK, **_TEXT | {"fontsize": 9})
        top += 1.6
    axes.plot([left, left + 0.97], [top - 0.6] * 2, color=_EMPTY, lw=0.8)
    for share, colour in ((1, _EMPTY), (block.fill, _BAR)):
        axes.add_patch(Rectangle((left, top - 0.45), share * _BAR_WIDTH, 0.9, fc=colour, lw=0))
    axes.text(left + 0.005, top, shortened(block.name, _NAME_LETTERS), color=_INK, **_TEXT)
    for k, (service, vnfs) in enumerate(block.lines):
        axes.text(left + _SERVICE_AT, top + k, service, color=_BLUE, **_TEXT)
        axes.text(left + _VNFS_AT, top + k, vnfs, color=_INK, **_TEXT)
