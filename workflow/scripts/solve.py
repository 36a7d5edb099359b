from vnfpp.experiments.batches import run_batch
from vnfpp.experiments.jobs import logged

with logged(snakemake.log[0]):
    params, files = snakemake.params, dict(snakemake.input.items())
    run_batch(snakemake.output[0], files, params.recipe, params.seeds, snakemake.threads)
