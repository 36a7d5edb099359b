"""A copy of the workflow in a temporary folder."""

import json
import multiprocessing
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import snakemake.cli
from conftest import ROOT

from vnfpp.experiments.config.schema import QUESTIONS
from vnfpp.experiments.measures.solver_runs import read_run

TINY = {
    "name": "tiny",
    "questions": list(QUESTIONS),
    "topologies": ["dcell"],
    "scales": [42],
    "seeds": 2,
    "evaluations": 300,
    "timing": {"seeds": 1},
    "rq1": {"problems": 2, "solutions": 20},
    "rq3": {"algorithms": ["epoch", "nsga2"]},
    "rq4": {"models": ["accurate", "utilisation"]},
    "rq7": {"seeds": 1, "effort": 0.005, "hours": 2},
}


class Workflow:
    def __init__(self, folder, **changes):
        self.folder, self.results = folder, folder / "results/tiny"
        self.environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        for name in ("config", "profiles", "workflow"):
            shutil.copytree(ROOT / name, folder / name, dirs_exist_ok=True)
        shutil.copy(ROOT / "Snakefile", folder)
        self.configure(**changes)

    def configure(self, **changes):
        (self.folder / "tiny.json").write_text(json.dumps(TINY | changes))

    def start_repository(self):
        names = (f"GIT_{who}_{what}" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL"))
        self.environment |= dict.fromkeys(names, "test")
        self.git("init", "--quiet")

    def git(self, *arguments):
        return subprocess.check_output(["git", *arguments], cwd=self.folder, text=True)

    def start(self, *arguments):
        """In a fork of this process, as importing Snakemake and vnfpp again takes longer than most calls."""
        process = multiprocessing.get_context("fork").Process(target=self._snakemake, args=arguments)
        process.start()
        return process

    def _snakemake(self, *arguments):
        os.setsid()
        os.chdir(self.folder)
        os.environ.update(self.environment)
        sys.stdout = sys.stderr = open("output.txt", "w", buffering=1)  # noqa: SIM115  # until the process ends
        for stream in (1, 2):
            os.dup2(sys.stdout.fileno(), stream)
        sys.argv = ["snakemake", *arguments, "--cores", "2", "--configfile", "tiny.json"]
        if "PYTHONPATH" in self.environment:  # another copy of the package
            os.execv(sys.executable, [sys.executable, "-m", *sys.argv])
        snakemake.cli.main(sys.argv[1:])

    def run(self, *arguments, status=0):
        process = self.start(*arguments)
        process.join()
        output = (self.folder / "output.txt").read_text()
        assert process.exitcode == status, output
        return output

    def snapshot(self, *options, status=0):
        """Run workflow/snapshot.py on the folder `kept`, and return what it prints."""
        command = [sys.executable, "workflow/snapshot.py", "--configfile", "tiny.json", "--to", "kept", *options]
        done = subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr if status == 2 else done.stdout

    def planned(self, *targets):
        """The series of which a call would make runs, and all its rules."""
        output = self.run(*targets, "--dry-run")
        series = re.findall(r"output: results/tiny/runs/(\S+)/seed-", output)
        return set(series), set(re.findall(r"rule (\w+):", output))

    def stamps(self):
        """Each run's duration, which no second run would repeat."""
        return {path: read_run(path)[1]["seconds"] for path in self.results.glob("runs/*/*/*/*/seed-*.parquet")}

    def fronts(self):
        return {str(path.relative_to(self.results)): read_run(path)[0].tolist() for path in self.stamps()}
