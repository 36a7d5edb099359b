"""Every figure, table and verdict, from committed measures alone."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from vnfpp.errors import InputError
from vnfpp.experiments.answers import write_answers
from vnfpp.experiments.config import QUESTIONS, Config, load_config
from vnfpp.experiments.grid import Grid
from vnfpp.experiments.job_costs import job_table
from vnfpp.experiments.report import Origin, write_report
from vnfpp.experiments.snapshot import Part, Stored, parts_of, read_examples, read_part, shows_examples
from vnfpp.io.delimited import write_frame


def redraw(folder: Path, out: Path) -> None:
    """An unfinished snapshot is drawn as far as it goes."""
    names = (re.fullmatch(r"(rq[1-7])-(\d+)\.parquet", path.name) for path in sorted(folder.glob("measures/*")))
    stored = {(part := Part(name[1], int(name[2]))): read_part(folder, part) for name in names if name}
    if not stored:
        raise InputError(f"{folder}: there are no measures here. Restore them from git, or run make snapshot.")
    grid = Grid(_config_of(stored, folder))
    stored = {part: stored.get(part) or read_part(folder, part) for part in sorted(parts_of(grid))}
    measures = {}
    for question in grid.questions:
        parts = [part for part in stored if part.question == question]
        rows = pd.concat([stored[part].measures for part in parts])
        measures[question] = rows.sort_values(
            "topology", key=lambda names: names.map(grid.config.topologies.index), kind="stable", ignore_index=True
        )
        examples = [read_examples(folder, part) for part in parts if shows_examples(part, grid)]
        write_answers(out, question, measures[question], examples[0] if examples else measures[question])
    origin = Origin(
        versions=next(iter(stored.values())).about["versions"],
        source_hashes={part.path(folder).stem: each.about["source_hash"] for part, each in stored.items()},
        machines={part.path(folder).stem: each.about["machine"] for part, each in stored.items()},
    )
    write_report(out, grid.config, measures, origin)
    write_frame(out / "jobs.csv", job_table({part: each.about["jobs"] for part, each in stored.items()}, grid))


def _config_of(stored: dict[Part, Stored], folder: Path) -> Config:
    config: dict[str, Any] = {}
    for part, each in stored.items():
        for key, value in each.about["config"].items():
            if config.setdefault(key, value) != value:
                raise InputError(f"{part.path(folder)}: its {key} differs from the other parts'. Run make snapshot.")
    questions = [question for question in QUESTIONS if question in config]
    for question in questions:
        config[question] = config[question] | {"max_scale": max(p.scale for p in stored if p.question == question)}
    return load_config(
        config | {"name": "snapshot", "questions": questions, "scales": sorted({p.scale for p in stored})}
    )
