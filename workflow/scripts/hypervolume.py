from pathlib import Path

from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import load_config
from vnfpp.experiments.job_log import logged
from vnfpp.experiments.measures.hypervolumes import Comparison, measure_runs
from vnfpp.experiments.measures.timing import with_times
from vnfpp.experiments.snapshot.published_runs import PublishedRuns
from vnfpp.settings import Workload
from vnfpp.storage.parquet import read_measures, save_measures

with logged(snakemake.log[0]):
    params = snakemake.params
    comparisons = [Comparison(**each) for each in params.comparisons]
    runs, fronts = measure_runs(comparisons, **params.measuring, workload=Workload(**params.workload))
    if snakemake.input.times:
        runs = with_times(runs, read_measures(snakemake.input.times), snakemake.wildcards.question == "rq5")
    if params.compared:
        published = PublishedRuns(Path(params.compared["snapshot"]), Grid(load_config(params.compared["config"])))
        runs, fronts = published.with_runs(runs), published.with_fronts(fronts, runs)
    save_measures(snakemake.output.measures, runs)
    save_measures(snakemake.output.examples, fronts)
