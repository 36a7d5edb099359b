from vnfpp.experiments.jobs import logged
from vnfpp.experiments.run_measures import Comparison, measure_runs
from vnfpp.io.parquet import save_measures
from vnfpp.settings import Workload

with logged(snakemake.log[0]):
    params = snakemake.params
    comparisons = [Comparison(**each) for each in params.comparisons]
    runs, fronts = measure_runs(comparisons, params.subset, params.bound_seeds, Workload(**params.workload))
    save_measures(snakemake.output.measures, runs)
    save_measures(snakemake.output.examples, fronts)
