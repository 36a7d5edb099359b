"""From a config to the networks and runs that answer each question."""

import hashlib
from functools import cache, cached_property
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
from vnfpp.search.registry import ALGORITHMS, run_source_hash, settings_read
from vnfpp.settings import Settings

SHOWN, CONTROL, AS_PUBLISHED, TO_BEAT = "shown", "control", "as published", "to beat"
RANKED = (SHOWN, TO_BEAT)
TABLES = "tables"  # the label and role of RQ5's rows that time the building of a network's tables
PAPERS_SCALES = (500, 1000, 2000, 4000, 8000, 16_000, 32_000, 64_000)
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
SAMPLING = Series("random", "utilisation", "random")  # RQ5's, which the paper does not run
_SAMPLED_IN_FULL_UP_TO = 16_000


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
        self.config, self._variants = config, config.variants
        self._search, self._function_hash = cache(self._searched_by), cache(function_hash)  # every job asks

    def _built_in(self, topology: str, scale: int) -> Site:
        chosen = {(entry.topology, entry.scale): entry.ports for entry in self.config.ports}
        ports = chosen.get((topology, scale)) or ports_at_scale(topology, scale)
        return Site(topology, scale, count_servers(topology, ports), f"{topology}:{ports}", {})

    @cached_property
    def merged(self) -> dict[tuple[str, int], Site]:
        """The scales that only repeat another's network. It runs once: under the paper's scale, or the nearest."""
        built_in = [topology for topology in self.config.topologies if topology not in self.config.families]
        sites = [self._built_in(topology, scale) for topology in built_in for scale in self.config.scales]
        sites.sort(key=lambda site: (site.scale not in PAPERS_SCALES, abs(site.scale - site.servers), site.scale))
        first: dict[str, Site] = {}
        for site in sites:
            first.setdefault(site.source, site)
        return {(site.topology, site.scale): first[site.source] for site in sites if first[site.source] is not site}

    @cached_property
    def _sites(self) -> dict[tuple[str, int], Site]:
        config, sites = self.config, []
        for topology in config.topologies:
            for scale in sorted(config.scales):
                if topology in config.families:
                    name, code = family_name(topology), function_hash(topology)
                    sites.append(Site(name, scale, scale, topology, {}, built_in=False, function_hash=code))
                elif (topology, scale) not in self.merged:
                    sites.append(self._built_in(topology, scale))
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
        """One that the grid lacks is refused, with the key that would add it."""
        if site := self._sites.get((topology, int(scale))):
            return site
        if same := self.merged.get((topology, int(scale))):
            raise InputError(f"{topology} has the same network at scale {scale} as at {same.scale}, where it runs.")
        others = [site for site in self._sites.values() if site.topology == topology]
        if not others:
            raise InputError(f"the grid has no topology {topology!r}. Add it to `topologies`, or to `networks`.")
        cure = "Add that to `scales`." if others[0].scaled else f"It has {others[0].scale} servers."
        raise InputError(f"the grid has no {topology} at scale {scale}. {cure}")

    @property
    def all_sites(self) -> list[Site]:
        return list(self._sites.values())

    def sites(self, question: str) -> list[Site]:
        """RQ1 and RQ7 are about the `topologies` alone. The other questions take all of the `networks` too."""
        most, own = getattr(self.config, question).max_scale, question not in ("rq1", "rq7")
        merged = [same for (_, scale), same in self.merged.items() if scale <= most]
        return [site for site in self.all_sites if ((site.scale <= most or site in merged) if site.scaled else own)]

    @property
    def questions(self) -> list[str]:
        return [question for question in self.config.questions if self.sites(question)]

    def seeds(self, site: Site, series: Series | None = None) -> int:
        reached = [(rule.from_scale, rule.seeds) for rule in self.config.fewer_seeds if site.scale >= rule.from_scale]
        seeds = min(self.config.seeds, max(reached)[1]) if reached else self.config.seeds
        is_costly = series == SAMPLING and site.scale > _SAMPLED_IN_FULL_UP_TO
        return min(seeds, self.config.rq5.random_seeds) if is_costly else seeds

    def plan_seeds(self, site: Site) -> int:
        return min(self.seeds(site), self.config.rq7.seeds)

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
            "sampling_seeds": self.seeds(site, SAMPLING),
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
            "rq3": [Series(name, self.variant(name).model, self._shared(name)) for name in self.config.racers],
            "rq4": [Series(model, model, "epoch") for model in self.config.rq4.models],
            "rq5": [
                *([SAMPLING] if self.config.rq5.random else []),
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
        return bool(self.config.compare_with) and series.label not in self._variants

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
        return variant_named(name, self._variants)

    def _shared(self, name: str) -> str:
        """The first name that stands for the same runs under one model, so that a sweep does none twice."""
        return next(other for other in (*ALGORITHMS, *self._variants) if self._search(other) == self._search(name))

    def _searched_by(self, name: str) -> tuple[str, Settings, str]:
        variant = self.variant(name)
        return variant.base, variant.over(self.config), repr(variant.parameters)

    def recipe(self, site: Site, model: str, name: str) -> dict[str, Any]:
        """All that a run's result depends on, apart from the network and the seed."""
        variant, (_, settings, _) = self.variant(name), self._search(name)
        keys = settings_read(variant.algorithm, model) - ({"workload"} if site.services else set())
        recipe = {
            "algorithm": variant.algorithm,
            "model": model,
            "evaluations": self.config.evaluations,
            "settings": settings.part(keys),
            "services": site.services and hashlib.sha256(Path(site.services).read_bytes()).hexdigest(),
            "source_hash": run_source_hash(variant.algorithm),
        }
        if variant.algorithm == OWN:
            recipe |= {"algorithm": name, "function": variant.base, "function_hash": self._function_hash(variant.base)}
            recipe |= {"parameters": variant.parameters}
        return recipe

    def timed_sites(self, question: str) -> list[Site]:
        """Those of a question's timing study. It has each topology's smallest, and RQ5's has them all."""
        sites = [site for site in self.sites(question) if self.timed_series(question, site)]
        smallest = {site.topology: site for site in reversed(sites)}
        most = MAX_SERVERS if question == "rq5" else self.config.timing.max_scale
        return [site for site in sites if site.scale <= most or site in smallest.values()]

    def timed_series(self, question: str, site: Site) -> list[Series]:
        if question == "rq5":
            return [_SCALING_SEARCH]
        return [each for each in self.series(question, site) if question != "rq2" and each.role in RANKED]

    def timed_seeds(self, site: Site) -> int:
        return min(self.seeds(site), self.config.timing.seeds)

    @property
    def beyond_the_papers_reach(self) -> Site | None:
        """The DCell whose tables the paper gave up on. RQ5 times them where it has the paper's largest."""
        has_largest = any((site.topology, site.scale) == ("dcell", 64_000) for site in self.timed_sites("rq5"))
        return self._built_in("dcell", 128_000) if has_largest and ("dcell", 128_000) not in self._sites else None

    def normalisation(self, site: Site) -> Normalisation | None:
        """None where it must be derived from the runs compared, as the paper's does not fit."""
        config = self.config
        if site.services:
            origin = load_services(site.services).generated
            return config.normalisation or (origin.normalisation_on(config.hardware) if origin else None)
        return config.normalisation or (PAPER if like_the_paper(config.hardware, config.workload) else None)
