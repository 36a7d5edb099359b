from vnfpp.experiments.job_log import logged
from vnfpp.experiments.measures.hypervolumes import Comparison, measure_runs
from vnfpp.settings import Workload
from vnfpp.storage.parquet import save_measures

with logged(snakemake.log[0]):
    params = snakemake.params
    comparisons = [Comparison(**each) for each in params.comparisons]
    runs, fronts = measure_runs(comparisons, **params.measuring, workload=Workload(**params.workload))
    save_measures(snakemake.output.measures, runs)
    save_measures(snakemake.output.examples, fronts)
