"""`compare_with: published`: RQ3's built-in series come from the snapshot, and only the user's are run."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from vnfpp.analysis.statistics import SITE
from vnfpp.errors import InputError
from vnfpp.experiments.config.grid import AS_PUBLISHED, Grid, Series, Site
from vnfpp.experiments.config.schema import QUESTIONS, SCHEDULING
from vnfpp.experiments.snapshot.part_files import CURE, Part, config_of, parts_in, read_best_known, read_part
from vnfpp.experiments.verdicts.config_departures import differing_keys, is_under

_RACE = "rq3"
# These choose what is run, or are not read by a race. The grid's keys are checked network by network.
_FREE = {
    "name", "questions", "topologies", "scales", "networks", "ports", "seeds", "fewer_seeds", *SCHEDULING, "algorithms",
    "models", "compare_with", "as_published", "rq3.algorithms", "rq3.against", "rq3.max_scale",
    *(question for question in QUESTIONS if question != _RACE),
}  # fmt: skip


class PublishedRuns:
    """The parts of a snapshot that a config compares with. Making one refuses a config that they do not suit."""

    def __init__(self, folder: Path, grid: Grid) -> None:
        self._folder, self._grid = folder, grid
        self._there = [part for part in parts_in(folder) if part.question == _RACE]
        scales = sorted({site.scale for site in grid.sites(_RACE)})
        self._stored = {part.scale: read_part(folder, part) for part in self._there if part.scale in scales}
        if not self._there:
            raise InputError(f"compare_with: {folder} has no measures of RQ3. {CURE}")
        if faults := list(dict.fromkeys(self._faults())):
            raise InputError(f"compare_with: {' '.join(faults)} Change that, or remove compare_with to run everything.")

    @property
    def files(self) -> list[str]:
        paths = (Part(_RACE, scale).path(self._folder, suffix) for scale in self._stored for suffix in ("", "-best"))
        return [str(path) for path in paths if path.exists()]

    def best_known_file(self, site: Site) -> str | None:
        path = Part(_RACE, site.scale).path(self._folder, "-best")
        return str(path) if path.exists() else None

    def warnings(self) -> Iterator[str]:
        for scale, stored in self._stored.items():
            part = Part(_RACE, scale)
            lacking = {*self._grid.config.ranked} - {*self._grid.config.variants, *stored.measures["series"]}
            if lacking:
                yield f"{part} has no runs of {', '.join(sorted(lacking))}, so the race is without them there."
            if "archive_hypervolume" not in stored.measures:
                yield f"{part} has no archives, so it is ranked by what each algorithm returned, and without IGD+."

    def with_runs(self, own: pd.DataFrame) -> pd.DataFrame:
        """The user's runs, each network's after the snapshot's."""
        frames = []
        for site in self._grid.sites(_RACE):
            published = filter(self._grid.is_published, self._grid.all_series(_RACE, site))
            rows = pd.concat([*(self._runs(site, series) for series in published), _at(own, site)])
            frames.append(
                rows if self.best_known_file(site) else rows.assign(igd_plus=np.nan, latency_loss_correlation=np.nan)
            )
        return pd.concat(frames, ignore_index=True)

    def with_fronts(self, own: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
        """The snapshot has no algorithm's front at most scales, so the user's stand beside the best known."""
        frames = [own]
        for topology, scale in own[SITE].drop_duplicates().itertuples(index=False):
            if (points := read_best_known(self._folder, Part(_RACE, scale))) is not None:
                site = self._grid.site(topology, scale)
                front = _at(points, site).query("seed == 0")
                per_service = front["energy"] / _at(runs, site)["services"].iloc[0]
                frames.append(front.assign(series="best_known", energy_per_service=per_service)[own.columns])
        return pd.concat(frames, ignore_index=True)

    def _runs(self, site: Site, series: Series) -> pd.DataFrame:
        """Without their times, which are another machine's."""
        rows = _at(self._stored[site.scale].measures, site)
        same_kind = (rows["role"] == AS_PUBLISHED) == (series.role == AS_PUBLISHED)
        rows = rows[same_kind & (rows["series"] == series.label) & (rows["seed"] < self._grid.seeds(site))]
        return rows.assign(role=series.role, seconds=np.nan, cpu_seconds=np.nan, threads=np.nan, history_seconds=None)

    def _faults(self) -> Iterator[str]:
        config = self._grid.config
        if others := [question for question in config.questions if question != _RACE]:
            yield f"questions: only rq3 can be compared, and not {', '.join(others)}."
        if not config.own_racers:
            yield "algorithms: none of your own is in the race."
        if not self._grid.sites(_RACE):
            yield f"scales: none is within rq3.max_scale, {config.rq3.max_scale}."
        for site in self._grid.sites(_RACE):
            yield from self._faults_at(site)

    def _faults_at(self, site: Site) -> Iterator[str]:
        if not site.built_in:
            yield f"{'topologies' if site.scaled else 'networks'}: the snapshot has no runs on {site.topology}."
            return
        if site.scale not in self._stored:
            scales = ", ".join(str(part.scale) for part in self._there)
            yield f"scales: the snapshot has {scales}, and not {site.scale}."
            return
        theirs = Grid(config_of(Part(_RACE, site.scale), self._stored[site.scale]))
        if site.topology not in theirs.config.topologies:
            yield f"topologies: the snapshot has no runs on {site.topology}."
            return
        same = theirs.site(site.topology, site.scale)
        if same.source != site.source:
            yield f"ports: at scale {site.scale} the snapshot has {same.source}, and not {site.source}."
        if self._grid.seeds(site) > theirs.seeds(same):
            yield f"seeds: the snapshot has {theirs.seeds(same)}, and not {self._grid.seeds(site)}."
        changed = differing_keys(self._grid.config, theirs.config)
        if keys := [key for key in changed if not is_under(key, _FREE)]:
            yield f"{', '.join(keys)}: the snapshot was made with other values."


def _at(rows: pd.DataFrame, site: Site) -> pd.DataFrame:
    return rows[(rows["topology"] == site.topology) & (rows["scale"] == site.scale)]
