from vnfpp.experiments.job_log import logged
from vnfpp.experiments.measures.hypervolumes import Comparison
from vnfpp.experiments.measures.timing import time_runs
from vnfpp.runtime.parallel import available_threads
from vnfpp.settings import TableSettings, Workload
from vnfpp.storage.parquet import save_measures

with logged(snakemake.log[0]):
    params = snakemake.params
    threads = min(snakemake.threads, params.most_threads or snakemake.threads, available_threads())
    comparisons = [Comparison(**each) for each in params.comparisons]
    beyond = Comparison(**params.beyond) if params.beyond else None
    times = time_runs(comparisons, TableSettings(**params.tables), Workload(**params.workload), threads, beyond)
    save_measures(snakemake.output[0], times)
