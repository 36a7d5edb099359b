"""Which runs stand for a snapshot when it is verified. They are few, as every change to the code needs them."""

import hashlib
import math
from typing import Any, NamedTuple

from vnfpp.experiments.config.grid import SHOWN, Grid, Series, Site
from vnfpp.experiments.config.schema import Config, load_config
from vnfpp.experiments.snapshot.part_files import Part

_SMALL_SCALE = 150
_SMALL_RUNS: dict[str, Any] = {
    "name": "small",
    "seeds": 2,
    "fewer_seeds": [],
    "evaluations": 2000,  # enough for every epoch, and for a dozen generations
    "threads": 1,
    "rq1": {"problems": 3, "solutions": 100},
    "rq6": {"bound_seeds": 1},
    "rq7": {"seeds": 1, "effort": 0.05, "hours": 3},
}
# RQ1's lengths are quantiles over all its solutions, which take minutes at the large scales.
_SHORT_TRIAL = {"problems": 2, "solutions": 40}
_MOST_IN_A_WHOLE_TRIAL = 10**8  # servers times solutions
_SCALE_OF_FIRST_TOPOLOGY = 64_000  # the fat tree, which is the quickest there
# Changing any of the above outdates the baselines. Do it in a commit of its own, and verifying renews them.
RECIPE = hashlib.sha256(
    repr((_SMALL_SCALE, _SMALL_RUNS, _SHORT_TRIAL, _MOST_IN_A_WHOLE_TRIAL, _SCALE_OF_FIRST_TOPOLOGY)).encode()
).hexdigest()[:8]
_SERIES_STRIDE = 3  # a part replays every third series, and the next scale the next third


class StoredRun(NamedTuple):
    """The first seed of a series. RQ1 and RQ7 are replayed a network at a time, and have no series."""

    topology: str
    series: Series | None


def changed(config: Config, **changes: Any) -> Config:
    """A section that is given changes only the keys that it names."""
    data = config.model_dump(mode="json")
    for key, value in changes.items():
        data[key] = data[key] | value if isinstance(value, dict) else value
    return load_config(data)


def small_config(config: Config, questions: list[str]) -> Config:
    """Every series of some questions, on a small network of each topology."""
    scale = min(_SMALL_SCALE, *config.scales)
    return changed(config, **_SMALL_RUNS, scales=[scale], questions=questions)


def replay_config(config: Config, site: Site) -> Config:
    """Under which a stored run is replayed. RQ7's day is cut short: it is most of its time, and small runs have one."""
    trial = {} if _replays_whole_trial(config, site.scale) else _SHORT_TRIAL
    return changed(config, seeds=1, rq1=trial, rq7={"hours": 2})


def has_short_trial(part: Part, grid: Grid) -> bool:
    return part.question == "rq1" and not _replays_whole_trial(grid.config, part.scale)


def _replays_whole_trial(config: Config, scale: int) -> bool:
    return scale * config.rq1.problems * config.rq1.solutions <= _MOST_IN_A_WHOLE_TRIAL


def stored_sample(part: Part, grid: Grid) -> list[StoredRun]:
    """Topologies and series take turns from the largest scale down, so each is replayed on a large network."""
    sites = part.sites(grid)
    # By the scale alone: its questions share the network's tables and runs, and no other scale changes the choice.
    site = sites[round(math.log2(part.scale / _SCALE_OF_FIRST_TOPOLOGY)) % len(sites)]
    every = grid.series(part.question, site)[::-1]  # RQ5's search, which is listed last, gets the largest scale
    if not every:
        return [StoredRun(site.topology, None)]
    larger_scales = len({other.scale for other in grid.sites(part.question) if other.scale > part.scale})
    stride = min(_SERIES_STRIDE, len(every))
    chosen = every[larger_scales % stride :: stride]
    if all(series.role != SHOWN for series in chosen):  # a control is measured against something
        chosen.append(grid.shown(part.question)[0])
    if any(series.label == "allocate" for series in chosen):  # and its bounds only beside epoch
        chosen += [series for series in every if series.label == "epoch" and series not in chosen]
    return [StoredRun(site.topology, series) for series in chosen]
