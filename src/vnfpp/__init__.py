"""Place chains of virtual network functions in a data centre, trading latency, packet loss and energy.

    problem = vnfpp.generate_problem(vnfpp.load_network("fat_tree:12"), seed=1)
    result = vnfpp.solve(problem)
    result.front

The names in `__all__` are the public interface. Submodules may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

import vnfpp.runtime.sources  # noqa: F401  # it notes the sources as they are now, to tell later edits

if TYPE_CHECKING:
    from vnfpp.analysis.scorecard import score
    from vnfpp.errors import BudgetSpent, InputError, NoPlan
    from vnfpp.io.day_request import plan_day
    from vnfpp.io.networks import load_network
    from vnfpp.io.placements import load_placement, save_placement
    from vnfpp.io.plan_request import plan
    from vnfpp.io.services import load_services
    from vnfpp.models.evaluation import evaluate
    from vnfpp.models.simulation.simulate import simulate
    from vnfpp.planning.day.schedule import Schedule
    from vnfpp.planning.result import Plan
    from vnfpp.problem.generator import generate_problem
    from vnfpp.problem.placement import Placement
    from vnfpp.problem.problem import Problem
    from vnfpp.problem.services.services import Services
    from vnfpp.search.custom.run import Run
    from vnfpp.search.indicators.normalisation import hypervolume
    from vnfpp.search.result import Result
    from vnfpp.search.solve import solve
    from vnfpp.settings import Settings
    from vnfpp.storage.instances import load_instance, save_instance
    from vnfpp.storage.plans import save_manifests, save_plan
    from vnfpp.storage.results import load_result, save_result

__version__ = "0.1.0"
__all__ = [
    "BudgetSpent",
    "InputError",
    "NoPlan",
    "Placement",
    "Plan",
    "Problem",
    "Result",
    "Run",
    "Schedule",
    "Services",
    "Settings",
    "evaluate",
    "generate_problem",
    "hypervolume",
    "load_instance",
    "load_network",
    "load_placement",
    "load_result",
    "load_services",
    "plan",
    "plan_day",
    "save_instance",
    "save_manifests",
    "save_placement",
    "save_plan",
    "save_result",
    "score",
    "simulate",
    "solve",
]

# Loaded on first use, so that `vnfpp --help` does not wait for numba.
_HOMES = {
    "BudgetSpent": "errors",
    "Run": "search.custom.run",
    "hypervolume": "search.indicators.normalisation",
    "InputError": "errors",
    "NoPlan": "errors",
    "Plan": "planning.result",
    "plan": "io.plan_request",
    "plan_day": "io.day_request",
    "Schedule": "planning.day.schedule",
    "save_plan": "storage.plans",
    "save_manifests": "storage.plans",
    "Placement": "problem.placement",
    "Services": "problem.services.services",
    "simulate": "models.simulation.simulate",
    "Problem": "problem.problem",
    "Result": "search.result",
    "Settings": "settings",
    "evaluate": "models.evaluation",
    "generate_problem": "problem.generator",
    "load_network": "io.networks",
    "load_placement": "io.placements",
    "load_result": "storage.results",
    "load_services": "io.services",
    "save_placement": "io.placements",
    "save_result": "storage.results",
    "solve": "search.solve",
    "load_instance": "storage.instances",
    "save_instance": "storage.instances",
    "score": "analysis.scorecard",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vnfpp' has no attribute {name!r}")
    return getattr(importlib.import_module(f"vnfpp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
