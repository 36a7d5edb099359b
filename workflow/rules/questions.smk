rule table_lengths:
    input:
        NETWORK,
    output:
        LENGTHS,
    log:
        f"{RESULTS}/logs/table_lengths/{SITE}.log",
    benchmark:
        f"{RESULTS}/benchmarks/table_lengths/{SITE}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: needs.table_threads(GRID, site(wildcards))
    resources:
        mem_mb=lambda wildcards, attempt: needs.megabytes(needs.rq1_bytes(GRID, site(wildcards)), attempt),
        runtime=lambda wildcards, attempt: needs.minutes(needs.rq1_seconds(GRID, site(wildcards)), attempt),
    params:
        trial=section("rq1", exclude={"max_scale"}),
        as_published=lambda w: site(w).source if CONFIG.rq1.ordered_hops or GRID.as_published(site(w)) else None,
        chain_length=section("workload", include={"chain_length"}),
        code=source_hash("vnfpp.experiments.table_measures"),
    script:
        "../scripts/table_lengths.py"


rule appearances:
    input:
        NETWORK,
    output:
        APPEARANCES,
    log:
        f"{RESULTS}/logs/appearances/{SITE}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: needs.megabytes(needs.rq1_bytes(GRID, site(wildcards)), attempt),
        runtime=lambda wildcards, attempt: needs.minutes(needs.tables_seconds(site(wildcards)), attempt),
    params:
        settings=section("tables"),
        code=source_hash("vnfpp.experiments.table_measures"),
    script:
        "../scripts/appearances.py"


rule hypervolume:
    input:
        comparison_inputs,
    output:
        **MEASURES,
    log:
        f"{RESULTS}/logs/hypervolume/{{question}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/hypervolume/{{question}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: needs.megabytes(needs.measures_bytes(GRID, w.question), attempt),
        runtime=lambda w, attempt: needs.minutes(needs.measures_seconds(GRID, w.question), attempt),
    params:
        comparisons=comparisons,
        subset=lambda wildcards: CONFIG.rq3.subset if wildcards.question == "rq3" else None,
        bound_seeds=lambda wildcards: CONFIG.rq6.bound_seeds if wildcards.question == "rq6" else 0,
        workload=section("workload"),
        code=source_hash("vnfpp.experiments.run_measures"),
    script:
        "../scripts/hypervolume.py"


rule plans:
    input:
        NETWORK,
    output:
        PLANS,
    log:
        f"{RESULTS}/logs/plans/{SITE}.log",
    benchmark:
        f"{RESULTS}/benchmarks/plans/{SITE}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda w, attempt: needs.megabytes(needs.rq7_bytes(GRID, site(w)), attempt),
        runtime=lambda w, attempt: needs.minutes(needs.rq7_seconds(GRID, site(w)), attempt),
    params:
        seeds=lambda wildcards: GRID.plan_seeds(site(wildcards)),
        study=section("rq7", include={"effort", "hours"}),
        workload=section("workload"),
        code=source_hash("vnfpp.experiments.plan_measures", "vnfpp.search.allocate.search"),
    script:
        "../scripts/plans.py"


# The targets rq1 to rq7.
for question in QUESTIONS:
    if GRID.sites(question):

        rule:
            name:
                question
            input:
                **measures_of(question),
                published=PUBLISHED,
            output:
                answers_of(question),
            log:
                f"{RESULTS}/logs/{question}.log",
            localrule: True
            conda:
                ENVIRONMENT
            params:
                question=question,
                folder=lambda wildcards, output: Path(output[0]).parent.parent.as_posix(),
                code=source_hash("vnfpp.experiments.answers"),
            script:
                "../scripts/answers.py"
