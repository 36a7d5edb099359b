"""comparison.csv and the self-contained report.html."""

import base64
import json
from pathlib import Path
from typing import Any

import pandas as pd

from vnfpp.experiments.comparison import DIFFERS, REPRODUCED, TOO_FEW, compare
from vnfpp.experiments.config import Config
from vnfpp.experiments.grid import Grid
from vnfpp.experiments.outputs import OUTPUTS, TEMPLATE
from vnfpp.figures.pages import render
from vnfpp.io.atomic import write_text
from vnfpp.io.delimited import write_frame
from vnfpp.search.registry import ALGORITHMS, run_source_hash
from vnfpp.storage.parquet import FORMAT_VERSION
from vnfpp.storage.versions import library_versions


def write_report(folder: str | Path, config: Config) -> None:
    folder, grid = Path(folder), Grid(config)
    outputs = {question: OUTPUTS[question] for question in grid.questions}
    data = {
        name: pd.read_csv(folder / kind / f"{name}.csv", dtype={"topology": str}, keep_default_na=False, na_values=[""])
        for output in outputs.values()
        for kind, names in (("figures", output.figures), ("tables", output.tables))
        for name in names
    }
    comparison = compare(data, list(config.topologies), grid.comparable)
    write_frame(folder / "comparison.csv", comparison)
    stamp = {
        "format_version": FORMAT_VERSION,
        "versions": library_versions(),
        "source_hashes": {algorithm: run_source_hash(algorithm) for algorithm in ALGORITHMS},
        "config": config.model_dump(mode="json"),
    }
    write_text(folder / "config.json", json.dumps(stamp, indent=2) + "\n")

    page = render(
        TEMPLATE,
        config=config,
        comparable=grid.comparable,
        grid=_grid_rows(grid),
        summary=_summary(comparison),
        comparison=comparison[comparison["seeds"] > 0],
        normalisations=_normalisations(data),
        beyond=_beyond(data),
        outputs=outputs,
        data=data,
        picture=lambda name: base64.b64encode((folder / "figures" / f"{name}.png").read_bytes()).decode(),
        versions=library_versions(),
    )
    write_text(folder / "report.html", page)


def _grid_rows(grid: Grid) -> dict[str, str]:
    """What was run, with questions that share a grid on one line."""
    rows: dict[str, list[str]] = {}
    for question in grid.questions:
        scales: dict[str, list[str]] = {}
        for site in grid.sites(question):
            solutions = grid.config.rq1.problems * grid.config.rq1.solutions
            runs = (
                f"{solutions:,} solutions"
                if question == "rq1"
                else f"{grid.seeds(site)} seed{'s' * (grid.seeds(site) > 1)}"
            )
            scales.setdefault(runs, []).append(str(site.scale) if site.built_in else site.topology)
        text = "; ".join(f"{runs} at {', '.join(dict.fromkeys(names))}" for runs, names in scales.items())
        rows.setdefault(text, []).append(question.upper())
    return {", ".join(questions): text for text, questions in rows.items()}


def _summary(comparison: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {
            "source": source,
            "claim": claim,
            "counts": [
                int((rows["verdict"][rows["seeds"] > 0] == verdict).sum()) for verdict in (REPRODUCED, DIFFERS, TOO_FEW)
            ],
            "not_run": int((rows["seeds"] == 0).sum()),
            "rule": rows["rule"].iloc[0],
        }
        for (source, claim), rows in comparison.groupby(["source", "claim"], sort=False)
    ]


def _normalisations(data: dict[str, pd.DataFrame]) -> dict[str, list[str]]:
    used: dict[str, set[str]] = {}
    for frame in data.values():
        for row in frame.itertuples() if "normalisation" in frame else ():
            used.setdefault(row.normalisation, set()).add(row.topology)
    return {origin: sorted(topologies) for origin, topologies in used.items()}


def _beyond(data: dict[str, pd.DataFrame]) -> tuple[float, float] | None:
    if "rq6_summary" not in data:
        return None
    ratios = data["rq6_summary"].query("series == 'allocate'")["hypervolume_ratio"].dropna()
    return (ratios.min(), ratios.max()) if len(ratios) else None
