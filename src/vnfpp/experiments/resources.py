"""Memory and time to ask a scheduler for. The constants are measured use, rounded up."""

import math

from vnfpp.experiments.grid import Grid, Site
from vnfpp.limits import BASE_BYTES
from vnfpp.search.footprint import most_table_bytes, run_bytes

_CORE_SECONDS_PER_SERVER_EVALUATION = 400e-9  # scoring from nothing, as a user's algorithm may
_CORE_SECONDS_PER_SERVER_SOLUTION = 100e-9  # RQ1, both kinds of table
_SAFETY = 3  # for slower and busier nodes
_START_MINUTES = 5  # which covers compiling on a node of another kind


def megabytes(needed: float, attempt: int) -> int:
    return math.ceil(attempt * (BASE_BYTES + needed) / 2**20)


def minutes(core_seconds: float, attempt: int) -> int:
    return attempt * math.ceil(_START_MINUTES + _SAFETY * core_seconds / 60)


def table_threads(grid: Grid, site: Site) -> int:
    return grid.config.threads if site.servers > 3000 else 1


def tables_bytes(grid: Grid, site: Site) -> float:
    """Reading or writing Parquet holds a table up to three times over."""
    return 3 * most_table_bytes(site.servers, grid.config.tables) + 1000 * site.servers


def tables_seconds(site: Site) -> float:
    return 1e-8 * site.servers**2 + 1e-3 * site.servers


def rq1_bytes(grid: Grid, site: Site) -> float:
    return tables_bytes(grid, site) + min(2**29, 4 * site.servers**2)


def measures_bytes(grid: Grid, question: str) -> float:
    """The upper bound's options take 21 kB a service."""
    return 2**28 + 6000 * max(site.servers for site in grid.sites(question))


def measures_seconds(grid: Grid, question: str) -> float:
    return sum(
        0.1 * grid.seeds(site) * len(grid.series(question, site)) + 1e-3 * site.servers for site in grid.sites(question)
    )


def rq7_bytes(grid: Grid, site: Site) -> float:
    return 2**29 + batch_bytes(grid, site, "allocate")


def rq7_seconds(grid: Grid, site: Site) -> float:
    return grid.plan_seeds(site) * (0.1 + grid.config.rq7.effort) * (100 + 0.5 * site.servers)


def rq1_seconds(grid: Grid, site: Site) -> float:
    solutions = grid.config.rq1.problems * grid.config.rq1.solutions
    return tables_seconds(site) + _CORE_SECONDS_PER_SERVER_SOLUTION * site.servers * solutions


def batch_bytes(grid: Grid, site: Site, variant: str) -> float:
    running = run_bytes(
        site.servers, 0.6 * site.servers, grid.variant(variant).algorithm, grid.threads(variant), grid.config
    )
    return max(running, tables_bytes(grid, site))


def batch_seconds(grid: Grid, site: Site, variant: str) -> float:
    evaluations = (
        grid.config.initial.population if grid.variant(variant).algorithm == "initial" else grid.config.evaluations
    )
    return grid.seeds(site) * evaluations * (1e-4 + _CORE_SECONDS_PER_SERVER_EVALUATION * site.servers)
