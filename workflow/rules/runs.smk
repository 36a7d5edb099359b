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


# All seeds in one job, with a file for each. Snakemake leaves `update` files in place, so no run is done twice.
# A rule's outputs are fixed, so each number of seeds has a rule: `solve` for the most, then `solve_3_seeds` and so on.
for number, (seeds, scales) in enumerate(GRID.scales_by_seeds.items()):

    rule:
        name:
            f"solve_{seeds}_seeds" if number else "solve"
        input:
            unpack(batch_inputs),
        output:
            RECORD,
            [update(RUN.replace("{seed}", str(seed))) for seed in range(seeds)],
        log:
            f"{RESULTS}/logs/solve/{BATCH}.log",
        benchmark:
            f"{RESULTS}/benchmarks/solve/{BATCH}.tsv"
        wildcard_constraints:
            scale="|".join(map(str, scales)),
        conda:
            ENVIRONMENT
        threads: lambda wildcards: batch_needs(wildcards).threads
        resources:
            mem_mb=lambda wildcards, attempt: batch_needs(wildcards).megabytes(attempt),
            runtime=lambda wildcards, attempt: batch_needs(wildcards).minutes(attempt),
        params:
            recipe=recipe,
            seeds=seeds,
            timed=lambda wildcards: GRID.is_timed(wildcards.model, wildcards.algorithm),
        script:
            "../scripts/solve.py"
