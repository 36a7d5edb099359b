"""What each of the pipeline's jobs asks a scheduler for. The constants are measured use, rounded up."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from vnfpp.experiments.config.grid import SAMPLING, Grid, Site
from vnfpp.limits import BASE_BYTES
from vnfpp.search.memory import most_table_bytes, run_bytes
from vnfpp.storage.parquet import read_stamp

_CORE_SECONDS_PER_SERVER_EVALUATION = 400e-9  # scoring from nothing, as a user's algorithm may
_CORE_SECONDS_PER_SERVER_SOLUTION = 100e-9  # RQ1, both kinds of table
_SAFETY = 3  # for slower and busier nodes
_START_MINUTES = 5  # which covers compiling on a node of another kind
_THREADED_TABLES_ABOVE = 3000  # servers
_TABLE_THREADS = 2  # unless the config gives `threads`
_SECONDS_PER_JOB = 300  # of a built-in algorithm that scores from nothing. The others take less


class Needs(NamedTuple):
    """A job's, apart from the interpreter's. Each further attempt asks for as much again."""

    bytes: float
    core_seconds: float
    threads: int = 1

    def megabytes(self, attempt: int) -> int:
        return math.ceil(attempt * (BASE_BYTES + self.bytes) / 2**20)

    def minutes(self, attempt: int) -> int:
        return attempt * math.ceil(_START_MINUTES + _SAFETY * self.core_seconds / 60)


# One for each rule of the workflow, by its name.

COMPILE = Needs(bytes=0, core_seconds=60)


def tables(grid: Grid, site: Site) -> Needs:
    """Reading or writing Parquet holds a table up to three times over."""
    return Needs(
        bytes=3 * most_table_bytes(site.servers, grid.config.tables) + 1000 * site.servers,
        core_seconds=1e-8 * site.servers**2 + 1e-3 * site.servers,
        threads=(grid.config.threads or _TABLE_THREADS) if site.servers > _THREADED_TABLES_ABOVE else 1,
    )


def appearances(grid: Grid, site: Site) -> Needs:
    building = tables(grid, site)
    return Needs(building.bytes + min(2**29, 4 * site.servers**2), building.core_seconds)


def table_lengths(grid: Grid, site: Site) -> Needs:
    building, solutions = tables(grid, site), grid.config.rq1.problems * grid.config.rq1.solutions
    placing = _CORE_SECONDS_PER_SERVER_SOLUTION * site.servers * solutions
    return Needs(appearances(grid, site).bytes, building.core_seconds + placing, building.threads)


def solve(grid: Grid, site: Site, variant: str, seeds: int, threads: int = 1) -> Needs:
    algorithm = grid.variant(variant).algorithm
    evaluations = grid.config.initial.population if algorithm == "initial" else grid.config.evaluations
    running = run_bytes(site.servers, 0.6 * site.servers, algorithm, threads, grid.config)
    seconds = seeds * evaluations * (1e-4 + _CORE_SECONDS_PER_SERVER_EVALUATION * site.servers)
    return Needs(max(running, tables(grid, site).bytes), seconds, threads)


def seeds_by_job(grid: Grid, site: Site) -> list[range]:
    """Starting a job takes longer than most runs, so by default one has as many seeds as take some minutes."""
    seconds = grid.config.evaluations * (3e-4 + 1e-7 * site.scale)
    size = grid.config.seeds_per_job or max(1, int(_SECONDS_PER_JOB / seconds))
    seeds = range(grid.seeds(site))
    # A job ends where random sampling's seeds do, or it would make runs that nobody reads.
    cut = grid.seeds(site, SAMPLING) if grid.config.rq5.random and not grid.config.seeds_per_job else 0
    return [some[k : k + size] for some in (seeds[:cut], seeds[cut:]) for k in range(0, len(some), size)]


def name_of_job(seeds: range) -> str:
    """Of its log and its benchmark."""
    return f"seed-{seeds[0]}" if len(seeds) == 1 else f"seeds-{seeds[0]}-{seeds[-1]}"


def timing(grid: Grid, question: str, threads: int, runs: Iterable[str | Path] = ()) -> Needs:
    """It repeats some `runs`. Once they are made they tell how long it takes, even for a user's slow algorithm."""
    steps = [tables(grid, site) for site in grid.timed_sites(question)]
    if question == "rq5" and grid.beyond_the_papers_reach:
        steps.append(tables(grid, grid.beyond_the_papers_reach))
    for site in grid.timed_sites(question):
        for series in grid.timed_series(question, site):
            steps.append(solve(grid, site, series.variant, grid.timed_seeds(site), threads))
    taken = sum(read_stamp(run).get("seconds", 0) for run in runs)
    return Needs(max(step.bytes for step in steps), max(taken, sum(step.core_seconds for step in steps)), threads)


def hypervolume(grid: Grid, question: str) -> Needs:
    """The upper bound's options take 21 kB a service."""
    sites = grid.sites(question)
    seconds = sum(0.1 * grid.seeds(site) * len(grid.series(question, site)) + 1e-3 * site.servers for site in sites)
    return Needs(2**28 + 6000 * max(site.servers for site in sites), seconds)


def plans(grid: Grid, site: Site) -> Needs:
    """For one seed."""
    seconds = (0.1 + grid.config.rq7.effort) * (110 + 0.55 * site.servers)
    return Needs(2**29 + solve(grid, site, "allocate", 1).bytes, seconds)
