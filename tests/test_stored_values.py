"""A small run of each algorithm, model and question gives the values that are stored.

After a change that is meant to move them, `make stored-values` stores them anew, and the diff shows what moved.
"""

import json
from pathlib import Path

import pytest

from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import QUESTIONS, load_config
from vnfpp.experiments.snapshot.comparison import differences
from vnfpp.experiments.snapshot.replay import Task, replay
from vnfpp.experiments.snapshot.verification import all_values
from vnfpp.models.catalogue import MODELS
from vnfpp.search.registry import ALGORITHMS

STORED = Path(__file__).parent / "data/stored_values.json"
SMALL = {
    "scales": [150],
    "seeds": 1,
    "evaluations": 2000,  # enough for every epoch, and for a dozen generations
    "rq1": {"problems": 3, "solutions": 100},
    "rq6": {"bound_seeds": 1},
    "rq7": {"seeds": 1, "effort": 0.02, "hours": 2},
}
GRID = Grid(load_config(SMALL))
TOPOLOGIES = GRID.config.topologies


def small_runs(topology):
    site = GRID.site(topology, 150)
    questions = [question for question in QUESTIONS if question != "rq7" or topology == "fat_tree"]  # it is slow
    measured = replay(Task(GRID.config, site, {question: GRID.series(question, site) for question in questions}, True))
    return {
        f"{question} {row}": values
        for question, own in measured.items()
        for row, values in all_values(own, question).items()
    }


@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_small_runs_give_the_stored_values(topology):
    stored = {row: own for row, own in json.loads(STORED.read_text()).items() if f"topology={topology} " in row}
    found = small_runs(topology)
    assert differences(stored, found) == []
    assert {row: own.keys() for row, own in found.items()} == {row: own.keys() for row, own in stored.items()}


def test_they_take_in_every_algorithm_and_model():
    series = [each for question in QUESTIONS for each in GRID.series(question, GRID.site("dcell", 150))]
    assert {GRID.variant(each.variant).algorithm for each in series} == set(ALGORITHMS)
    assert {each.model for each in series} == set(MODELS)


if __name__ == "__main__":
    rows = {row: values for topology in TOPOLOGIES for row, values in small_runs(topology).items()}
    lines = ",\n".join(f"  {json.dumps(row)}: {json.dumps(values)}" for row, values in rows.items())
    STORED.write_text(f"{{\n{lines}\n}}\n")
