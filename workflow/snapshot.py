"""Run a config's grid a part at a time, and keep the measures of each. A part is one question at one scale.

Nothing else should use the machine while parts are made, as their runs are timed.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import psutil

from vnfpp.errors import InputError, many
from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.snapshot.job_costs import jobs_of, measured_use
from vnfpp.experiments.snapshot.part_files import (
    UNKNOWN_COMMIT,
    Part,
    Stored,
    has_examples,
    intact_parts,
    keys_read,
    parts_named,
    read_snapshot,
    shows_examples,
    write_part,
)
from vnfpp.experiments.snapshot.replay import Measured
from vnfpp.experiments.snapshot.verification import differences_from_replays, verify
from vnfpp.experiments.staleness import analysis_hash
from vnfpp.runtime.parallel import available_threads
from vnfpp.storage.parquet import read_measures
from vnfpp.storage.versions import library_versions, processor

CHECKOUT = Path(__file__).resolve().parent.parent
PAPER, PUBLISHED = CHECKOUT / "config/paper.yaml", CHECKOUT / "results/published"


def results_of(grid: Grid) -> Path:
    """Where the pipeline writes, from the folder in which it runs."""
    return Path("results", grid.config.name)


def targets(part: Part, grid: Grid) -> tuple[list[Path], list[Path], list[Path]]:
    """The pipeline's files with a part's measures, its examples, and its best known fronts."""
    folder = results_of(grid) / "measures" / part.question
    sites = [folder / site.topology / str(site.scale) for site in part.sites(grid)]
    if part.question == "rq1":
        examples = [site / "appearances.parquet" for site in sites] if shows_examples(part, grid) else []
        return [site / "lengths.parquet" for site in sites], examples, []
    if part.question == "rq7":
        return [site / "plans.parquet" for site in sites], [], []
    examples = [folder / "fronts.parquet"] if has_examples(part.question) else []
    return [folder / "runs.parquet"], examples, [folder / "best_known.parquet"] if part.question == "rq3" else []


def git(*arguments: object) -> str:
    """What git prints, or nothing outside a repository."""
    try:
        return subprocess.run(["git", *map(str, arguments)], capture_output=True, text=True).stdout.strip()
    except FileNotFoundError:
        return ""


def this_commit() -> str:
    commit = git("log", "-1", "--format=%h")
    edited = git("status", "--porcelain", "--", "src", "workflow", "Snakefile")
    return f"{commit} with changes" if commit and edited else commit or UNKNOWN_COMMIT


def this_machine() -> str:
    gigabytes = round(psutil.virtual_memory().total / 2**30)
    return f"{processor()}, {available_threads()} cores, {gigabytes} GB"


def run_workflow(part: Part, grid: Grid, configfile: Path) -> Measured:
    files = targets(part, grid)
    command = [sys.executable, "-m", "snakemake", *(path for paths in files for path in paths)]
    command += ["--snakefile", CHECKOUT / "Snakefile", "--cores", available_threads(), "--configfile", configfile]
    command += ["--config", f"scales=[{part.scale}]", "--quiet", "all"]
    if subprocess.run(list(map(str, command))).returncode:
        raise InputError(f"a job failed. Its log is under {results_of(grid)}/logs.")
    return Measured(*(read_measures(paths) if paths else None for paths in files))


def make(part: Part, grid: Grid, configfile: Path, folder: Path) -> None:
    results = results_of(grid)
    (results / "measures" / part.question / "times.parquet").unlink(missing_ok=True)  # it may be another machine's
    measured = run_workflow(part, grid, configfile)
    # The pipeline reuses runs, whichever libraries made them.
    if stale := differences_from_replays({part: measured}, grid)[part]:
        raise InputError(
            f"{results} has results that today's code and libraries do not give, such as {stale[0]}. "
            "Delete that folder, and run this again."
        )
    about = {
        "commit": this_commit(),
        "source_hash": analysis_hash(),
        "config": keys_read(part, grid.config),
        "machine": this_machine(),
        "versions": library_versions(),
        "jobs": [measured_use(results, job, available_threads()) for job in jobs_of(part, grid, available_threads())],
    }
    write_part(folder, part, grid, Stored(measured.measures, about), measured.examples, measured.best_known)


def commit(part: Part, folder: Path) -> None:
    files = folder / "measures" / f"{part.question}-*"  # its examples may have come from another scale
    message = f"Publish the measures of {part.question.upper()} at scale {part.scale}"
    subprocess.run(["git", "add", "--all", files], check=True)
    subprocess.run(["git", "commit", "--quiet", "--message", message, files], check=True)


def make_parts(given: argparse.Namespace, grid: Grid, folder: Path) -> None:
    """Those that are named, or else those that the folder lacks."""
    if grid.config.networks or grid.config.families or grid.config.algorithms or grid.config.compare_with:
        raise InputError(f"{given.configfile}: a snapshot is of the built-in networks and algorithms alone.")
    if folder.resolve() == PUBLISHED.resolve() and given.configfile.resolve() != PAPER.resolve():
        raise InputError(f"{folder} is made by config/paper.yaml alone. Name another folder with --to.")
    kept = {} if given.parts else intact_parts(folder, grid)
    parts = [part for part in parts_named(given.parts, grid) if part not in kept]
    for number, part in enumerate(parts, 1):
        print(f"{part.question} at scale {part.scale} ({number} of {len(parts)})", flush=True)
        if not given.dry_run:
            make(part, grid, given.configfile, folder)
            if given.commit:
                commit(part, folder)


def verify_parts(names: list[str], folder: Path) -> bool:
    """Whether they all hold."""
    grid, _ = read_snapshot(folder)
    found = verify(folder, grid, parts_named(names, grid))
    differing = [part for part, rows in found.items() if rows]
    for part in differing:
        print(f"{part} differs in {many(len(found[part]), 'row')}, such as {found[part][0]}")
    print(f"{len(found) - len(differing)} of {len(found)} parts hold for today's code.")
    if differing:
        print("Only a sample of each part is replayed, so the same series may differ in those that hold.")
        print(f"To make parts again, name them: python workflow/snapshot.py {' '.join(map(str, differing))}")
    return not differing


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="like rq3 or rq3-500. Default: those that are lacking")
    parser.add_argument("--configfile", type=Path, default=PAPER)
    parser.add_argument(
        "--to", type=Path, help="default: results/published, or results/NAME/snapshot for other configs"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--commit", action="store_true", help="commit each part as it is made")
    mode.add_argument("--dry-run", action="store_true", help="only list the parts to make")
    mode.add_argument("--verify", action="store_true", help="write nothing: replay some runs of the parts, or of all")
    given = parser.parse_args()
    grid = Grid(read_config(CHECKOUT / "config/config.yaml", given.configfile))
    folder = given.to or (PUBLISHED if given.configfile.resolve() == PAPER.resolve() else results_of(grid) / "snapshot")
    if given.verify:
        return verify_parts(given.parts, folder)
    make_parts(given, grid, folder)
    return True


if __name__ == "__main__":
    try:
        sys.exit(0 if main() else 1)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
