rule table_lengths:
    input:
        NETWORK,
    output:
        f"{RESULTS}/measures/rq1/{SITE}/lengths.parquet",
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
        chain_length=section("workload", include={"chain_length"}),
        code=source_hash("vnfpp.experiments.table_measures"),
    script:
        "../scripts/table_lengths.py"


rule appearances:
    input:
        NETWORK,
    output:
        f"{RESULTS}/measures/rq1/{SITE}/appearances.parquet",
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
        measures=f"{RESULTS}/measures/{{question}}/runs.parquet",
        examples=f"{RESULTS}/measures/{{question}}/fronts.parquet",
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


# The targets rq1 to rq6.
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
