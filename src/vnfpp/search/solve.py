"""`solve`: the one way in to every algorithm, for Python, the command line and the pipeline."""

import importlib
import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from vnfpp.errors import InputError, require_choice
from vnfpp.limits import require_memory
from vnfpp.models.catalogue import MODELS
from vnfpp.models.costs import VIOLATION
from vnfpp.network.builders import build_network
from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.symmetry import fold
from vnfpp.network.tables import Tables, build_tables
from vnfpp.problem.generator import generate_problem
from vnfpp.problem.problem import Problem
from vnfpp.runtime.parallel import available_threads, per_thread, thread_pool
from vnfpp.runtime.progress import progress
from vnfpp.search.archive import non_dominated
from vnfpp.search.footprint import run_bytes
from vnfpp.search.registry import ALGORITHMS, DEFAULT_ALGORITHM, EVALUATIONS, sections_read
from vnfpp.search.rescoring import rescore
from vnfpp.search.result import Result
from vnfpp.search.run import Outcome, Run, Scorer
from vnfpp.search.solutions import select
from vnfpp.settings import DEFAULTS, Request, Settings
from vnfpp.validation import validate


def solve(
    problem: Problem,
    algorithm: str = DEFAULT_ALGORITHM,
    model: str = "accurate",
    *,
    evaluations: int = EVALUATIONS,
    seed: int = 0,
    threads: int | None = None,
    settings: Settings | Mapping[str, Any] = DEFAULTS,
) -> Result:
    """Search for placements that trade latency, loss and energy.

    The search is guided by `model`, and its solutions are then scored by `accurate`. The result depends on
    `seed` and not on `threads`, which defaults to every available core. Its front is empty if no feasible
    placement was found.
    """
    settings = problem.settings_in_force(settings)
    request = check_request(problem, algorithm, model, evaluations, seed, threads, settings)
    settings = settings.only(sections_read(algorithm, model), f"{algorithm} on {model}")
    return solve_with(problem, build_tables(problem.network, settings.tables, request.threads), request, settings)


def check_request(
    problem: Problem, algorithm: str, model: str, evaluations: int, seed: int, threads: int | None, settings: Settings
) -> Request:
    """Refuse what is invalid or cannot fit in memory, before any long work."""
    if rules := problem.services.rules.beyond_whole_chains:
        raise InputError(
            f"{problem.services.source}: solve places whole chains, and cannot keep these rules: {', '.join(rules)}. "
            "Use vnfpp plan, or remove them."
        )
    problem.require_room()
    fields = {
        "algorithm": require_choice("algorithm", algorithm, ALGORITHMS),
        "model": require_choice("model", model, MODELS),
        "evaluations": evaluations,
        "seed": seed,
        "threads": available_threads() if threads is None else threads,
    }
    request = validate(Request, fields, "")
    instances = problem.headroom * len(problem.services)
    require_memory(
        run_bytes(problem.network.servers, instances, algorithm, request.threads, settings) + 100 * evaluations,
        f"{algorithm} on {problem.network.name}, with room for {instances:,.0f} instances "
        f"and {request.threads} threads,",
        "Use fewer threads, a smaller network, or a smaller tables.distance_mb in the settings.",
    )
    return request


def solve_with(problem: Problem, tables: Tables, request: Request, settings: Settings) -> Result:
    """`solve`, on tables that are already built."""
    warm_up(request.algorithm)
    tables = tables.for_ends(problem.network, problem.end_nodes)
    threads = request.threads if ALGORITHMS[request.algorithm].parallel else 1
    wall, cpu = time.perf_counter(), time.process_time()
    solutions, scores, spent = _search(problem, tables, request, threads, settings)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu

    if request.model != "accurate":
        scores = rescore(solutions, per_thread(lambda: Scorer(problem, tables, "accurate", settings)), request.threads)
    front = non_dominated(scores)
    front = front[scores[front, VIOLATION] == 0]
    front = front[np.lexsort(scores[front, :3].T)]
    return Result(
        problem=problem,
        settings=settings,
        algorithm=request.algorithm,
        model=request.model,
        seed=request.seed,
        threads=threads,
        budget=request.evaluations,
        evaluations=spent,
        seconds=wall,
        cpu_seconds=cpu,
        objectives=scores[front, :3],
        _solutions=select(solutions, front),
        _nearest=tables.nearest,
    )


def _search(problem: Problem, tables: Tables, request: Request, threads: int, settings: Settings) -> Outcome:
    search = importlib.import_module(ALGORITHMS[request.algorithm].module).search
    with thread_pool(threads) as pool, progress(request.algorithm, request.evaluations) as advance:
        return search(Run(problem, tables, request.model, request.evaluations, request.seed, settings, pool, advance))


@cache
def warm_up(algorithm: str) -> None:
    """Compile or load an algorithm's kernels on a toy problem, so that no run's time includes that."""
    network = build_network("fat_tree", 4)
    nearest = np.arange(16, dtype=np.int32)[:, None] ^ np.arange(16, dtype=np.int32)
    request = Request(algorithm=algorithm, model="accurate", evaluations=140, seed=0, threads=1)
    _search(generate_problem(network), Tables(fold(network), nearest, no_forwarding()), request, 1, DEFAULTS)
