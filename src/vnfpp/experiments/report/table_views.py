"""Tables as a reader wants them: the paper's with a row for each scale, and the ranking with one for each network."""

import pandas as pd

from vnfpp.analysis.ranking import MARKS, caveats, tally
from vnfpp.analysis.statistics import SITE
from vnfpp.experiments.report.conclusions import Data
from vnfpp.figures.names import name_of
from vnfpp.figures.table import Cell, View

_SIGNS = dict(zip(MARKS, "+−≈", strict=True))
# By table: what its rows are, its value, and how that is printed.
_PAPERS_TABLES = {
    "table1": ("topology", "servers", ",.0f"),
    "table2": ("topology", "saved_percent", ".2f"),
    "table3": ("series", "wall_ratio", ".2f"),
    "table4": ("series", "wall_ratio", ".2f"),
}


def views(data: Data) -> dict[str, View]:
    """Of those tables that have one. The others are raw."""
    found = {name: _beside_published(data[name], *_PAPERS_TABLES[name]) for name in data.keys() & _PAPERS_TABLES}
    return found | ({"rq3_ranking": _ranking(data["rq3_ranking"])} if "rq3_ranking" in data else {})


def _beside_published(table: pd.DataFrame, by: str, value: str, form: str) -> View:
    if table.empty:
        return View([], [], "No times were taken that could be compared.")
    names, rows = list(table[by].unique()), []
    for scale, own in table.groupby("scale"):
        cells = {
            name: Cell(format(ours, form), f"({theirs:{form}})" if pd.notna(theirs) else "")
            for name, ours, theirs in zip(own[by], own[value], own["published"], strict=True)
        }
        rows.append([Cell(f"{scale:,}"), *(cells.get(name, Cell()) for name in names)])
    note = "The paper's values are in brackets."
    if "threads" in table:
        note += f" It timed 16 threads, and these runs had at most {table['threads'].max()}."
    return View(["Scale", *map(name_of, names)], rows, note)


def _ranking(table: pd.DataFrame) -> View:
    names, rows = list(table["series"].unique()), []
    for (topology, _), site in table.groupby(SITE, sort=False):
        cells = {
            row.series: Cell(f"{row.hypervolume:.4f} {_SIGNS.get(row.mark, '')}", f"({row.rank})", row.best)
            for row in site.itertuples()
        }
        signs = "".join(caveats(site))
        rows.append(
            [
                Cell(f"{name_of(topology)}, {site['servers'].iloc[0]:,}{signs}"),
                *(cells.get(name, Cell()) for name in names),
            ]
        )
    note = "Ranks are in brackets."
    if counts := {name: " / ".join(map(str, own)) for name, own in tally(table).items()}:
        rows.append([Cell(" / ".join(_SIGNS.values())), *(Cell(counts.get(name, "")) for name in names)])
        note += f" +, − and ≈ are better than, worse than and level with {name_of(table['against'].iloc[0])}."
    if "allocate" in names:
        note += " Allocate, vnfpp's own solver, is the one to beat."
    note += "".join(f" {sign}\N{NO-BREAK SPACE}{text}" for sign, text in caveats(table).items())
    off_budget = set(table[table["off_budget"]]["series"])
    if off_budget:
        note += " ‡\N{NO-BREAK SPACE}It also scores single services, which the budget of evaluations does not count."
    return View(["Network, servers", *(name_of(name) + "‡" * (name in off_budget) for name in names)], rows, note)
