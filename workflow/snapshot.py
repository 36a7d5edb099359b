"""Run a config's grid a part at a time, and keep the measures of each. Parts that still hold are skipped.

Nothing else should use the machine while parts are made, as their runs are timed.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import psutil

from vnfpp.errors import InputError, many
from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import Config
from vnfpp.experiments.measures.solver_runs import delete_runs_of_other_processors, run_path
from vnfpp.experiments.report.origin import Status
from vnfpp.experiments.snapshot.amending import amended, can_be_amended, measure_batch
from vnfpp.experiments.snapshot.comparison import Difference, differences, values_of
from vnfpp.experiments.snapshot.fingerprint import code_fingerprint
from vnfpp.experiments.snapshot.job_costs import Job, jobs_of, measured_use
from vnfpp.experiments.snapshot.part_files import (
    Batch,
    Part,
    Stored,
    batches_of,
    has_examples,
    intact_parts,
    keys_read,
    lacking_batches,
    parts_named,
    parts_of,
    read_part,
    shows_examples,
    to_make,
    write_part,
)
from vnfpp.experiments.snapshot.records import (
    UNKNOWN_COMMIT,
    Baseline,
    Verifications,
    baseline_path,
    write_baseline,
)
from vnfpp.experiments.snapshot.remeasuring import small_runs
from vnfpp.experiments.snapshot.replay import Measured
from vnfpp.experiments.snapshot.runs_to_verify import RECIPE
from vnfpp.experiments.snapshot.verification import Verifier
from vnfpp.runtime.parallel import available_threads
from vnfpp.storage.parquet import read_measures
from vnfpp.storage.versions import library_versions, processor

CHECKOUT = Path(__file__).resolve().parent.parent


def results_of(grid: Grid) -> Path:
    """Where the pipeline writes, from the folder in which it runs."""
    return Path("results", grid.config.name)


def only_scale_of(part: Part, configfile: Path) -> tuple[object, ...]:
    """As options for Snakemake."""
    return "--configfile", configfile, "--config", f"scales=[{part.scale}]"


def run_files(batches: list[Batch], grid: Grid) -> list[Path]:
    """Where no measures are asked for, Snakemake misses a deleted run only if it is asked for by name."""
    files = []
    for batch in batches:
        record = batch.record(results_of(grid))
        files += [record, *(run_path(record, seed) for seed in range(grid.seeds(batch.site)))]
    return files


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


def run_snakemake(wanted: list[Path], grid: Grid, directory: Path, *options: object) -> None:
    options = (*wanted, "--snakefile", CHECKOUT / "Snakefile", "--cores", available_threads(), *options)
    if subprocess.run(
        [sys.executable, "-m", "snakemake", *map(str, options), "--quiet", "all"], cwd=directory
    ).returncode:
        raise InputError(f"a job failed. Its log is under {directory / results_of(grid)}/logs.")


def run_workflow(parts: list[Part], grid: Grid, directory: Path, *options: object) -> dict[str, Measured]:
    """The measures of some parts of one scale, by question."""
    files = {part.question: targets(part, grid) for part in parts}
    run_snakemake([path for kinds in files.values() for paths in kinds for path in paths], grid, directory, *options)

    def read(paths: list[Path]):
        return read_measures(directory / path for path in paths) if paths else None

    return {question: Measured(*map(read, kinds)) for question, kinds in files.items()}


def run_from_nothing(config: Config) -> dict[str, Measured]:
    """In a new folder, so that no earlier result is reused. The folder stays if a job fails."""
    directory, grid = Path(tempfile.mkdtemp(prefix="vnfpp-verify-")), Grid(config)
    (directory / "small.json").write_text(config.model_dump_json())
    measured = run_workflow(parts_of(grid), grid, directory, "--configfile", "small.json")
    shutil.rmtree(directory)
    return measured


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


def check(parts: list[Part], verifier: Verifier) -> None:
    """Verify some intact parts, and say which do not hold."""
    published_by = {part: git("log", "-1", "--format=%h", "--", part.path(verifier.folder)) for part in parts}
    commits = {part: commit or UNKNOWN_COMMIT for part, commit in published_by.items()}
    for part, finding in verifier.verify(commits, run_from_nothing).items():
        if finding.differences:
            series = ", ".join(dict.fromkeys(difference.named("series") for difference in finding.differences))
            marked = verifier.known.status(part) is Status.MADE_EARLIER
            print(f"{part} differs in {series}." + (" It is marked as made by earlier code." if marked else ""))
            for kind, listed in (("small", finding.small_differences), ("stored", finding.stored_differences)):
                if listed:
                    print(
                        f"  Of its {kind} runs, {many(len(listed), 'row')}, such as {listed[0].row}: {listed[0].change}"
                    )
        elif not finding.had_baseline:
            print(f"{part} had no baseline, so only its stored runs were compared. It now has today's small runs.")


def verify_parts(parts: list[Part], verifier: Verifier) -> bool:
    """Whether each part now holds, or is marked."""
    intact, status = intact_parts(verifier.folder, verifier.grid), verifier.known.status
    for part in parts:
        if part not in intact:
            print(f"{part} is missing or damaged, or another config made it.")
    if present := [part for part in parts if part in intact]:
        check(present, verifier)
    holding = [part for part in present if status(part) is Status.HOLDS]
    print(f"{len(holding)} of {len(parts)} parts hold for today's code.")
    failed = [part for part in parts if part not in holding and status(part) is not Status.MADE_EARLIER]
    if failed:
        names = " ".join(str(part) for part in failed if part.path(verifier.folder).exists())
        later = f", or put it off with: python workflow/snapshot.py --mark-earlier {names}" if names else "."
        print(f"Run make snapshot{later}")
    return not failed


def mark_parts(parts: list[Part], folder: Path, known: Verifications) -> None:
    for part in parts:
        read_part(folder, part)  # one that is missing or damaged has to be made
    for part in parts:
        known.mark_made_earlier(part)
    redrawing = f"python workflow/redraw.py --out {folder}"
    print(f"Marked {many(len(parts), 'part')}. Redraw the report, which must say so: {redrawing}")


def refuse_stale(stale: list[Difference], results: Path) -> None:
    """The pipeline reuses runs, whichever libraries made them."""
    if stale:
        raise InputError(
            f"{results} has results that today's code and libraries do not give, such as {stale[0].row}. "
            "Delete that folder, and run this again."
        )


def how_it_was_made(jobs: Iterable[Job], results: Path, verifier: Verifier) -> dict[str, Any]:
    return {
        "source_hash": verifier.known.fingerprint,
        "machine": this_machine(),
        "versions": library_versions(),
        "jobs": [measured_use(results, job, available_threads()) for job in jobs],
    }


def make(part: Part, configfile: Path, verifier: Verifier) -> None:
    grid, results = verifier.grid, results_of(verifier.grid)
    measured = run_workflow([part], grid, Path(), *only_scale_of(part, configfile))[part.question]
    refuse_stale(verifier.differences_from_replay(part, measured), results)
    about = how_it_was_made(jobs_of(part, grid), results, verifier) | {"config": keys_read(part, grid.config)}
    write_part(verifier.folder, part, grid, Stored(measured.measures, about), measured.examples, measured.best_known)


def amend(part: Part, batches: list[Batch], configfile: Path, verifier: Verifier) -> None:
    grid, results = verifier.grid, results_of(verifier.grid)
    run_snakemake(run_files(batches, grid), grid, Path(), *only_scale_of(part, configfile))
    new = {str(batch): measure_batch(batch, part, grid, results) for batch in batches}
    stored = read_part(verifier.folder, part)
    for batch in batches:
        if batch.rows(stored.measures).any():  # it is only timed again
            refuse_stale(differences(values_of(stored.measures), values_of(new[str(batch)])), results)
    made = how_it_was_made((job for job in jobs_of(part, grid) if job.name in new), results, verifier)
    write_part(verifier.folder, part, grid, amended(stored, batches_of(part, grid), new, made, grid), None)


def add_new_series(given: argparse.Namespace, verifier: Verifier, wanted: list[Part]) -> None:
    """A batch at a time, as one can take an hour. A part that then has all its series is not yet known to hold."""
    grid, intact = verifier.grid, intact_parts(given.to, verifier.grid)
    lacking = {
        part: batches
        for part in wanted
        if part in intact and can_be_amended(part, grid, intact[part].measures)
        if (batches := lacking_batches(part, grid, intact[part].measures))
        if not any(batch.is_timed(grid) for batch in batches)
    }
    baselines = {part: verifier.baseline(part) for part in lacking}
    small = small_runs(grid, list(lacking), run_from_nothing) if lacking else {}
    for part, batches in lacking.items():
        if baseline := baselines[part]:
            write_baseline(given.to, part, baseline._replace(small_runs=small[part] | baseline.small_runs))
        for batch in batches:
            print(f"{part.question} at scale {part.scale}: adding {batch}", flush=True)
            amend(part, [batch], given.configfile, verifier)
            verifier.known.record_amended(part, is_whole=batch is batches[-1])
            if given.commit:
                commit_part(part, batch, verifier)


def commit(message: str, files: list[Path]) -> None:
    """Unless none of them has changed. A name may be a pattern."""
    subprocess.run(["git", "add", "--all", *files], check=True)
    if git("diff", "--cached", "--name-only", "--", *files):
        subprocess.run(["git", "commit", "--quiet", "--message", message, *files], check=True)


def records_of(parts: list[Part], verifier: Verifier) -> list[Path]:
    files = [verifier.known.path, *(baseline_path(verifier.folder, part) for part in parts)]
    return [path for path in files if path.exists()]


def commit_part(part: Part, what: object, verifier: Verifier) -> None:
    measures = verifier.folder / "measures" / f"{part.question}-*"  # its examples may have come from another scale
    commit(f"Publish the measures of {what}", [measures, *records_of([part], verifier)])


def make_what_is_lacking(given: argparse.Namespace, verifier: Verifier) -> None:
    grid, known = verifier.grid, verifier.known
    wanted = parts_named(given.parts, grid)
    if not given.dry_run:
        add_new_series(given, verifier, wanted)
    intact = intact_parts(given.to, grid)
    unknown = [part for part in intact if part in wanted and known.status(part) is Status.UNKNOWN]
    if unknown and given.dry_run:
        print(f"{len(unknown)} of these are only not known to hold, and --verify may clear them.", file=sys.stderr)
    elif unknown:
        check(unknown, verifier)
        if given.commit:
            commit("Record which parts of the snapshot hold", records_of(unknown, verifier))
    kept = {part: stored for part, stored in intact.items() if known.status(part) is Status.HOLDS}
    parts = to_make(grid, wanted, kept, this_machine())
    baselines = small_runs(grid, parts, run_from_nothing) if parts and not given.dry_run else {}
    made_by = this_commit()
    for done, part in enumerate(parts):
        print(f"{part.question} at scale {part.scale} ({done + 1} of {len(parts)})", flush=True)
        if given.dry_run:
            continue
        timed = [batch for batch in batches_of(part, grid) if batch.is_timed(grid)]
        records = [batch.record(results_of(grid)) for batch in timed]
        if deleted := sum(map(delete_runs_of_other_processors, records)):
            print(f"{many(deleted, 'run')} of another processor will be timed again.", file=sys.stderr)
        # One that is kept holds, but has another machine's times.
        if part in kept and can_be_amended(part, grid, kept[part].measures):
            amend(part, timed, given.configfile, verifier)
        else:
            make(part, given.configfile, verifier)
        write_baseline(given.to, part, Baseline(made_by, RECIPE, baselines[part]))
        known.record_holds(part)
        if given.commit:
            commit_part(part, f"{part.question.upper()} at scale {part.scale}", verifier)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="make only these. A PART is like rq3 or rq3-500")
    parser.add_argument("--configfile", type=Path, default=Path("config/paper.yaml"))
    parser.add_argument("--to", type=Path, default=Path("results/published"))
    parser.add_argument("--commit", action="store_true", help="commit each part as it is made, and which ones hold")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--dry-run", action="store_true", help="only list the parts to make")
    mode.add_argument(
        "--verify",
        nargs="*",
        metavar="PART",
        help="make nothing: replay some runs, and record which parts hold",
    )
    mode.add_argument("--mark-earlier", nargs="+", metavar="PART", help="mark parts as made by earlier code")
    given = parser.parse_args()
    if given.parts and (given.verify is not None or given.mark_earlier):
        parser.error("name the parts after --verify or --mark-earlier")
    if given.commit and (given.verify is not None or given.mark_earlier):
        parser.error("--commit is for making parts. After --verify or --mark-earlier, commit verified.json yourself")
    grid = Grid(read_config(Path("config/config.yaml"), given.configfile))
    if grid.config.networks or grid.config.families or grid.config.algorithms or grid.config.compare_with:
        raise InputError(f"{given.configfile}: a snapshot is of the built-in networks and algorithms alone.")
    verifier = Verifier(given.to, grid, Verifications(given.to, code_fingerprint(CHECKOUT)))
    if given.verify is not None:
        return verify_parts(parts_named(given.verify, grid), verifier)
    if given.mark_earlier:
        mark_parts(parts_named(given.mark_earlier, grid), given.to, verifier.known)
    else:
        make_what_is_lacking(given, verifier)
    return True


if __name__ == "__main__":
    try:
        sys.exit(0 if main() else 1)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
