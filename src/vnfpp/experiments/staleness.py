"""What results say of how they were made. It holds when Snakemake's own record is lost or overridden."""

import json
from pathlib import Path
from typing import Any

from vnfpp.experiments.config.schema import Config
from vnfpp.runtime.sources import source_hash


def analysis_hash() -> str:
    steps = (
        "report.page",
        "report.figures_and_tables",
        "measures.hypervolumes",
        "measures.table_sizes",
        "measures.plan_costs",
    )
    return source_hash(*(f"vnfpp.experiments.{step}" for step in steps))


def _states(path: str | Path, expected: dict[str, Any]) -> bool:
    try:
        stated = json.loads(Path(path).read_text(encoding="utf-8"))
        return all(stated[key] == value for key, value in expected.items())
    except (OSError, ValueError, KeyError, TypeError):
        return False


def batch_is_stale(record: str, recipe: dict[str, Any]) -> bool:
    return Path(record).exists() and not _states(record, recipe)


def results_are_stale(folder: str, config: Config) -> bool:
    current = {"config": config.model_dump(mode="json"), "analysis_hash": analysis_hash()}
    return Path(folder).exists() and not _states(Path(folder, "config.json"), current)
