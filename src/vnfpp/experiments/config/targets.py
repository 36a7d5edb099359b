"""Whether what was asked of Snakemake lies in the grid, and which key would put it there."""

import re

from vnfpp.errors import InputError, require_choice, suggest
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import QUESTIONS
from vnfpp.experiments.config.variants import VARIANTS
from vnfpp.models.catalogue import MODELS
from vnfpp.search.registry import ALGORITHMS

_PLACE = r"results/(?P<name>[^/]+)/(?:runs|networks)/(?P<topology>[^/]+)/(?P<scale>\d+)/"
_RUN = _PLACE + r"(?P<model>[^/]+)/(?P<algorithm>[^/]+)/seed-(?P<seed>\d+)\.parquet$"


def is_run(target: str) -> bool:
    return re.search(_RUN, target) is not None


def check_target(grid: Grid, target: str) -> None:
    try:
        if target in QUESTIONS and not grid.sites(target):
            raise InputError(f"it takes none of the grid's networks. Edit `scales`, or `{target}.max_scale`.")
        if found := re.search(_RUN, target) or re.search(_PLACE, target):
            _check_path(grid, found.groupdict())
    except InputError as error:
        raise InputError(f"{target}: {error}") from None


def _check_path(grid: Grid, parts: dict[str, str]) -> None:
    config = grid.config
    if parts["name"] != config.name:
        raise InputError(f"this config writes results/{config.name}. Give another --configfile, or edit `name`.")
    site = grid.site(parts["topology"], parts["scale"])
    if "seed" not in parts:
        return
    require_choice("model", parts["model"], MODELS)
    algorithm, known = parts["algorithm"], [*ALGORITHMS, *VARIANTS, *config.variants]
    if algorithm not in known:
        raise InputError(f"there is no algorithm {algorithm!r}. Add it to `algorithms`. {suggest(algorithm, known)}")
    if int(parts["seed"]) >= grid.seeds(site):
        key = "seeds" if grid.seeds(site) == config.seeds else "fewer_seeds"
        raise InputError(f"the grid has seeds 0 to {grid.seeds(site) - 1} there. Raise `{key}`.")
