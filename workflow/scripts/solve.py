from vnfpp.experiments.job_log import logged
from vnfpp.experiments.measures.solver_runs import run_batch

with logged(snakemake.log[0]):
    params, files = snakemake.params, dict(snakemake.input.items())
    run_batch(snakemake.output[0], files, params.recipe, params.seeds, snakemake.threads, params.timed)
