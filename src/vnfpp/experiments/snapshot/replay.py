"""Measuring some runs again in this process, by the calls that the pipeline's jobs make."""

import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from vnfpp.experiments.config.grid import Grid, Series, Site
from vnfpp.experiments.config.schema import Config
from vnfpp.experiments.measures.hypervolumes import Comparison, measure_runs
from vnfpp.experiments.measures.plan_costs import measure_plans
from vnfpp.experiments.measures.solver_runs import run_seeds
from vnfpp.experiments.measures.table_sizes import count_appearances, measure_tables
from vnfpp.io.networks import load_network
from vnfpp.network.tables import build_tables
from vnfpp.storage.table_cache import save_network, save_tables


class Task(NamedTuple):
    """Some questions on one network, so that they share its tables and runs."""

    config: Config
    site: Site
    series: dict[str, list[Series]]  # by question; RQ1 and RQ7 have none
    examples: bool  # whether RQ1's are wanted


class Measured(NamedTuple):
    measures: pd.DataFrame
    examples: pd.DataFrame | None
    best_known: pd.DataFrame | None = None  # only where a part of RQ3 is made


def replay(task: Task) -> dict[str, Measured]:
    with tempfile.TemporaryDirectory() as folder:
        network = _Network(task, Path(folder))
        return {question: network.measure(question) for question in task.series}


class _Network:
    def __init__(self, task: Task, folder: Path) -> None:
        self.task, self.folder, self.grid = task, folder, Grid(task.config)
        self.network = load_network(task.site.source, hardware=task.config.hardware, **task.site.reading)

    def measure(self, question: str) -> Measured:
        config, site = self.task.config, self.task.site
        place = {"topology": site.topology, "scale": site.scale}
        if question == "rq1":
            ordered = self.grid.counted_as_published(site)
            lengths = measure_tables(self.network, config.rq1, config.workload, 1, ordered)
            counts = count_appearances(self.network, config.tables).assign(**place) if self.task.examples else None
            return Measured(lengths.assign(**place), counts)
        if question == "rq7":
            seeds = range(self.grid.plan_seeds(site))
            plans = [measure_plans(self.network, seed, config.rq7, config.workload, 1) for seed in seeds]
            return Measured(pd.concat(plans, ignore_index=True).assign(**place), None)
        series = [self._run(each) for each in self.task.series[question]]
        comparison = Comparison(**self.grid.comparison(site), network=self._files["network"], series=series)
        return Measured(*measure_runs([comparison], **self.grid.measuring(question), workload=config.workload))

    @cached_property
    def _files(self) -> dict[str, str]:
        files = {name: str(self.folder / f"{name}.parquet") for name in ("network", "distance", "forwarding")}
        settings = self.task.config.tables
        save_network(files["network"], self.network)
        tables = build_tables(self.network, settings, 1)
        save_tables(files["distance"], files["forwarding"], self.network, tables, settings)
        return files | ({"services": self.task.site.services} if self.task.site.services else {})

    def _run(self, series: Series) -> tuple[str, str, str, dict[str, Any]]:
        site, folder = self.task.site, self.folder / series.model / series.variant
        recipe = self.grid.recipe(site, series.model, series.variant)
        run_seeds(folder, self._files, recipe, range(self.grid.seeds(site, series)))
        return series.label, series.role, str(folder), recipe
