"""Run a config's grid a part at a time, and keep the measures of each. Parts that are kept and still valid are skipped.

Nothing else should use the machine meanwhile, as the runs are timed.
"""

import argparse
import platform
import subprocess
import sys
from pathlib import Path

import llvmlite.binding
import psutil

from vnfpp.errors import InputError
from vnfpp.experiments.config_files import read_config
from vnfpp.experiments.grid import Grid
from vnfpp.experiments.job_costs import jobs_of, measured_use
from vnfpp.experiments.snapshot import WITHOUT_EXAMPLES, Part, Stored, pending, recipe_of, shows_examples, write_part
from vnfpp.runtime.parallel import available_threads
from vnfpp.storage.parquet import read_measures
from vnfpp.storage.versions import library_versions


def targets(part: Part, grid: Grid, results: Path) -> tuple[list[Path], list[Path]]:
    """The pipeline's files with a part's measures, and with its examples."""
    folder = results / "measures" / part.question
    sites = [folder / site.topology / str(site.scale) for site in part.sites(grid)]
    if part.question == "rq1":
        return [site / "lengths.parquet" for site in sites], [
            site / "appearances.parquet" for site in sites if shows_examples(part, grid)
        ]
    if part.question == "rq7":
        return [site / "plans.parquet" for site in sites], []
    return [folder / "runs.parquet"], [folder / "fronts.parquet"] * (part.question not in WITHOUT_EXAMPLES)


def make(part: Part, grid: Grid, configfile: Path, folder: Path, machine: str) -> None:
    results, cores = Path("results", grid.config.name), available_threads()
    measures, examples = targets(part, grid, results)
    options = ["--cores", cores, "--quiet", "all", "--configfile", configfile, "--config", f"scales=[{part.scale}]"]
    if subprocess.run([sys.executable, "-m", "snakemake", *map(str, (*measures, *examples, *options))]).returncode:
        raise InputError(f"a job failed. Its log is under {results}/logs.")
    jobs = [measured_use(results, job, cores) for job in jobs_of(part, grid)]
    about = recipe_of(part, grid) | {"machine": machine, "versions": library_versions(), "jobs": jobs}
    write_part(
        folder, part, grid, Stored(read_measures(measures), about), read_measures(examples) if examples else None
    )


def commit(part: Part, folder: Path) -> None:
    files = f"{folder}/measures/{part.question}-*"
    subprocess.run(["git", "add", "--all", files], check=True)
    message = f"Publish the measures of {part.question.upper()} at scale {part.scale}"
    subprocess.run(["git", "commit", "--quiet", "--message", message, files], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--configfile", type=Path, default=Path("config/paper.yaml"))
    parser.add_argument("--to", type=Path, default=Path("results/published"))
    parser.add_argument("--commit", action="store_true", help="commit each part as it is made")
    parser.add_argument("--dry-run", action="store_true", help="only list the parts to make")
    given = parser.parse_args()
    grid = Grid(read_config(Path("config/config.yaml"), given.configfile))
    if grid.config.networks or grid.config.algorithms:
        raise InputError(f"{given.configfile}: a snapshot is of the built-in networks and algorithms alone.")
    gigabytes = round(psutil.virtual_memory().total / 2**30)
    machine = (
        f"{platform.machine()} {llvmlite.binding.get_host_cpu_name()}, {available_threads()} cores, {gigabytes} GB"
    )
    parts = pending(given.to, grid, machine)
    for done, part in enumerate(parts):
        print(f"{part.question} at scale {part.scale} ({done + 1} of {len(parts)})", flush=True)
        if not given.dry_run:
            make(part, grid, given.configfile, given.to, machine)
            if given.commit:
                commit(part, given.to)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
