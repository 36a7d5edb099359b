import os
from pathlib import Path

from vnfpp.experiments.job_log import logged
from vnfpp.experiments.measures.solver_runs import run_seeds

with logged(snakemake.log[0]):
    runs, forced = [Path(path) for path in snakemake.output], os.environ["VNFPP_FORCED"]
    seeds = [int(run.stem.removeprefix("seed-")) for run in runs]
    files = dict(snakemake.input.items())
    run_seeds(runs[0].parent, files, snakemake.params.recipe, seeds, "" if forced == "no" else forced)
