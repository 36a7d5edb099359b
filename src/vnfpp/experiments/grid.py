"""From a config to the networks and batches of runs that answer each question."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from vnfpp.analysis.hypervolume import PAPER, Normalisation
from vnfpp.experiments.config import Config
from vnfpp.io.networks import load_network
from vnfpp.io.services import load_services
from vnfpp.network.builders import count_servers, ports_at_scale
from vnfpp.problem.problem import Problem
from vnfpp.search.registry import ALGORITHMS, EVALUATIONS, run_source_hash, sections_read
from vnfpp.settings import DEFAULTS, Settings

# Algorithms with some settings changed, which the questions compare under names of their own.
VARIANTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "previous": ("initial", "operators", {"initialiser": "previous"}),
    "no_allocate": ("allocate", "allocate", {"allocate": False}),
    "no_pack": ("allocate", "allocate", {"pack": False}),
    "no_polish": ("allocate", "allocate", {"polish": False}),
}


class Site(NamedTuple):
    """A network in the grid. For a user's own, the scale is its number of servers."""

    topology: str
    scale: int
    servers: int
    source: str
    reading: dict[str, Any]
    services: str | None = None
    built_in: bool = True

    @property
    def files(self) -> list[str]:
        return [self.source] if Path(self.source).is_file() else []


class Grid:
    def __init__(self, config: Config) -> None:
        self.config = config

    @cached_property
    def _sites(self) -> dict[tuple[str, int], Site]:
        config, sites = self.config, []
        chosen = {(entry.topology, entry.scale): entry.ports for entry in config.ports}
        for topology in config.topologies:
            for scale in sorted(config.scales):
                ports = chosen.get((topology, scale)) or ports_at_scale(topology, scale)
                sites.append(Site(topology, scale, count_servers(topology, ports), f"{topology}:{ports}", {}))
        for own in config.networks:
            reading = own.model_dump(exclude={"name", "topology", "services"})
            network = load_network(own.topology, hardware=config.hardware, **reading)
            if own.services:
                Problem(network, load_services(own.services))  # a bad file stops the pipeline here
            sites.append(Site(own.name, network.servers, network.servers, own.topology, reading, own.services, False))
        return {(site.topology, site.scale): site for site in sites}

    def site(self, topology: str, scale: int | str) -> Site:
        return self._sites[topology, int(scale)]

    def sites(self, question: str) -> list[Site]:
        """RQ1 is about the built-in topologies alone. The others take every network of the user's own."""
        most = getattr(self.config, question).max_scale
        return [site for site in self._sites.values() if (site.scale <= most if site.built_in else question != "rq1")]

    @property
    def questions(self) -> list[str]:
        return [question for question in self.config.questions if self.sites(question)]

    def seeds(self, site: Site) -> int:
        reached = [(rule.from_scale, rule.seeds) for rule in self.config.fewer_seeds if site.scale >= rule.from_scale]
        return min(self.config.seeds, max(reached)[1]) if reached else self.config.seeds

    def series(self, question: str) -> dict[str, tuple[str, str]]:
        """What a question compares: (model, algorithm) by label."""
        return {
            "rq2": {"improved": ("accurate", "initial"), "previous": ("accurate", "previous")},
            "rq3": {algorithm: ("accurate", algorithm) for algorithm in self.config.rq3.algorithms},
            "rq4": {model: (model, "epoch") for model in self.config.rq4.models},
            "rq5": {"initial": ("utilisation", "initial"), "final": ("utilisation", "epoch")},
            "rq6": {name: ("accurate", name) for name in ("allocate", "no_allocate", "no_pack", "no_polish", "epoch")},
        }[question]

    def recipe(self, site: Site, model: str, variant: str) -> dict[str, Any]:
        """All that a batch's results depend on, apart from the network and the seed."""
        algorithm = algorithm_of(variant)
        sections = sections_read(algorithm, model) - {"workload"}
        settings = self.config.model_dump(mode="json", include=sections if site.services else {*sections, "workload"})
        if variant in VARIANTS:
            _, section, changes = VARIANTS[variant]
            settings[section] |= changes
        return {
            "algorithm": algorithm,
            "model": model,
            "evaluations": self.config.evaluations,
            "settings": settings,
            "services": site.services and hashlib.sha256(Path(site.services).read_bytes()).hexdigest(),
            "source_hash": run_source_hash(algorithm),
        }

    def threads(self, variant: str) -> int:
        return self.config.threads if ALGORITHMS[algorithm_of(variant)].parallel else 1

    def normalisation(self, site: Site) -> Normalisation | None:
        """None where it must be derived from the runs compared, as the paper's does not fit."""
        config = self.config
        like_the_paper = not site.services and (config.workload, config.hardware) == (
            DEFAULTS.workload,
            DEFAULTS.hardware,
        )
        return config.normalisation or (PAPER if like_the_paper else None)

    @property
    def comparable(self) -> bool:
        """Whether the searches have the paper's budget and settings."""
        config = self.config
        same = all(getattr(config, key) == getattr(DEFAULTS, key) for key in Settings.model_fields if key != "allocate")
        return same and config.evaluations == EVALUATIONS and config.normalisation in (None, PAPER) and not config.ports


def algorithm_of(variant: str) -> str:
    return VARIANTS[variant][0] if variant in VARIANTS else variant
