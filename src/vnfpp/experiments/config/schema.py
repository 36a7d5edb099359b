"""The pipeline's config. It is checked in full before any job starts."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from vnfpp.analysis.table_length import MonteCarlo
from vnfpp.errors import InputError, require_choice, suggest
from vnfpp.experiments.config.families import family_name
from vnfpp.experiments.config.variants import Point, Variant, check_variant
from vnfpp.io.networks import Reading
from vnfpp.limits import MAX_SERVERS
from vnfpp.models.catalogue import MODELS
from vnfpp.network.builders import TOPOLOGIES, count_servers
from vnfpp.problem.normalisation import Normalisation
from vnfpp.search.custom.loading import find_function, is_reference
from vnfpp.search.registry import ALGORITHMS, EVALUATIONS
from vnfpp.settings import Settings
from vnfpp.validation import Count, Positive, Strict, Whole, validate

PAPERS_QUESTIONS = ("rq1", "rq2", "rq3", "rq4", "rq5")
QUESTIONS = (*PAPERS_QUESTIONS, "rq6", "rq7")
PAPERS_ALGORITHMS = ("epoch", "pplsd", "nsga2", "ibea", "moead")
USUAL_RACERS = (*PAPERS_ALGORITHMS, "random")
SCHEDULING = ("seeds_per_job", "threads", "timing")  # these keys change no front


def _one_of(kind: str, choices: Iterable[str]) -> AfterValidator:
    return AfterValidator(lambda word: require_choice(kind, word, choices))


def _plain(name: str) -> str:
    if not (name.isascii() and name.replace("_", "").replace("-", "").isalnum() and name[0] != "-"):
        raise ValueError(f"{name!r} cannot name a folder. Use letters, digits, - and _.")
    return name


def _topology_or_family(text: str) -> str:
    if not is_reference(text):
        return require_choice("topology", text, [*TOPOLOGIES, "FILE.py:FUNCTION"])
    _plain(find_function(text)[1])
    return text


Distinct = AfterValidator(lambda items: tuple(dict.fromkeys(items)))
Name = Annotated[str, AfterValidator(_plain)]
Scale = Annotated[Whole, Field(ge=2, le=MAX_SERVERS)]
TopologyName = Annotated[str, _one_of("topology", TOPOLOGIES)]
TopologyOrFamily = Annotated[str, AfterValidator(_topology_or_family)]


class OwnNetwork(Reading):
    name: Name
    topology: str  # a file, or a name such as fat_tree:12
    services: str | None = None  # a file; generated from the seed if left out


class FewerSeeds(Strict):
    from_scale: Scale
    seeds: Count


class Ports(Strict):
    topology: TopologyName
    scale: Scale
    ports: Count

    @model_validator(mode="after")
    def _valid(self) -> Self:
        count_servers(self.topology, self.ports)
        return self


class Question(Strict):
    max_scale: Scale = MAX_SERVERS


class Rq1(Question, MonteCarlo):
    ordered_hops: bool = False  # compare next hops as ordered lists, as in the authors' code


class Rq3(Question):
    max_scale: Scale = 16_000
    algorithms: Annotated[tuple[str, ...], Field(min_length=1), Distinct] | None = None  # the usual, and the user's
    subset: Count = 128
    against: str | None = None  # whom the ranking's marks are against; the user's first algorithm, or else epoch


class Rq4(Question):
    max_scale: Scale = 16_000
    models: Annotated[tuple[Annotated[str, _one_of("model", MODELS)], ...], Field(min_length=1), Distinct] = tuple(
        MODELS
    )


class Rq5(Question):
    random: bool = True  # whether random sampling runs too. It takes far longer than the rest of the question
    random_seeds: Count = 10  # the most that it has above scale 16000


class Rq6(Question):
    max_scale: Scale = 16_000
    bound_seeds: Annotated[Whole, Field(ge=0)] = 3


class Rq7(Question):
    max_scale: Scale = 500
    seeds: Count = 10
    hours: Annotated[Count, Field(ge=2, le=24)] = 24  # at which the day is planned, evenly spaced
    effort: Annotated[Positive, Field(le=1e6)] = 0.25


class Timing(Question):
    max_scale: Scale = 2000
    seeds: Count = 3


class AsPublished(Question):
    max_scale: Scale = 2000


class Config(Settings):
    name: Name = "default"
    questions: Annotated[tuple[Annotated[str, _one_of("question", QUESTIONS)], ...], Field(min_length=1), Distinct] = (
        PAPERS_QUESTIONS
    )
    topologies: Annotated[tuple[TopologyOrFamily, ...], Distinct] = ("fat_tree", "leaf_spine", "dcell")
    scales: Annotated[tuple[Scale, ...], Distinct] = ()
    networks: tuple[OwnNetwork, ...] = ()
    ports: tuple[Ports, ...] = ()
    seeds: Annotated[Count, Field(le=10_000)] = 30
    fewer_seeds: tuple[FewerSeeds, ...] = ()
    seeds_per_job: Count | None = None  # None: as many as take some minutes
    evaluations: Annotated[Count, Field(le=10**9)] = EVALUATIONS
    threads: Annotated[Count, Field(le=1024)] | None = None  # of the timing study. None: all the cores
    timing: Timing = Timing()
    normalisation: Normalisation | None = None
    rq1: Rq1 = Rq1()
    rq2: Question = Question()
    rq3: Rq3 = Rq3()
    rq4: Rq4 = Rq4()
    rq5: Rq5 = Rq5()
    rq6: Rq6 = Rq6()
    rq7: Rq7 = Rq7()
    as_published: AsPublished = AsPublished()
    algorithms: dict[str, Variant] = {}  # noqa: RUF012  # pydantic copies it
    compare_with: Literal["published"] | None = None  # where the built-in algorithms' results come from, if not run

    @model_validator(mode="before")
    @classmethod
    def _only_the_race_is_compared(cls, data: Any) -> Any:
        """Also where the key is laid over paper.yaml, which lists every question."""
        if isinstance(data, dict) and data.get("compare_with") and data.get("questions") in (None, list(QUESTIONS)):
            return data | {"questions": ["rq3"]}
        return data

    @property
    def families(self) -> list[str]:
        """The user's own among the topologies."""
        return [topology for topology in self.topologies if is_reference(topology)]

    @property
    def variants(self) -> dict[str, Variant]:
        """The user's `algorithms`, with each sweep spread out into its combinations."""
        return {
            label: variant.at(point)
            for name, variant in self.algorithms.items()
            for label, point in variant.points(name).items()
        }

    @property
    def sweeps(self) -> dict[str, dict[str, Point]]:
        """Those that race whole."""
        swept = {name: variant.points(name) for name, variant in self.algorithms.items() if variant.sweep}
        return {name: points for name, points in swept.items() if set(points) <= set(self.racers)}

    def _spread(self, names: Iterable[str]) -> tuple[str, ...]:
        """A sweep's name stands for all its combinations."""
        groups = (self.algorithms[name].points(name) if name in self.algorithms else [name] for name in names)
        return tuple(dict.fromkeys(label for group in groups for label in group))

    @property
    def racers(self) -> tuple[str, ...]:
        """The algorithms that RQ3 compares."""
        return self._spread(self.rq3.algorithms or (*USUAL_RACERS, *self.algorithms))

    @property
    def own_racers(self) -> list[str]:
        return [name for name in self.variants if name in self.racers]

    @property
    def ranked(self) -> tuple[str, ...]:
        """Those in RQ3's ranking. Unless the racers are listed, `allocate` joins them there as the one to beat."""
        return self.racers if self.rq3.algorithms else (*self.racers, "allocate")

    @property
    def marked_against(self) -> str:
        if self.rq3.against:
            return self._spread([self.rq3.against])[0]
        return next(name for name in (*self.own_racers, "epoch", *self.ranked) if name in self.ranked)

    @model_validator(mode="after")
    def _known_algorithms(self) -> Self:
        taken = set()
        for name, variant in self.algorithms.items():
            try:
                for label, point in variant.points(name).items():
                    check_variant(label, variant.at(point), self)
                    if label in taken or (variant.sweep and name in ALGORITHMS):
                        raise InputError("this name is taken. Choose another.")
                    taken.add(label)
            except InputError as error:
                raise ValueError(f"algorithms.{name}: {error}") from None
        for i, name in enumerate(self.rq3.algorithms or ()):
            if name not in (known := [*ALGORITHMS, *self.algorithms, *self.variants]):
                raise ValueError(f"rq3.algorithms[{i}]: unknown algorithm {name!r}. {suggest(name, known)}")
        if self.marked_against not in self.ranked:
            hint = suggest(self.marked_against, self.ranked)
            raise ValueError(f"rq3.against: {self.marked_against!r} is not in the race. {hint}")
        return self

    @field_validator("name")
    @classmethod
    def _not_the_snapshot(cls, name: str) -> str:
        if name == "published":
            raise ValueError("results/published holds the committed snapshot. Choose another name.")
        return name

    @model_validator(mode="after")
    def _something_to_run(self) -> Self:
        if not self.networks and not (self.topologies and self.scales):
            raise ValueError("there is nothing to run. List topologies and scales, or networks.")
        taken = set(TOPOLOGIES)
        named = [("topologies", family_name(family)) for family in self.families]
        for key, name in [*named, *(("networks", network.name) for network in self.networks)]:
            if name in taken:
                raise ValueError(f"{key}: the name {name!r} is taken. Choose another.")
            taken.add(name)
        return self


def load_config(data: dict[str, Any]) -> Config:
    return validate(Config, data, "config")


def changed(config: Config, **changes: Any) -> Config:
    """A section that is given changes only the keys that it names."""
    data = config.model_dump(mode="json")
    for key, value in changes.items():
        data[key] = data[key] | value if isinstance(value, dict) else value
    return load_config(data)
