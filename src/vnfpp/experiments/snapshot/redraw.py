"""Every figure, table and verdict, from committed measures alone."""

from pathlib import Path

import pandas as pd

from vnfpp.experiments.report.figures_and_tables import write_answers
from vnfpp.experiments.report.origin import Origin, PartOrigin
from vnfpp.experiments.report.page import write_report
from vnfpp.experiments.snapshot.best_hypervolumes import best_hypervolumes
from vnfpp.experiments.snapshot.job_costs import job_table
from vnfpp.experiments.snapshot.part_files import Part, Stored, keeps_examples, read_examples, read_snapshot
from vnfpp.io.delimited import write_frame


def redraw(folder: Path, out: Path) -> None:
    """An unfinished snapshot is drawn as far as it goes."""
    grid, stored = read_snapshot(folder)
    measures = {}
    for question in grid.questions:
        parts = [part for part in stored if part.question == question]
        rows = pd.concat([stored[part].measures for part in parts])
        measures[question] = rows.sort_values(
            "topology", key=lambda names: names.map(grid.config.topologies.index), kind="stable", ignore_index=True
        )
        examples = [read_examples(folder, part) for part in parts if keeps_examples(folder, part, grid)]
        shown = examples[0] if examples else measures[question]
        write_answers(out, question, measures[question], shown, grid.config.marked_against)
    write_report(out, grid.config, measures, _origin(stored))
    write_frame(out / "jobs.csv", job_table({part: each.about["jobs"] for part, each in stored.items()}, grid))
    write_frame(out / "best_known.csv", best_hypervolumes(folder, stored, grid))


def _origin(stored: dict[Part, Stored]) -> Origin:
    return Origin(
        versions=next(iter(stored.values())).about["versions"],
        source_hashes={str(part): each.about["source_hash"] for part, each in stored.items()},
        parts={str(part): PartOrigin(each.about["commit"], each.about["machine"]) for part, each in stored.items()},
    )
