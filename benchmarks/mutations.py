"""What verifying catches: change one constant in a copy of the checkout, and verify the snapshot there."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from harness import Rows, main

ROOT = Path(__file__).parent.parent


class Mutation(NamedTuple):
    file: str
    old: str
    new: str
    parts: str  # that are verified, to save time

    def apply(self, checkout: Path) -> None:
        text = (checkout / self.file).read_text()
        assert text.count(self.old) == 1, f"{self.file} has no single {self.old!r}"
        (checkout / self.file).write_text(text.replace(self.old, self.new))


_ALGORITHMS = "src/vnfpp/search/algorithms"
ALGORITHMS = {
    "epoch": Mutation(f"{_ALGORITHMS}/epoch.py", '"epoch", i)', '"epoch", i + 1)', "rq3-500"),
    "pplsd": Mutation(f"{_ALGORITHMS}/pplsd.py", "np.arange(rows) == 0", "np.arange(rows) <= 1", "rq3-500"),
    "nsga2": Mutation(f"{_ALGORITHMS}/nsga2.py", "np.inf, gaps", "0.5, gaps", "rq3-500"),
    "ibea": Mutation(f"{_ALGORITHMS}/ibea.py", "EXPONENT = 600.0", "EXPONENT = 0.6", "rq3-500"),
    "moead": Mutation(f"{_ALGORITHMS}/moead.py", ".round(12)", ".round(1)", "rq3-500"),
    "allocate": Mutation(f"{_ALGORITHMS}/allocate/search.py", "= 20, 8", "= 19, 8", "rq6-500"),
}
OTHERS = {
    "initial": Mutation("src/vnfpp/search/run.py", "i / size", "(i + 0.5) / size", "rq2-500"),
    "random": Mutation(
        f"{_ALGORITHMS}/random_search.py",
        "population, spent)\n        genotypes.update",
        "population - 1, spent)\n        genotypes.update",
        "rq5-500",
    ),
    "plan": Mutation("src/vnfpp/planning/tuning.py", " hot: float = 0.02 ", " hot: float = 0.021 ", "rq7-500"),
    "RQ1": Mutation("src/vnfpp/analysis/table_length.py", "_RESAMPLES = 200", "_RESAMPLES = 199", "rq1-4000"),
    "generator": Mutation("src/vnfpp/problem/generator.py", "workload.vnf_queue", "workload.vnf_queue + 1", "rq2-500"),
    "workflow": Mutation(
        "workflow/rules/questions.smk",
        "GRID.measuring(wildcards.question)",
        'GRID.measuring(wildcards.question) | {"subset": 20}',
        "rq3-500",
    ),
}
# Small runs never reach these.
LARGE = {
    "allocate, above 5,000 instances": Mutation(f"{_ALGORITHMS}/allocate/search.py", "6, 5000", "6, 4000", "rq6"),
    "the speculative walk": Mutation("src/vnfpp/search/incremental/speculative_walk.py", ")) == 0:", ")) == 1:", "rq4"),
    "the delta cache": Mutation(
        "src/vnfpp/search/incremental/walk.py", "genes, _NO_MOVES", "genes[1:], _NO_MOVES", "rq3-8000"
    ),
}


def _verify(mutations: dict[str, Mutation]) -> Rows:
    for name, mutation in mutations.items():
        with tempfile.TemporaryDirectory() as folder:
            for each in ("src", "workflow", "config", "profiles", "results/published"):
                shutil.copytree(ROOT / each, Path(folder, each))
            for each in ("Snakefile", "environment.yml"):
                shutil.copy(ROOT / each, folder)
            mutation.apply(Path(folder))
            command = [sys.executable, "workflow/snapshot.py", "--verify", mutation.parts]
            environment = os.environ | {"PYTHONPATH": f"{folder}/src"}
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        named = re.findall(r"^(\S+) differs in (.*?)\.", done.stdout, re.MULTILINE)
        found = "; ".join(f"{part}: {series}" for part, series in named)
        yield {"changed": name, "verified": mutation.parts, "status": done.returncode, "named": found or "nothing"}


def algorithms() -> Rows:
    """A constant of each algorithm."""
    return _verify(ALGORITHMS)


def others() -> Rows:
    """The first population, the planner, RQ1, the generator, and a rule of the workflow."""
    return _verify(OTHERS)


def large() -> Rows:
    """Code that only large problems reach."""
    return _verify(LARGE)


if __name__ == "__main__":
    main(__doc__, [algorithms, others, large], [])
