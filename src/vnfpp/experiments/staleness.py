"""What results say of how they were made. It holds when Snakemake's own record is lost or overridden."""

import json
from pathlib import Path
from typing import Any

from vnfpp.experiments.config.schema import Config
from vnfpp.runtime.sources import source_hash
from vnfpp.storage.parquet import read_stamp


def analysis_hash() -> str:
    steps = (
        "report.page",
        "report.figures_and_tables",
        "measures.hypervolumes",
        "measures.table_sizes",
        "measures.plan_costs",
        "measures.timing",
    )
    return source_hash(*(f"vnfpp.experiments.{step}" for step in steps))


def run_is_stale(path: str | Path, recipe: dict[str, Any]) -> bool:
    return Path(path).exists() and read_stamp(path).get("key", {}).get("recipe") != recipe


def results_are_stale(folder: str, config: Config) -> bool:
    current = {"config": config.model_dump(mode="json"), "analysis_hash": analysis_hash()}
    try:
        stated = json.loads(Path(folder, "config.json").read_text(encoding="utf-8"))
        return any(stated[key] != value for key, value in current.items())
    except (OSError, ValueError, KeyError, TypeError):
        return Path(folder).exists()
