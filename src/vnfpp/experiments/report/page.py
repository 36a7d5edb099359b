"""comparison.csv, controls.csv and the self-contained report.html."""

import base64
import json
from pathlib import Path
from typing import Any

import pandas as pd

from vnfpp.errors import many
from vnfpp.experiments.config.families import family_name
from vnfpp.experiments.config.grid import Grid, Site
from vnfpp.experiments.config.schema import Config
from vnfpp.experiments.report.captions import TEMPLATE, outputs_of, race_of
from vnfpp.experiments.report.conclusions import conclude
from vnfpp.experiments.report.headlines import headline
from vnfpp.experiments.report.origin import Origin
from vnfpp.experiments.report.table_views import views
from vnfpp.experiments.staleness import analysis_hash
from vnfpp.experiments.verdicts.judge import VERDICTS, Judge
from vnfpp.experiments.verdicts.outcomes import RULE
from vnfpp.figures.names import name_of
from vnfpp.figures.pages import render
from vnfpp.io.atomic import write_text
from vnfpp.io.delimited import write_frame
from vnfpp.search.registry import ALGORITHMS, run_source_hash
from vnfpp.storage.parquet import FORMAT_VERSION
from vnfpp.storage.versions import library_versions


def write_report(
    folder: str | Path, config: Config, measures: dict[str, pd.DataFrame], origin: Origin | None = None
) -> None:
    """Without an `origin`, the measures are this code's."""
    folder, grid = Path(folder), Grid(config)
    origin = origin or Origin(library_versions(), {name: run_source_hash(name) for name in ALGORITHMS}, {})
    outputs = {question: outputs_of(question, race_of(config)) for question in grid.questions}
    data = {
        name: pd.read_csv(
            folder / kind / f"{name}.csv",
            dtype={"topology": str, "series": str, "against": str},
            keep_default_na=False,
            na_values=[""],
        )
        for output in outputs.values()
        for kind, names in (("figures", output.figures), ("tables", output.tables))
        for name in names
    }
    judge = Judge(measures, grid)
    comparison, controls = judge.comparison(), judge.controls()
    write_frame(folder / "controls.csv", controls)
    write_frame(folder / "comparison.csv", comparison)
    stamp = {
        "format_version": FORMAT_VERSION,
        "versions": origin.versions,
        "source_hashes": origin.source_hashes,
        "machines": {name: part.machine for name, part in origin.parts.items()},
        "commits": {name: part.commit for name, part in origin.parts.items()},
        "analysis_hash": analysis_hash(),
        "config": config.model_dump(mode="json"),
    }
    write_text(folder / "config.json", json.dumps(stamp, indent=2) + "\n")

    page = render(
        TEMPLATE,
        config=config,
        headlines={q: headline(q, data, comparison, q == "rq3" and bool(config.own_racers)) for q in outputs},
        outcome_rule=RULE,
        views=views(data),
        topologies=[*map(family_name, config.topologies), *(network.name for network in config.networks)],
        conclusions={
            q: conclude(q, data, comparison, (_seeds(grid, q, site) for site in grid.sites(q))) for q in outputs
        },
        controls=controls[controls["claims"] > 0],
        causes=comparison[
            comparison["as_published"].notna()
            & ~comparison["series"].str.contains(" against ")
            & ~comparison["source"].isin(["table3", "table4"])
        ],
        name_of=name_of,
        grid=_grid_rows(grid),
        servers=_servers(measures),
        summary=_summary(comparison),
        comparison=comparison[comparison["seeds"] > 0],
        normalisations=_normalisations(data),
        outputs=outputs,
        data=data,
        figure=lambda name: (folder / "figures" / f"{name}.png").read_bytes(),
        as_url=lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}",
        versions=origin.versions,
        parts=origin.parts,
        machines=sorted({part.machine for part in origin.parts.values()}),
        scaling_machines={part.machine for name, part in origin.parts.items() if name.startswith("rq5-")},
    )
    write_text(folder / "report.html", page)


def _grid_rows(grid: Grid) -> dict[str, str]:
    """What was run, with questions that share a grid on one line."""
    rows: dict[str, list[str]] = {}
    for question in grid.questions:
        scales: dict[str, list[str]] = {}
        for site in grid.sites(question):
            seeds = _seeds(grid, question, site)
            solutions = grid.config.rq1.problems * grid.config.rq1.solutions
            runs = f"{solutions:,} solutions" if question == "rq1" else many(seeds, "seed")
            scales.setdefault(runs, []).append(str(site.scale) if site.scaled else site.topology)
        text = "; ".join(f"{runs} at {', '.join(dict.fromkeys(names))}" for runs, names in scales.items())
        rows.setdefault(text, []).append(question.upper())
    return {", ".join(questions): text for text, questions in rows.items()}


def _servers(measures: dict[str, pd.DataFrame]) -> dict[str, str]:
    """For each topology, how many it really has at each scale."""
    counts = [rows[["topology", "scale", "servers"]] for rows in measures.values() if "servers" in rows]
    sites = pd.concat(counts).drop_duplicates().sort_values("scale", kind="stable") if counts else pd.DataFrame()
    texts: dict[str, list[str]] = {}
    for site in sites.itertuples():
        texts.setdefault(site.topology, []).append(f"{site.servers:,.0f} at scale {site.scale:,}")
    return {topology: "; ".join(own) for topology, own in texts.items()}


def _summary(comparison: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {
            "source": source,
            "claim": claim,
            "counts": [int((rows["verdict"][rows["seeds"] > 0] == verdict).sum()) for verdict in VERDICTS],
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


def _seeds(grid: Grid, question: str, site: Site) -> int:
    return grid.plan_seeds(site) if question == "rq7" else grid.seeds(site)
