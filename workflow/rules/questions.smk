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
    threads: lambda wildcards: needs.table_lengths(GRID, site(wildcards)).threads
    resources:
        mem_mb=lambda wildcards, attempt: needs.table_lengths(GRID, site(wildcards)).megabytes(attempt),
        runtime=lambda wildcards, attempt: needs.table_lengths(GRID, site(wildcards)).minutes(attempt),
    params:
        trial=section("rq1", exclude={"max_scale"}),
        as_published=lambda wildcards: GRID.counted_as_published(site(wildcards)),
        chain_length=section("workload", include={"chain_length"}),
        code=source_hash("vnfpp.experiments.measures.table_sizes"),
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
        mem_mb=lambda wildcards, attempt: needs.appearances(GRID, site(wildcards)).megabytes(attempt),
        runtime=lambda wildcards, attempt: needs.appearances(GRID, site(wildcards)).minutes(attempt),
    params:
        settings=section("tables"),
        code=source_hash("vnfpp.experiments.measures.table_sizes"),
    script:
        "../scripts/appearances.py"


rule hypervolume:
    input:
        lambda wildcards: comparison_inputs(wildcards.question),
        times=lambda wildcards: [TIMES.format(**wildcards)] if GRID.timed_sites(wildcards.question) else [],
    output:
        **MEASURES,
    log:
        f"{RESULTS}/logs/hypervolume/{{question}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/hypervolume/{{question}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: needs.hypervolume(GRID, wildcards.question).megabytes(attempt),
        runtime=lambda wildcards, attempt: needs.hypervolume(GRID, wildcards.question).minutes(attempt),
    params:
        comparisons=lambda wildcards: comparisons(wildcards.question),
        measuring=lambda wildcards: GRID.measuring(wildcards.question),
        workload=section("workload"),
        compared=PUBLISHED_RUNS and {"snapshot": str(SNAPSHOT), "config": CONFIG.model_dump(mode="json")},
        code=source_hash("vnfpp.experiments.measures.hypervolumes"),
    script:
        "../scripts/hypervolume.py"


rule best_known:
    input:
        lambda wildcards: comparison_inputs("rq3"),
    output:
        f"{RESULTS}/measures/rq3/best_known.parquet",
    log:
        f"{RESULTS}/logs/best_known.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: needs.hypervolume(GRID, "rq3").megabytes(attempt),
        runtime=lambda wildcards, attempt: needs.hypervolume(GRID, "rq3").minutes(attempt),
    params:
        comparisons=lambda wildcards: comparisons("rq3"),
        code=source_hash("vnfpp.experiments.measures.hypervolumes"),
    script:
        "../scripts/best_known.py"


rule plans:
    input:
        NETWORK,
    output:
        PLANS_OF_SEED,
    log:
        f"{RESULTS}/logs/plans/{SITE}/seed-{{seed}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/plans/{SITE}/seed-{{seed}}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: needs.plans(GRID, site(wildcards)).megabytes(attempt),
        runtime=lambda wildcards, attempt: needs.plans(GRID, site(wildcards)).minutes(attempt),
    params:
        study=section("rq7", include={"effort", "hours"}),
        workload=section("workload"),
        code=source_hash("vnfpp.experiments.measures.plan_costs", "vnfpp.search.algorithms.allocate.search"),
    script:
        "../scripts/plans.py"


rule gather_plans:
    input:
        lambda wildcards: [at(PLANS_OF_SEED, wildcards, seed=seed) for seed in range(GRID.plan_seeds(site(wildcards)))],
    output:
        PLANS,
    log:
        f"{RESULTS}/logs/plans/{SITE}.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/gather.py"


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
                race=race_of(CONFIG)._asdict() if question == "rq3" else {},
                folder=lambda wildcards, output: Path(output[0]).parent.parent.as_posix(),
                code=source_hash("vnfpp.experiments.report.figures_and_tables"),
            script:
                "../scripts/answers.py"
