"""Whether a config still runs the paper's experiment. Every key counts, unless it is known here not to."""

from collections.abc import Collection, Iterator
from typing import Any

from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import QUESTIONS, SCHEDULING, Config
from vnfpp.problem.normalisation import PAPER
from vnfpp.search.registry import settings_read
from vnfpp.settings import Settings

# These choose what is run and how often, or restore the authors' behaviour. `ports` is checked network by network.
_HARMLESS = {
    "name", "questions", "topologies", "scales", "networks", "ports", "seeds", "fewer_seeds", "algorithms",
    "compare_with", "as_published", "rq1.problems", "rq1.solutions", "rq3.algorithms", "rq3.against", "rq4.models",
    "rq5.random", "rq5.random_seeds", *(f"{question}.max_scale" for question in QUESTIONS),
    "rq1.ordered_hops", "ibea.raw", "models.overload_passes", *SCHEDULING,
}  # fmt: skip


def departures(grid: Grid, question: str, series: tuple[str, ...]) -> list[str]:
    """The keys that differ from the paper's, among those on which a claim about some series may depend."""
    unread = {*QUESTIONS, *Settings.model_fields} - {question}
    read: set[str] = set()
    for each in grid.shown(question):
        if each.label in series:
            read |= settings_read(grid.variant(each.variant).algorithm, each.model)
    if question == "rq1":  # no search, and of the workload only the lengths of chains. Tables 1 and 2 have no series
        unread |= {"evaluations", "normalisation"}
        unread = unread - {"workload"} if any(series) else unread | {question}
    changed = differing_keys(grid.config, Config(scales=(500,)))
    return [
        key for key in changed if not is_under(key, _HARMLESS) and (is_under(key, read) or not is_under(key, unread))
    ]


def differing_keys(ours: Config, theirs: Config) -> list[str]:
    """Dotted, as in epoch.weights. To state what a generated problem would have anyway is no difference."""
    return list(_differing(_in_force(ours), _in_force(theirs), ""))


def is_under(key: str, names: Collection[str]) -> bool:
    """Whether a dotted key is among some keys and sections."""
    return any(key == name or key.startswith(f"{name}.") for name in names)


def _in_force(config: Config) -> dict[str, Any]:
    return config.with_share(config.initial.share or "equal").model_dump() | {
        "normalisation": config.normalisation or PAPER
    }


def _differing(ours: dict[str, Any], theirs: dict[str, Any], prefix: str) -> Iterator[str]:
    for key, value in ours.items():
        if value != theirs.get(key):
            if isinstance(value, dict):
                yield from _differing(value, theirs.get(key, {}), f"{prefix}{key}.")
            else:
                yield prefix + key
