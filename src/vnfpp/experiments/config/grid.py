"""From a config to the networks and batches of runs that answer each question."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from vnfpp.errors import InputError
from vnfpp.experiments.config.families import family_name
from vnfpp.experiments.config.schema import Config
from vnfpp.experiments.config.variants import OWN, Variant, variant_named
from vnfpp.io.networks import load_network
from vnfpp.io.services import load_services
from vnfpp.io.tables.table import file_of
from vnfpp.limits import MAX_SERVERS
from vnfpp.network.builders import count_servers, ports_at_scale
from vnfpp.problem.normalisation import PAPER, Normalisation, like_the_paper
from vnfpp.problem.problem import Problem
from vnfpp.search.custom.loading import function_hash
from vnfpp.search.registry import ALGORITHMS, algorithm_named, own_name, run_source_hash, settings_read

SHOWN, CONTROL, AS_PUBLISHED, TO_BEAT = "shown", "control", "as published", "to beat"
RANKED = (SHOWN, TO_BEAT)
FIG8_SCALE = 16_000  # at which the paper draws its initial fronts


class Series(NamedTuple):
    """Runs under one label.

    A control stands in for the others, and `as published` for the one of its label. The one to beat is only ranked.
    """

    label: str
    model: str
    variant: str
    role: str = SHOWN


_SCALING_SEARCH = Series("final", "utilisation", "epoch")  # the only series of RQ5 whose times are compared


class Site(NamedTuple):
    """A network in the grid. For a user's own, the scale is its number of servers."""

    topology: str
    scale: int
    servers: int
    source: str
    reading: dict[str, Any]
    services: str | None = None
    built_in: bool = True
    function_hash: str | None = None  # of a user's family, whose `servers` are taken to be its scale

    @property
    def scaled(self) -> bool:
        """Whether its topology has a network at each scale."""
        return self.built_in or self.function_hash is not None

    @property
    def files(self) -> list[str]:
        files = map(file_of, (self.source, *self.reading.get("nodes", ()), self.reading.get("pods") or ""))
        return [file for file in files if Path(file).is_file()]


