from functools import cache


# Fills the compile cache before the runs fan out.
rule compile:
    output:
        f"{RESULTS}/compiled/{{algorithm}}.txt",
    log:
        f"{RESULTS}/logs/compile/{{algorithm}}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: needs.COMPILE.megabytes(attempt),
        runtime=lambda wildcards, attempt: needs.COMPILE.minutes(attempt),
    params:
        code=lambda wildcards: run_source_hash(wildcards.algorithm),
    script:
        "../scripts/compile.py"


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
    stale = "solve" in forced_rules() or any(run_is_stale(path, recipe(wildcards)) for path in ends)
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


# Snakemake leaves `update` files in place, so no run is done twice.
for rule_name, log_name, seeds, scales in solve_rules():

    rule:
        name:
            rule_name
        input:
            unpack(lambda wildcards, seeds=seeds: run_inputs(wildcards, seeds)),
        output:
            [update(RUN.replace("{seed}", str(seed))) for seed in seeds],
        log:
            f"{RESULTS}/logs/solve/{SERIES}/{log_name}.log",
        benchmark:
            f"{RESULTS}/benchmarks/solve/{SERIES}/{log_name}.tsv"
        wildcard_constraints:
            scale=scales,
        conda:
            ENVIRONMENT
        resources:
            mem_mb=lambda wildcards, attempt, seeds=seeds: run_needs(wildcards, seeds).megabytes(attempt),
            runtime=lambda wildcards, attempt, seeds=seeds: run_needs(wildcards, seeds).minutes(attempt),
        params:
            recipe=recipe,
        script:
            "../scripts/solve.py"

    if rule_name != "solve":
        workflow.ruleorder(rule_name, "solve")
