"""The committed measures of a grid: a file for each question and scale, which says what made it."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from vnfpp.errors import InputError
from vnfpp.experiments.config import QUESTIONS
from vnfpp.experiments.grid import Grid, Site
from vnfpp.runtime.sources import source_hash
from vnfpp.search.registry import ALGORITHMS
from vnfpp.storage.parquet import read_table, write_table

_CURE = "Restore it from git, or run make snapshot."
_MEASURED_BY = {"rq1": "table_measures", "rq7": "plan_measures"}
# Fig. 14 compares its times between scales. Every other time is compared within its part.
_TIMED_ACROSS_SCALES = "rq5"
WITHOUT_EXAMPLES = ("rq5", "rq7")


class Part(NamedTuple):
    question: str
    scale: int

    def path(self, folder: Path, suffix: str = "") -> Path:
        return folder / "measures" / f"{self.question}-{self.scale}{suffix}.parquet"

    def sites(self, grid: Grid) -> list[Site]:
        return [site for site in grid.sites(self.question) if site.scale == self.scale]


class Stored(NamedTuple):
    measures: pd.DataFrame
    about: dict[str, Any]  # source_hash, config, machine, versions and jobs


def parts_of(grid: Grid) -> list[Part]:
    """In the order in which to make them: what must share a machine first, and then by scale, as those share runs."""
    parts = {Part(question, site.scale) for question in grid.questions for site in grid.sites(question)}
    return sorted(parts, key=lambda part: (part.question != _TIMED_ACROSS_SCALES, part.scale, part.question))


def shows_examples(part: Part, grid: Grid) -> bool:
    """Whether the figures draw this part's examples: RQ1's smallest networks, or the fronts of the largest."""
    scales = [site.scale for site in grid.sites(part.question)]
    return part.question not in WITHOUT_EXAMPLES and part.scale == (min if part.question == "rq1" else max)(scales)


def recipe_of(part: Part, grid: Grid) -> dict[str, Any]:
    """All that a part's values depend on."""
    variants = {series.variant for site in part.sites(grid) for series in grid.series(part.question, site)}
    algorithms = {"rq1": set(), "rq7": {"allocate"}}.get(part.question, {grid.variant(v).algorithm for v in variants})
    modules = [f"vnfpp.experiments.{_MEASURED_BY.get(part.question, 'run_measures')}"]
    unread: Any = dict.fromkeys(("name", "questions", "scales", *QUESTIONS), True) | {part.question: {"max_scale"}}
    return {
        "source_hash": source_hash(*modules, *sorted(ALGORITHMS[name].module for name in algorithms)),
        "config": grid.config.model_dump(mode="json", exclude=unread),
    }


def pending(folder: Path, grid: Grid, machine: str) -> list[Part]:
    """The parts that are missing or damaged, or that other code or another config made."""
    machines = {}
    for part in parts_of(grid):
        try:
            about = read_part(folder, part).about
            if shows_examples(part, grid):
                read_examples(folder, part)
        except InputError:
            continue
        if recipe_of(part, grid).items() <= about.items():
            machines[part] = about["machine"]
    together = [part for part in parts_of(grid) if part.question == _TIMED_ACROSS_SCALES]
    whole = len({machines.get(part) for part in together}) == 1
    return [p for p in parts_of(grid) if p not in machines or (p in together and not whole and machines[p] != machine)]


def write_part(folder: Path, part: Part, grid: Grid, stored: Stored, examples: pd.DataFrame | None) -> None:
    """Examples replace those of smaller scales, so that an unfinished snapshot has some to draw."""
    if examples is not None:
        write_table(part.path(folder, "-examples"), "measures", dict(examples.items()), {})
    write_table(part.path(folder), "measures", dict(stored.measures.items()), stored.about)
    for other in parts_of(grid) if examples is not None else ():
        if other.question == part.question and other.scale < part.scale:
            other.path(folder, "-examples").unlink(missing_ok=True)


def read_part(folder: Path, part: Part) -> Stored:
    table, about = read_table(part.path(folder), "measures", _CURE)
    return Stored(table.to_pandas(), about)


def read_examples(folder: Path, part: Part) -> pd.DataFrame:
    return read_table(part.path(folder, "-examples"), "measures", _CURE)[0].to_pandas()