class Grid:
    def __init__(self, config: Config) -> None:
        self.config = config

    @cached_property
    def _sites(self) -> dict[tuple[str, int], Site]:
        config, sites = self.config, []
        chosen = {(entry.topology, entry.scale): entry.ports for entry in config.ports}
        for topology in config.topologies:
            for scale in sorted(config.scales):
                if topology in config.families:
                    name, code = family_name(topology), function_hash(topology)
                    sites.append(Site(name, scale, scale, topology, {}, built_in=False, function_hash=code))
                    continue
                ports = chosen.get((topology, scale)) or ports_at_scale(topology, scale)
                sites.append(Site(topology, scale, count_servers(topology, ports), f"{topology}:{ports}", {}))
        for own in config.networks:
            reading = own.model_dump(exclude={"name", "topology", "services"})
            network = load_network(own.topology, hardware=config.hardware, **reading)
            if own.services and file_of(own.services) != own.services:
                raise InputError(
                    f"{own.services}: here a sheet cannot be named. Keep one sheet of services in the file."
                )
            if own.services:
                Problem(network, load_services(own.services))  # a bad file stops the pipeline here
            sites.append(Site(own.name, network.servers, network.servers, own.topology, reading, own.services, False))
        return {(site.topology, site.scale): site for site in sites}

    def site(self, topology: str, scale: int | str) -> Site:
        return self._sites[topology, int(scale)]

    def sites(self, question: str) -> list[Site]:
        """RQ1 and RQ7 are about the `topologies` alone. The other questions take all of the `networks` too."""
        most, own = getattr(self.config, question).max_scale, question not in ("rq1", "rq7")
        return [site for site in self._sites.values() if (site.scale <= most if site.scaled else own)]

    @property
    def questions(self) -> list[str]:
        return [question for question in self.config.questions if self.sites(question)]

    def seeds(self, site: Site) -> int:
        reached = [(rule.from_scale, rule.seeds) for rule in self.config.fewer_seeds if site.scale >= rule.from_scale]
        return min(self.config.seeds, max(reached)[1]) if reached else self.config.seeds

    def plan_seeds(self, site: Site) -> int:
        return min(self.seeds(site), self.config.rq7.seeds)

    @property
    def scales_by_seeds(self) -> dict[int, list[int]]:
        """The most seeds first."""
        seeds = {site.scale: self.seeds(site) for site in self._sites.values()}
        return {count: [s for s in seeds if seeds[s] == count] for count in sorted(set(seeds.values()), reverse=True)}

    def as_published(self, site: Site) -> bool:
        return site.built_in and site.scale <= self.config.as_published.max_scale

    def counted_as_published(self, site: Site) -> str | None:
        """The network's name, if RQ1 counts its forwarding rows in the authors' way as well."""
        return site.source if site.built_in and (self.config.rq1.ordered_hops or self.as_published(site)) else None

    def comparison(self, site: Site) -> dict[str, Any]:
        """What measuring a network's runs needs to know, apart from their files."""
        normalisation = self.normalisation(site)
        return {
            "topology": site.topology,
            "scale": site.scale,
            "services": site.services,
            "seeds": self.seeds(site),
            "normalisation": normalisation and normalisation.model_dump(mode="json"),
        }

    def measuring(self, question: str) -> dict[str, Any]:
        """The size to which a question cuts fronts, how many problems get upper bounds, and which fronts it draws."""
        return {
            "subset": self.config.rq3.subset if question == "rq3" else None,
            "bound_seeds": self.config.rq6.bound_seeds if question == "rq6" else 0,
            "example_scale": self.example_scale(question),
        }

    def example_scale(self, question: str) -> int:
        """A question's figures of single problems are drawn at the largest scale up to this, or else the smallest."""
        return {"rq1": 0, "rq2": FIG8_SCALE}.get(question, MAX_SERVERS)

    def shown(self, question: str) -> list[Series]:
        """What a question compares."""
        return {
            "rq2": [Series("improved", "accurate", "initial"), Series("previous", "accurate", "previous")],
            "rq3": [Series(name, "accurate", self._shared(name)) for name in self.config.racers],
            "rq4": [Series(model, model, "epoch") for model in self.config.rq4.models],
            "rq5": [
                *([Series("random", "utilisation", "random")] if self.config.rq5.random else []),
                Series("initial", "utilisation", "initial"),
                _SCALING_SEARCH,
            ],
            "rq6": [Series(n, "accurate", n) for n in ("allocate", "no_allocate", "no_pack", "no_polish", "epoch")],
        }.get(question, [])

    def series(self, question: str, site: Site) -> list[Series]:
        """The runs to make for a question on a network."""
        return [each for each in self.all_series(question, site) if not self.is_published(each)]

    def is_published(self, series: Series) -> bool:
        """Whether its results come from the published snapshot."""
        return bool(self.config.compare_with) and series.label not in self.config.algorithms

    def all_series(self, question: str, site: Site) -> list[Series]:
        series = self.shown(question)
        if self.as_published(site):
            departing = [each for each in series if (question, each.label) in (("rq3", "ibea"), ("rq4", "mm1"))]
            series += [Series(s.label, s.model, f"{s.variant}_as_published", AS_PUBLISHED) for s in departing]
        if question == "rq3":
            only_ranked = [name for name in self.config.ranked if name not in self.config.racers]
            series += [Series(name, "accurate", name, TO_BEAT) for name in only_ranked]
            if site.built_in:
                series.append(Series("initial", "accurate", "initial", CONTROL))
        return series

    def variant(self, name: str) -> Variant:
        return variant_named(name, self.config.algorithms)

    def _shared(self, name: str) -> str:
        """The first name that stands for the same runs, so that a sweep does none twice."""
        own = self.variant(name)
        return next(
            other
            for other in (*ALGORITHMS, *self.config.algorithms)
            if (each := self.variant(other)).base == own.base and each.over(self.config) == own.over(self.config)
        )

    def recipe(self, site: Site, model: str, name: str) -> dict[str, Any]:
        """All that a batch's results depend on, apart from the network and the seed."""
        variant = self.variant(name)
        keys = settings_read(variant.algorithm, model) - ({"workload"} if site.services else set())
        own = variant.algorithm == OWN
        return {
            "algorithm": own_name(name) if own else variant.algorithm,
            "model": model,
            "evaluations": self.config.evaluations,
            "settings": variant.over(self.config).part(keys),
            "services": site.services and hashlib.sha256(Path(site.services).read_bytes()).hexdigest(),
            "source_hash": run_source_hash(variant.algorithm),
        } | ({"function": variant.base, "function_hash": function_hash(variant.base)} if own else {})

    def is_timed(self, model: str, name: str) -> bool:
        """Whether any question compares a batch's times with those of others."""
        return (model, name) in self._timed

    @cached_property
    def _timed(self) -> set[tuple[str, str]]:
        compared = [*self.shown("rq3"), *self.shown("rq4"), *self.shown("rq6"), _SCALING_SEARCH]
        return {(each.model, each.variant) for each in compared} | {("accurate", name) for name in self.config.ranked}

    def threads(self, model: str, name: str) -> int:
        """Of each run. A batch that is not timed uses its cores better by running seeds side by side."""
        is_parallel = algorithm_named(self.variant(name).algorithm).parallel
        return self.config.threads if is_parallel and self.is_timed(model, name) else 1

    def normalisation(self, site: Site) -> Normalisation | None:
        """None where it must be derived from the runs compared, as the paper's does not fit."""
        config = self.config
        if site.services:
            origin = load_services(site.services).generated
            return config.normalisation or (origin.normalisation_on(config.hardware) if origin else None)
        return config.normalisation or (PAPER if like_the_paper(config.hardware, config.workload) else None)
