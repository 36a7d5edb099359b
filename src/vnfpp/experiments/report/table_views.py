"""Tables as a reader wants them: the paper's in its own layout, and the ranking with a row for each network."""

from typing import NamedTuple

import pandas as pd

from vnfpp.analysis.ranking import MARKS, caveats, tally
from vnfpp.analysis.statistics import SITE
from vnfpp.experiments.report.conclusions import Data
from vnfpp.figures.names import name_of

_SIGNS = dict(zip(MARKS, "+−≈", strict=True))
# By table: what its rows are, its value, and how that is printed.
_PAPERS_TABLES = {
    "table1": ("topology", "servers", ",.0f"),
    "table2": ("topology", "saved_percent", ".2f"),
    "table3": ("series", "wall_ratio", ".2f"),
    "table4": ("series", "wall_ratio", ".2f"),
}


class Cell(NamedTuple):
    text: str = ""
    aside: str = ""  # in grey
    bold: bool = False


class View(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    note: str


def views(data: Data) -> dict[str, View]:
    """Of those tables that have one. The others are raw."""
    found = {name: _beside_published(data[name], *_PAPERS_TABLES[name]) for name in data.keys() & _PAPERS_TABLES}
    return found | ({"rq3_ranking": _ranking(data["rq3_ranking"])} if "rq3_ranking" in data else {})


def _beside_published(table: pd.DataFrame, by: str, value: str, form: str) -> View:
    if table.empty:
        return View([], [], "No times were taken that could be compared.")
    scales, rows = sorted(table["scale"].unique()), []
    for name, own in table.groupby(by, sort=False):
        cells = {
            scale: Cell(format(ours, form), f"({theirs:{form}})" if pd.notna(theirs) else "")
            for scale, ours, theirs in zip(own["scale"], own[value], own["published"], strict=True)
        }
        rows.append([Cell(name_of(name)), *(cells.get(scale, Cell()) for scale in scales)])
    note = "The paper's values are in brackets."
    if "threads" in table:
        note += f" It timed 16 threads, and these runs had at most {table['threads'].max()}."
    return View(["Scale", *(f"{scale:,}" for scale in scales)], rows, note)


def _ranking(table: pd.DataFrame) -> View:
    names, rows = list(table["series"].unique()), []
    for (topology, scale), site in table.groupby(SITE, sort=False):
        cells = {
            row.series: Cell(f"{row.hypervolume:.4f} {_SIGNS.get(row.mark, '')}", f"({row.rank})", row.best)
            for row in site.itertuples()
        }
        signs = "".join(caveats(site))
        rows.append([Cell(f"{name_of(topology)}, {scale:,}{signs}"), *(cells.get(name, Cell()) for name in names)])
    note = "Ranks are in brackets."
    if counts := {name: " / ".join(map(str, own)) for name, own in tally(table).items()}:
        rows.append([Cell(" / ".join(_SIGNS.values())), *(Cell(counts.get(name, "")) for name in names)])
        note += f" +, − and ≈ are better than, worse than and level with {name_of(table['against'].iloc[0])}."
    if "allocate" in names:
        note += " Allocate, vnfpp's own solver, is the one to beat."
    note += "".join(f" {sign} {text}" for sign, text in caveats(table).items())
    return View(["Network", *map(name_of, names)], rows, note)
