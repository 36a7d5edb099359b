"""What every stored result says about how it was made."""

from typing import Any

from vnfpp.search.registry import run_source_hash
from vnfpp.search.result import Result
from vnfpp.storage.versions import library_versions


def describe_run(result: Result) -> dict[str, Any]:
    return {
        "network": result.problem.network.name,
        "servers": result.problem.network.servers,
        "services": len(result.problem.services),
        "generated": result.problem.generated,
        "algorithm": result.algorithm,
        "model": result.model,
        "seed": result.seed,
        "threads": result.threads,
        "budget": result.budget,
        "evaluations": result.evaluations,
        "seconds": result.seconds,
        "cpu_seconds": result.cpu_seconds,
        "solutions": len(result.objectives),
        "history": result._history_columns(),
        "settings": result.settings.model_dump(mode="json"),
        "source_hash": run_source_hash(result.algorithm),
        "versions": library_versions(),
    }
