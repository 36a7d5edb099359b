import os
import sys

from vnfpp.errors import InputError
from vnfpp.experiments import resources as needs
from vnfpp.experiments.config.schema import QUESTIONS, load_config
from vnfpp.experiments.config.files import refuse_misread_numbers
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.report.captions import OUTPUTS, TEMPLATE
from vnfpp.experiments.staleness import batch_is_stale, results_are_stale
from vnfpp.experiments.verdicts.published import PUBLISHED
from vnfpp.runtime.sources import source_hash
from vnfpp.search.registry import run_source_hash

SNAPSHOT = CHECKOUT / "results/published"


def open_published_runs(grid):
    from vnfpp.experiments.snapshot.published_runs import PublishedRuns  # here, as it waits for pandas

    published = PublishedRuns(SNAPSHOT, grid)
    for warning in published.warnings() if workflow.is_main_process else ():
        print(f"warning: {warning}", file=sys.stderr)
    return published


try:
    for path in workflow.configfiles:
        refuse_misread_numbers(path)
    CONFIG = load_config(config)
    GRID = Grid(CONFIG)
    ASKED = GRID.questions
    PUBLISHED_RUNS = open_published_runs(GRID) if CONFIG.compare_with else None
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)

RESULTS = f"results/{CONFIG.name}"
ENVIRONMENT = "../../environment.yml"
SITE = "{topology}/{scale}"
BATCH = "{topology}/{scale}/{model}/{algorithm}"
NETWORK = f"{RESULTS}/networks/{SITE}/network.parquet"
RECORD = f"{RESULTS}/runs/{BATCH}/batch.json"
RUN = f"{RESULTS}/runs/{BATCH}/seed-{{seed}}.parquet"
TABLES = {name: f"{RESULTS}/networks/{SITE}/{name}.parquet" for name in ("distance", "forwarding")}
LENGTHS = f"{RESULTS}/measures/rq1/{SITE}/lengths.parquet"
APPEARANCES = f"{RESULTS}/measures/rq1/{SITE}/appearances.parquet"
PLANS = f"{RESULTS}/measures/rq7/{SITE}/plans.parquet"
PLANS_OF_SEED = f"{RESULTS}/measures/rq7/{SITE}/seed-{{seed}}.parquet"
MEASURES = {
    "measures": f"{RESULTS}/measures/{{question}}/runs.parquet",
    "examples": f"{RESULTS}/measures/{{question}}/fronts.parquet",
}
CLOCK = ".snakemake/vnfpp-clock"
# As a module, the workflow may have a prefix. Snakemake adds it to inputs and outputs, and not to parameters.
PREFIX = workflow.modifier.modify_path("results", "input").removesuffix("results")
os.environ.update(VNFPP_CHECKOUT=str(CHECKOUT))  # for environment.post-deploy.sh


wildcard_constraints:
    topology=r"[\w-]+",
    scale=r"\d+",
    seed=r"\d+",
    model=r"\w+",
    algorithm=r"[\w-]+",
    question=r"rq[2-6]",


def site(wildcards):
    return GRID.site(wildcards.topology, wildcards.scale)


def clock(stale):
    """An input that is newer than a job's outputs if they are stale, whatever Snakemake's record says or lacks."""
    path = Path(PREFIX + CLOCK)
    if (stale and workflow.is_main_process) or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(os.urandom(8).hex())
    return CLOCK if stale else ancient(CLOCK)


# Without its record, Snakemake cannot see that parameters have changed.
FORGOTTEN = not any(Path(".snakemake/metadata").glob("*")) and results_are_stale(PREFIX + RESULTS, CONFIG)


def at(pattern, place, **wildcards):
    return pattern.format(topology=place.topology, scale=place.scale, **wildcards)


def section(name, **options):
    """A part of the config as plain data, which Snakemake can compare with the last run's."""
    return getattr(CONFIG, name).model_dump(mode="json", **options)


def recipe(wildcards):
    return GRID.recipe(site(wildcards), wildcards.model, wildcards.algorithm)


def batch_needs(wildcards):
    return needs.solve(GRID, site(wildcards), wildcards.model, wildcards.algorithm)


def batch_inputs(wildcards):
    services = {"services": local(site(wildcards).services)} if site(wildcards).services else {}
    return {
        "network": at(NETWORK, wildcards),
        **{name: at(path, wildcards) for name, path in TABLES.items()},
        **services,
        "compiled": f"{RESULTS}/compiled/{GRID.variant(wildcards.algorithm).algorithm}.txt",
        "clock": clock(batch_is_stale(PREFIX + RECORD.format(**wildcards), recipe(wildcards))),
    }


def comparisons(question):
    return [
        {
            **GRID.comparison(place),
            "network": PREFIX + at(NETWORK, place),
            "best_known": PUBLISHED_RUNS and PUBLISHED_RUNS.best_known_file(place),
            "records": [
                [series.label, series.role, PREFIX + at(RECORD, place, model=series.model, algorithm=series.variant)]
                for series in GRID.series(question, place)
            ],
        }
        for place in GRID.sites(question)
    ]


def comparison_inputs(question):
    places = GRID.sites(question)
    runs = [
        at(RUN, place, model=series.model, algorithm=series.variant, seed=seed)
        for place in places
        for series in GRID.series(question, place)
        for seed in range(GRID.seeds(place))
    ]
    # Runs are results, and Snakemake would not miss them as it does not miss an intermediate file.
    lost = not all(os.path.exists(PREFIX + path) for path in runs)
    published = map(local, PUBLISHED_RUNS.files if PUBLISHED_RUNS else ())
    return [*(at(NETWORK, place) for place in places), *dict.fromkeys(runs), *published, clock(lost)]


def measures_of(question):
    """A question's measures, and the examples that its figures show."""
    places = GRID.sites(question)
    if question == "rq1":
        smallest = {place.topology: place for place in reversed(places)}
        examples = [at(APPEARANCES, place) for place in reversed(smallest.values())]
        return {"measures": [at(LENGTHS, place) for place in places], "examples": examples}
    if question == "rq7":
        return {"measures": [at(PLANS, place) for place in places]}
    return {name: [path.format(question=question)] for name, path in MEASURES.items()}


def answers_of(question):
    """A question's figures and tables, marked for `snakemake --report`."""
    title, figures, tables = OUTPUTS[question]
    return [
        *(report(f"{RESULTS}/figures/{name}.png", category=title, labels={"figure": name}) for name in figures),
        *(report(f"{RESULTS}/tables/{name}.csv", category=title, labels={"figure": name}) for name in tables),
        *(f"{RESULTS}/figures/{name}.{suffix}" for name in figures for suffix in ("pdf", "csv")),
        *([f"{RESULTS}/tables/rq3_ranking.tex"] if question == "rq3" else []),
    ]
