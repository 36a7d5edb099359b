"""`solve`: the one way in to every algorithm, for Python, the command line and the pipeline."""

import importlib
import inspect
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from vnfpp.errors import InputError, listed, many, require_choice
from vnfpp.limits import require_memory
from vnfpp.models.catalogue import MODELS, require_counted
from vnfpp.network.attributes.values import CORDON
from vnfpp.network.builders import build_network
from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.symmetry import fold
from vnfpp.network.tables import Tables, build_tables
from vnfpp.problem.generator import generate_problem
from vnfpp.problem.problem import Problem
from vnfpp.runtime.parallel import available_threads, per_thread, thread_pool
from vnfpp.runtime.progress import progress
from vnfpp.search.archive import feasible_front
from vnfpp.search.custom.loading import is_reference, load_function
from vnfpp.search.custom.run import Function, every_operator, run_function
from vnfpp.search.incremental.rescoring import rescore
from vnfpp.search.indicators.history import Recorder
from vnfpp.search.memory import run_bytes
from vnfpp.search.registry import ALGORITHMS, DEFAULT_ALGORITHM, EVALUATIONS, algorithm_named, own_name, settings_read
from vnfpp.search.result import Result
from vnfpp.search.run import Outcome, Scorer, Setup
from vnfpp.search.solutions import select
from vnfpp.settings import DEFAULTS, Request, Settings
from vnfpp.validation import validate


def solve(
    problem: Problem,
    algorithm: str | Function = DEFAULT_ALGORITHM,
    model: str = "accurate",
    *,
    evaluations: int = EVALUATIONS,
    seed: int = 0,
    threads: int | None = None,
    settings: Settings | Mapping[str, Any] = DEFAULTS,
) -> Result:
    """Search for placements that trade latency, loss and energy.

    `algorithm` is a built-in one's name, or a function that takes a `Run`, or "FILE.py:FUNCTION".
    The search is guided by `model`, and its solutions are then scored by `accurate`. The result depends on
    `seed` and not on `threads`, which defaults to every available core. Its front is empty if no feasible
    placement was found.
    """
    problem = problem.as_stated
    settings = problem.settings_in_force(settings)
    name, function = _identify(algorithm)
    request = check_request(problem, name, model, evaluations, seed, threads, settings)
    settings = settings.only(settings_read(name, model), f"{name} on {model}")
    tables = build_tables(problem.network, settings.tables, request.threads)
    return solve_with(problem, tables, request, settings, function)


def _identify(algorithm: str | Function) -> tuple[str, Function | None]:
    if isinstance(algorithm, str) and is_reference(algorithm):
        algorithm = load_function(algorithm)
    if not callable(algorithm):
        return require_choice("algorithm", algorithm, ALGORITHMS), None
    if inspect.isgeneratorfunction(algorithm) or inspect.iscoroutinefunction(algorithm):
        raise InputError("an algorithm is a plain function, with no yield or async: the run keeps all that it scores.")
    name = str(getattr(getattr(algorithm, "func", algorithm), "__name__", type(algorithm).__name__))
    return own_name(name), algorithm


def check_request(
    problem: Problem, algorithm: str, model: str, evaluations: int, seed: int, threads: int | None, settings: Settings
) -> Request:
    """Refuse what is invalid or cannot fit in memory, before any long work."""
    if rules := problem.beyond_whole_chains:
        raise InputError(
            f"{problem.services.source}: solve places whole chains, and cannot keep these rules: {', '.join(rules)}. "
            "Use vnfpp plan, or remove them."
        )
    if problem.zones_by_rule or problem.cordoned.any():
        cordoned = listed([str(problem.network.label(own)) for own in problem.cordoned.nonzero()[0].tolist()])
        which = f"are {CORDON} or in maintenance: {cordoned}" if cordoned else "have taints"
        raise InputError(
            f"{problem.network.name}: solve places whole chains, and cannot keep them off the nodes that {which}. "
            "Use vnfpp plan, or delete those nodes from the file."
        )
    problem.require_room()
    fields = {
        "algorithm": algorithm,
        "model": require_choice("model", model, MODELS),
        "evaluations": evaluations,
        "seed": seed,
        "threads": available_threads() if threads is None else threads,
    }
    request = validate(Request, fields, "")
    require_counted(problem.services, request.model)
    instances = problem.headroom * len(problem.services)
    require_memory(
        run_bytes(problem.network.servers, instances, algorithm, request.threads, settings) + 100 * evaluations,
        f"{algorithm} on {problem.network.name}, with room for {instances:,.0f} instances "
        f"and {many(request.threads, 'thread')},",
        "Use fewer threads, a smaller network, or a smaller tables.distance_mb in the settings.",
    )
    return request


def solve_with(
    problem: Problem, tables: Tables, request: Request, settings: Settings, function: Function | None = None
) -> Result:
    """`solve`, on tables that are already built."""
    warm_up(request.algorithm)
    if "initial.share" in settings_read(request.algorithm, request.model):
        settings = settings.with_share(settings.initial.share or problem.initial_share)
    tables = tables.for_ends(problem.network, problem.ends.nodes)
    threads = request.threads if algorithm_named(request.algorithm).parallel else 1
    wall, cpu = time.perf_counter(), time.process_time()
    with _setup(problem, tables, request, threads, settings) as setup:
        solutions, scores, spent = _search(request.algorithm, function, setup)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu

    if request.model != "accurate":
        scores = rescore(solutions, per_thread(lambda: Scorer(problem, tables, "accurate", settings)), request.threads)
    front = feasible_front(scores)
    scored = np.concatenate([scores, *setup.advance.scored]) if request.model == "accurate" else scores
    earlier = [point for point in setup.advance.checkpoints if point.evaluations < spent]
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
        _archive=scored[feasible_front(scored), :3],
        _nearest=tables.nearest,
        _checkpoints=earlier if request.model == "accurate" else [],
    )


@contextmanager
def _setup(problem: Problem, tables: Tables, request: Request, threads: int, settings: Settings) -> Iterator[Setup]:
    with thread_pool(threads) as pool, progress(request.algorithm, request.evaluations) as advance:
        recorder = Recorder(request.evaluations, advance)
        yield Setup(
            problem, tables, request.model, request.evaluations, request.seed, settings, pool, threads, recorder
        )


def _search(algorithm: str, function: Function | None, setup: Setup) -> Outcome:
    if function:
        return run_function(function, setup)
    return importlib.import_module(ALGORITHMS[algorithm].module).search(setup)


@cache
def warm_up(name: str) -> None:
    """Compile or load an algorithm's kernels on a toy problem, so that no run's time includes that."""
    algorithm, network = algorithm_named(name), build_network("fat_tree", 4)
    servers = np.arange(network.servers, dtype=np.int32)
    tables = Tables(fold(network), servers[:, None] ^ servers, no_forwarding())  # XOR orders a fat tree by distance
    request = Request(algorithm=name, model="accurate", evaluations=algorithm.toy_evaluations, seed=0, threads=1)
    with _setup(generate_problem(network), tables, request, 1, DEFAULTS) as toy:
        _search(name, None if name in ALGORITHMS else every_operator, toy)
        if load_kernels := getattr(importlib.import_module(algorithm.module), "load_kernels", None):
            load_kernels(toy)
