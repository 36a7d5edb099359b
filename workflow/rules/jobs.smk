# What the rules of runs.smk take in and ask for.
from functools import cache

# A job keeps the runs that are up to date, unless this names a call that was told to rerun. It reaches a cluster too.
os.environ.setdefault("VNFPP_FORCED", "no")


envvars:
    "VNFPP_FORCED",


@cache
def forced_rules():
    """Snakemake knows them only once the Snakefile has been read, so this is also where the jobs are told."""
    call = workflow.dag_settings
    if workflow.is_main_process and (call.forceall or call.forcerun or call.forcetargets):
        os.environ["VNFPP_FORCED"] = os.urandom(8).hex()
    return call.forcerun


def recipe(wildcards):
    return GRID.recipe(site(wildcards), wildcards.model, wildcards.algorithm)


def run_inputs(wildcards, seeds):
    ends = [PREFIX + RUN.replace("{seed}", str(seed)).format(**wildcards) for seed in {seeds[0], seeds[-1]}]
    forced = any(str(name).endswith("solve") for name in forced_rules())  # a module's rules may have a prefix
    stale = forced or any(run_is_stale(path, recipe(wildcards)) for path in ends)
    services = {"services": local(site(wildcards).services)} if site(wildcards).services else {}
    return {
        "network": at(NETWORK, wildcards),
        **{name: at(path, wildcards) for name, path in TABLES.items()},
        **services,
        "compiled": f"{RESULTS}/compiled/{GRID.variant(wildcards.algorithm).algorithm}.txt",
        "clock": clock(stale),
    }


def run_needs(wildcards, seeds):
    return needs.solve(GRID, site(wildcards), wildcards.algorithm, len(seeds))


def solve_rules():
    """Each one's name, the name of its logs, its seeds, and its scales.

    `solve` makes any one run. A rule's outputs are fixed, so each range of seeds that shares a job has another.
    """
    yield "solve", "seed-{seed}", ["{seed}"], r"\d+"
    if any(map(is_run, ARGUMENTS)):  # who names a run wants that run alone
        return
    scales = {}
    for place in {place.scale: place for place in GRID.all_sites}.values():
        for seeds in needs.seeds_by_job(GRID, place):
            scales.setdefault(seeds, []).append(str(place.scale))
    for seeds, own in scales.items():
        if len(seeds) > 1:
            yield f"solve_seeds_{seeds[0]}_to_{seeds[-1]}", needs.name_of_job(seeds), seeds, "|".join(own)


def timing_threads():
    """On one machine, all the cores, so that nothing runs beside it. On a cluster, those that it will use."""
    on_cluster = workflow.non_local_exec or workflow.remote_exec
    return (CONFIG.threads or PAPERS_THREADS) if on_cluster else (workflow.resource_settings.cores or 1)


def timing_inputs(question):
    for place in GRID.timed_sites(question):
        yield at(NETWORK, place)
        yield from runs_of(place, GRID.timed_series(question, place), GRID.timed_seeds(place))


def timing_needs(wildcards, threads):
    runs = [PREFIX + path for path in timing_inputs(wildcards.question) if is_run(path)]
    return needs.timing(GRID, wildcards.question, threads, runs)


def timed_comparisons(question):
    return [
        comparison(place, GRID.timed_series(question, place)) | {"seeds": GRID.timed_seeds(place)}
        for place in GRID.timed_sites(question)
    ]


def beyond(question):
    place = GRID.beyond_the_papers_reach if question == "rq5" else None
    return place and GRID.comparison(place) | {"network": place.source, "series": [], "seeds": 0}
