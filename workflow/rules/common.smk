import atexit
import os
import sys

from vnfpp.errors import InputError
from vnfpp.experiments import resources as needs
from vnfpp.experiments.config.files import refuse_misread_numbers
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import QUESTIONS, load_config
from vnfpp.experiments.config.targets import check_target, is_run
from vnfpp.experiments.container import rest_of_recipe
from vnfpp.experiments.report.captions import IN_LATEX, TEMPLATE, outputs_of, race_of
from vnfpp.experiments.staleness import results_are_stale, run_is_stale
from vnfpp.experiments.verdicts.published import PAPERS_THREADS, PUBLISHED
from vnfpp.runtime.sources import source_hash
from vnfpp.search.registry import run_source_hash

SNAPSHOT = CHECKOUT / "results/published"
# Snakemake tells a Snakefile nothing of its targets, so they are taken from the command line.
IS_MAIN = workflow.is_main_process and Path(workflow.main_snakefile).absolute().parent == CHECKOUT
ARGUMENTS = sys.argv[1:] if IS_MAIN else []


def warn(text):
    if workflow.is_main_process:
        print(f"warning: {text}", file=sys.stderr)


def open_published_runs(grid):
    from vnfpp.experiments.snapshot.published_runs import PublishedRuns  # here, as it waits for pandas

    published = PublishedRuns(SNAPSHOT, grid)
    for warning in published.warnings():
        warn(warning)
    return published


try:
    for path in workflow.configfiles:
        refuse_misread_numbers(path)
    CONFIG = load_config(config)
    GRID = Grid(CONFIG)
    ASKED = GRID.questions
    PUBLISHED_RUNS = open_published_runs(GRID) if CONFIG.compare_with else None
    for argument in ARGUMENTS:
        check_target(GRID, argument)
except InputError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(2)

for (topology, scale), same in GRID.merged.items():
    warn(
        f"{topology} has {same.servers:,} servers at scales {same.scale} and {scale}, so it runs at {same.scale} alone."
    )

RESULTS = f"results/{CONFIG.name}"
ENVIRONMENT = "../envs/vnfpp.yml"
SITE = "{topology}/{scale}"
SERIES = "{topology}/{scale}/{model}/{algorithm}"
NETWORK = f"{RESULTS}/networks/{SITE}/network.parquet"
RUNS = f"{RESULTS}/runs/{SERIES}"
RUN = f"{RUNS}/seed-{{seed}}.parquet"
TABLES = {name: f"{RESULTS}/networks/{SITE}/{name}.parquet" for name in ("distance", "forwarding")}
LENGTHS = f"{RESULTS}/measures/rq1/{SITE}/lengths.parquet"
APPEARANCES = f"{RESULTS}/measures/rq1/{SITE}/appearances.parquet"
PLANS = f"{RESULTS}/measures/rq7/{SITE}/plans.parquet"
PLANS_OF_SEED = f"{RESULTS}/measures/rq7/{SITE}/seed-{{seed}}.parquet"
MEASURES = {
    "measures": f"{RESULTS}/measures/{{question}}/runs.parquet",
    "examples": f"{RESULTS}/measures/{{question}}/fronts.parquet",
}
TIMES = f"{RESULTS}/measures/{{question}}/times.parquet"
CLOCK = ".snakemake/vnfpp-clock"
# As a module, the workflow may have a prefix. Snakemake adds it to inputs and outputs, and not to parameters.
PREFIX = workflow.modifier.modify_path("results", "input").removesuffix("results")
os.environ.update(VNFPP_CHECKOUT=str(CHECKOUT))  # for vnfpp.post-deploy.sh
if any(argument.startswith("--containerize") for argument in ARGUMENTS):
    atexit.register(print, rest_of_recipe(CHECKOUT, any(argument.endswith("apptainer") for argument in ARGUMENTS)))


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


def series_at(place, series):
    folder = PREFIX + at(RUNS, place, model=series.model, algorithm=series.variant)
    return [series.label, series.role, folder, GRID.recipe(place, series.model, series.variant)]


def comparison(place, series):
    return {
        **GRID.comparison(place),
        "network": PREFIX + at(NETWORK, place),
        "best_known": PUBLISHED_RUNS and PUBLISHED_RUNS.best_known_file(place),
        "series": [series_at(place, each) for each in series],
    }


def comparisons(question):
    return [comparison(place, GRID.series(question, place)) for place in GRID.sites(question)]


def runs_of(place, series, most_seeds=None):
    return [
        at(RUN, place, model=each.model, algorithm=each.variant, seed=seed)
        for each in series
        for seed in range(GRID.seeds(place, each))[:most_seeds]
    ]


def comparison_inputs(question):
    places = GRID.sites(question)
    runs = [run for place in places for run in runs_of(place, GRID.series(question, place))]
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
    title, figures, tables = outputs_of(question, race_of(CONFIG))
    return [
        *(report(f"{RESULTS}/figures/{name}.png", category=title, labels={"figure": name}) for name in figures),
        *(report(f"{RESULTS}/tables/{name}.csv", category=title, labels={"figure": name}) for name in tables),
        *(f"{RESULTS}/figures/{name}.{suffix}" for name in figures for suffix in ("pdf", "csv")),
        *(f"{RESULTS}/tables/{name}.tex" for name in tables if name in IN_LATEX),
    ]
