def timing_threads():
    """On one machine, all the cores, so that nothing runs beside it. On a cluster, those that it will use."""
    on_cluster = workflow.non_local_exec or workflow.remote_exec
    return (CONFIG.threads or PAPERS_THREADS) if on_cluster else (workflow.resource_settings.cores or 1)


def timing_inputs(question):
    for place in GRID.timed_sites(question):
        yield at(NETWORK, place)
        yield from runs_of(place, GRID.timed_series(question, place), GRID.timed_seeds(place))


def timed_comparisons(question):
    return [
        comparison(place, GRID.timed_series(question, place)) | {"seeds": GRID.timed_seeds(place)}
        for place in GRID.timed_sites(question)
    ]


def beyond(question):
    place = GRID.beyond_the_papers_reach if question == "rq5" else None
    return place and GRID.comparison(place) | {"network": place.source, "series": [], "seeds": 0}


rule timing:
    input:
        lambda wildcards: list(dict.fromkeys(timing_inputs(wildcards.question))),
    output:
        TIMES,
    log:
        f"{RESULTS}/logs/timing/{{question}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/timing/{{question}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: timing_threads()
    resources:
        mem_mb=lambda wildcards, threads, attempt: needs.timing(GRID, wildcards.question, threads).megabytes(attempt),
        runtime=lambda wildcards, threads, attempt: needs.timing(GRID, wildcards.question, threads).minutes(attempt),
    params:
        comparisons=lambda wildcards: timed_comparisons(wildcards.question),
        beyond=lambda wildcards: beyond(wildcards.question),
        tables=section("tables"),
        workload=section("workload"),
        most_threads=CONFIG.threads,
        code=source_hash("vnfpp.experiments.measures.timing"),
    script:
        "../scripts/timing.py"
