"""The parts of a snapshot: a file of measures for each question and scale, which says what made it."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from vnfpp.errors import InputError
from vnfpp.experiments.config.grid import Grid, Site
from vnfpp.experiments.config.schema import QUESTIONS, SCHEDULING, Config, load_config
from vnfpp.io.documents import read_document
from vnfpp.storage.parquet import read_table, write_table

CURE = "Restore it from git, or run make snapshot."
UNKNOWN_COMMIT = "unknown"
_WITHOUT_EXAMPLES = ("rq5", "rq7")


class Part(NamedTuple):
    question: str
    scale: int

    def __str__(self) -> str:
        return f"{self.question}-{self.scale}"

    def path(self, folder: Path, suffix: str = "") -> Path:
        return folder / "measures" / f"{self}{suffix}.parquet"

    def sites(self, grid: Grid) -> list[Site]:
        return [site for site in grid.sites(self.question) if site.scale == self.scale]


class Stored(NamedTuple):
    measures: pd.DataFrame
    about: dict[str, Any]  # commit, source_hash, config, machine, versions and jobs


def parts_of(grid: Grid) -> list[Part]:
    """In the order in which to make them: by scale, as the questions of one scale share runs."""
    parts = {Part(question, site.scale) for question in grid.questions for site in grid.sites(question)}
    return sorted(parts, key=lambda part: (part.scale, part.question))


def parts_in(folder: Path) -> list[Part]:
    names = (re.fullmatch(r"(rq[1-7])-(\d+)\.parquet", path.name) for path in folder.glob("measures/*"))
    return sorted(Part(name[1], int(name[2])) for name in names if name)


def parts_named(names: list[str], grid: Grid) -> list[Part]:
    """A name is a part, such as rq3-500, or a whole question. No names stand for every part."""
    parts = parts_of(grid)
    for name in names:
        if not any(name in (part.question, str(part)) for part in parts):
            raise InputError(f"there is no part {name!r}. Name one like {parts[0]}, or a question like {parts[0][0]}.")
    return [part for part in parts if not names or part.question in names or str(part) in names]


def has_examples(question: str) -> bool:
    return question not in _WITHOUT_EXAMPLES


def shows_examples(part: Part, grid: Grid) -> bool:
    """Whether the figures draw this part's examples."""
    scales = [site.scale for site in grid.sites(part.question)]
    shown = max((scale for scale in scales if scale <= grid.example_scale(part.question)), default=min(scales))
    return has_examples(part.question) and part.scale == shown


def keeps_examples(folder: Path, part: Part, grid: Grid) -> bool:
    """Whether its examples belong in the folder. An unfinished or earlier snapshot has them at another scale."""
    kept = [p for p in parts_of(grid) if p.question == part.question and p.path(folder, "-examples").exists()]
    return part in kept if kept else shows_examples(part, grid)


def keys_read(part: Part, config: Config) -> dict[str, Any]:
    """The keys of a config on which a part's values depend. RQ5's keys only add runs to the others."""
    unread: dict[str, Any] = dict.fromkeys(
        ("name", "questions", "scales", "compare_with", *SCHEDULING, *QUESTIONS), True
    )
    unread[part.question] = {"max_scale", "against", "random", "random_seeds"}
    return config.model_dump(mode="json", exclude=unread)


def config_of(part: Part, stored: Stored) -> Config:
    """The one that made a part. A key that is newer than the part has its default."""
    return load_config(stored.about["config"] | {"scales": [part.scale]})


def intact_parts(folder: Path, grid: Grid) -> dict[Part, Stored]:
    """Those that can be read, that this config made, and that have all its series."""
    found = {}
    for part in parts_of(grid):
        try:
            stored = read_part(folder, part)
            if keeps_examples(folder, part, grid):
                read_examples(folder, part)
            read_best_known(folder, part)
            made_with = config_of(part, stored)
        except InputError:
            continue
        labels = {series.label for site in part.sites(grid) for series in grid.series(part.question, site)}
        if keys_read(part, made_with) == keys_read(part, grid.config) and labels <= set(stored.measures["series"]):
            found[part] = stored
    return found


def write_part(
    folder: Path,
    part: Part,
    grid: Grid,
    stored: Stored,
    examples: pd.DataFrame | None,
    best_known: pd.DataFrame | None = None,
) -> None:
    """Examples are kept of the nearest scale so far to the one shown, so that an unfinished snapshot has some."""
    others = [other for other in parts_of(grid) if other.question == part.question and other != part]
    shown = shows_examples(part, grid)
    stands_in = part.scale <= grid.example_scale(part.question) and not any(
        other.scale > part.scale and other.path(folder, "-examples").exists() for other in others
    )
    if examples is not None and (shown or stands_in):
        write_table(part.path(folder, "-examples"), "measures", dict(examples.items()), {})
        for other in others:
            other.path(folder, "-examples").unlink(missing_ok=True)
    if best_known is not None:
        write_table(part.path(folder, "-best"), "measures", dict(best_known.items()), {})
    write_table(part.path(folder), "measures", dict(stored.measures.items()), stored.about)


def read_part(folder: Path, part: Part) -> Stored:
    table, about = read_table(part.path(folder), "measures", CURE)
    if "commit" not in about:  # format 3 kept it in a file beside the part, and format 2 nowhere
        beside = folder / "baselines" / f"{part}.json"
        about["commit"] = read_document(beside)["commit"] if beside.exists() else UNKNOWN_COMMIT
    return Stored(table.to_pandas(), about)


def read_snapshot(folder: Path) -> tuple[Grid, dict[Part, Stored]]:
    """The grid that a folder's parts amount to, and those parts. An unfinished snapshot is a smaller grid."""
    stored = {part: read_part(folder, part) for part in parts_in(folder)}
    if not stored:
        raise InputError(f"{folder}: there are no measures here. Restore them from git, or run make snapshot.")
    config: dict[str, Any] = {}
    for part, each in stored.items():
        for key, value in keys_read(part, config_of(part, each)).items():
            if config.setdefault(key, value) != value:
                raise InputError(f"{part.path(folder)}: its {key} differs from the other parts'. Run make snapshot.")
    questions = [question for question in QUESTIONS if question in config]
    for question in questions:
        config[question] = config[question] | {"max_scale": max(p.scale for p in stored if p.question == question)}
    scales = sorted({part.scale for part in stored})
    grid = Grid(load_config(config | {"name": "snapshot", "questions": questions, "scales": scales}))
    # Reading a part that the grid has and the folder lacks names its file.
    return grid, {part: stored.get(part) or read_part(folder, part) for part in sorted(parts_of(grid))}


def read_examples(folder: Path, part: Part) -> pd.DataFrame:
    return read_table(part.path(folder, "-examples"), "measures", CURE)[0].to_pandas()


def read_best_known(folder: Path, part: Part) -> pd.DataFrame | None:
    """Each problem's best known front. Only RQ3 has them, and not in a snapshot of an earlier release."""
    path = part.path(folder, "-best")
    return read_table(path, "measures", CURE)[0].to_pandas() if path.exists() else None
