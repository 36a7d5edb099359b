import sys

from vnfpp.errors import InputError
from vnfpp.experiments import resources as needs
from vnfpp.experiments.batches import repairs
from vnfpp.experiments.config import QUESTIONS, load_config
from vnfpp.experiments.grid import Grid, algorithm_of
from vnfpp.experiments.outputs import OUTPUTS, PUBLISHED, TEMPLATE
from vnfpp.search.registry import run_source_hash
from vnfpp.runtime.sources import source_hash

try:
    CONFIG = load_config(config)
    GRID = Grid(CONFIG)
    ASKED = GRID.questions
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)

RESULTS = f"results/{CONFIG.name}"
ENVIRONMENT = "../../environment.yml"
SITE = "{topology}/{scale}"
BATCH = "{topology}/{scale}/{model}/{algorithm}"
NETWORK = f"{RESULTS}/networks/{SITE}/network.parquet"
RECORD = f"{RESULTS}/runs/{BATCH}/batch.json"


wildcard_constraints:
    topology=r"[\w-]+",
    scale=r"\d+",
    model=r"\w+",
    algorithm=r"\w+",
    question=r"rq[2-6]",


def site(wildcards):
    return GRID.site(wildcards.topology, wildcards.scale)


def at(pattern, place, **wildcards):
    return pattern.format(topology=place.topology, scale=place.scale, **wildcards)


def section(name, **options):
    """A part of the config as plain data, which Snakemake can compare with the last run's."""
    return getattr(CONFIG, name).model_dump(mode="json", **options)


def batch_inputs(wildcards):
    files = {name: at(path, wildcards) for name, path in rules.tables.output.items()}
    services = {"services": site(wildcards).services} if site(wildcards).services else {}
    compiled = f"{RESULTS}/compiled/{algorithm_of(wildcards.algorithm)}.txt"
    return {"network": at(NETWORK, wildcards), **files, **services, "compiled": compiled}


def comparisons(wildcards):
    series = GRID.series(wildcards.question)
    return [
        {
            "topology": place.topology,
            "scale": place.scale,
            "network": at(NETWORK, place),
            "services": place.services,
            "records": {label: at(RECORD, place, model=m, algorithm=a) for label, (m, a) in series.items()},
            "seeds": GRID.seeds(place),
            "normalisation": GRID.normalisation(place) and GRID.normalisation(place).model_dump(mode="json"),
        }
        for place in GRID.sites(wildcards.question)
    ]


def comparison_inputs(wildcards):
    return [path for each in comparisons(wildcards) for path in (each["network"], *each["records"].values())]


def measures_of(question):
    """A question's measures, and the examples that its figures show."""
    if question != "rq1":
        return {name: [path.format(question=question)] for name, path in rules.hypervolume.output.items()}
    smallest = {place.topology: place for place in reversed(GRID.sites("rq1"))}
    return {
        "measures": [at(rules.table_lengths.output[0], place) for place in GRID.sites("rq1")],
        "examples": [at(rules.appearances.output[0], place) for place in reversed(smallest.values())],
    }


def answers_of(question):
    """A question's figures and tables, marked for `snakemake --report`."""
    title, figures, tables = OUTPUTS[question]
    return [
        *(report(f"{RESULTS}/figures/{name}.png", category=title, labels={"figure": name}) for name in figures),
        *(report(f"{RESULTS}/tables/{name}.csv", category=title, labels={"figure": name}) for name in tables),
        *(f"{RESULTS}/figures/{name}.{suffix}" for name in figures for suffix in ("pdf", "csv")),
    ]
