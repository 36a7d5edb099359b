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
        mem_mb=lambda wildcards, attempt: needs.megabytes(0, attempt),
        runtime=lambda wildcards, attempt: needs.minutes(60, attempt),
    params:
        code=lambda wildcards: run_source_hash(wildcards.algorithm),
    script:
        "../scripts/compile.py"


# All seeds in one job. Each run is a file seed-N.parquet beside the record, and is never done twice.
rule solve:
    input:
        unpack(batch_inputs),
    output:
        RECORD,
    log:
        f"{RESULTS}/logs/solve/{BATCH}.log",
    benchmark:
        f"{RESULTS}/benchmarks/solve/{BATCH}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: GRID.threads(wildcards.algorithm)
    resources:
        mem_mb=lambda w, attempt: needs.megabytes(needs.batch_bytes(GRID, site(w), w.algorithm), attempt),
        runtime=lambda w, attempt: needs.minutes(needs.batch_seconds(GRID, site(w), w.algorithm), attempt),
    params:
        recipe=lambda wildcards: GRID.recipe(site(wildcards), wildcards.model, wildcards.algorithm),
        seeds=lambda wildcards: GRID.seeds(site(wildcards)),
        repairs=lambda wildcards: repairs(RECORD.format(**wildcards)),
    script:
        "../scripts/solve.py"
