"""What the benchmarks share: running a solver, and printing sections as Markdown tables."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import vnfpp
from vnfpp.network.builders import ports_at_scale
from vnfpp.network.graph import Network
from vnfpp.network.tables import Tables, build_tables
from vnfpp.search.solve import check_request, solve_with
from vnfpp.settings import DEFAULTS
from vnfpp.storage.versions import library_versions

KINDS = ("fat_tree", "leaf_spine", "dcell")
Rows = Iterator[dict[str, Any]]


def at_scale(kind: str, scale: int) -> Network:
    return vnfpp.load_network(f"{kind}:{ports_at_scale(kind, scale)}")


@lru_cache(1)
def _tables(network: Network) -> Tables:
    return build_tables(network, threads=2)


def run(
    problem: vnfpp.Problem, algorithm: str, model: str = "accurate", seed: int = 0, threads: int = 2
) -> vnfpp.Result:
    """12,000 evaluations, on tables that are kept from one call to the next."""
    request = check_request(problem, algorithm, model, 12_000, seed, threads, DEFAULTS)
    return solve_with(problem, _tables(problem.network), request, DEFAULTS)


def timed(*arguments: object, environment: dict[str, str] | None = None) -> tuple[float, float]:
    """The wall time and the peak memory, in GB, of a vnfpp command."""
    start, command = time.perf_counter(), [sys.executable, "-m", "vnfpp", *map(str, arguments)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command[2:])} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 2**20


def main(description: str | None, usual: list[Callable[[], Rows]], long: list[Callable[[], Rows]]) -> None:
    sections = {section.__name__: section for section in usual + long}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "sections", nargs="*", help=f"any of {', '.join(sections)}", default=[s.__name__ for s in usual]
    )
    names = parser.parse_args().sections
    if unknown := set(names) - sections.keys():
        parser.error(f"unknown section {min(unknown)}")
    print(library_versions())
    for name in names:
        print(f"\n{name}: {sections[name].__doc__}\n")
        for i, row in enumerate(sections[name]()):
            for cells in ([row.keys(), ["---"] * len(row)] if i == 0 else []) + [row.values()]:
                print(
                    "|",
                    " | ".join(
                        f"{cell:.{4 if cell < 1000 else 7}g}" if isinstance(cell, float) else str(cell)
                        for cell in cells
                    ),
                    "|",
                    flush=True,
                )
