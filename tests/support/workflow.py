"""A copy of the workflow in a temporary folder."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from conftest import ROOT

from vnfpp.experiments.measures.solver_runs import read_run

TINY = {
    "name": "tiny",
    "topologies": ["dcell"],
    "scales": [42],
    "seeds": 2,
    "evaluations": 300,
    "threads": 1,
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
        for name in ("Snakefile", "environment.yml"):
            shutil.copy(ROOT / name, folder)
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
        command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "2", "--configfile", "tiny.json"]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, **options)

    def run(self, *arguments, status=0):
        process = self.start(*arguments)
        output = process.communicate()[0]
        assert process.returncode == status, output
        return output

    def snapshot(self, *options, status=0):
        """Run workflow/snapshot.py on the folder `kept`, and return what it prints."""
        command = [sys.executable, "workflow/snapshot.py", "--configfile", "tiny.json", "--to", "kept", *options]
        done = subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr if status == 2 else done.stdout

    def planned(self, *targets):
        """The batches that a run would start, and all its rules."""
        output = self.run(*targets, "--dry-run")
        return set(re.findall(r"output: results/tiny/runs/(\S+)/batch.json", output)), set(
            re.findall(r"rule (\w+):", output)
        )

    def stamps(self):
        """Each run's duration, which no second run would repeat."""
        return {path: read_run(path)[1]["seconds"] for path in self.results.glob("runs/*/*/*/*/seed-*.parquet")}

    def fronts(self):
        return {str(path.relative_to(self.results)): read_run(path)[0].tolist() for path in self.stamps()}
