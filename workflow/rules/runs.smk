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
        mem_mb=lambda wildcards, threads, attempt: timing_needs(wildcards, threads).megabytes(attempt),
        runtime=lambda wildcards, threads, attempt: timing_needs(wildcards, threads).minutes(attempt),
    params:
        comparisons=lambda wildcards: timed_comparisons(wildcards.question),
        beyond=lambda wildcards: beyond(wildcards.question),
        tables=section("tables"),
        workload=section("workload"),
        most_threads=CONFIG.threads,
        code=source_hash("vnfpp.experiments.measures.timing"),
    script:
        "../scripts/timing.py"
