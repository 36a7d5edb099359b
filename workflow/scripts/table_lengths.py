from vnfpp.experiments.config.schema import Rq1
from vnfpp.experiments.job_log import logged
from vnfpp.experiments.measures.table_sizes import measure_tables
from vnfpp.settings import Workload
from vnfpp.storage.parquet import save_measures
from vnfpp.storage.table_cache import read_network

with logged(snakemake.log[0]):
    trial, workload = Rq1(**snakemake.params.trial), Workload(**snakemake.params.chain_length)
    measures = measure_tables(
        read_network(snakemake.input[0]), trial, workload, snakemake.threads, snakemake.params.as_published
    )
    save_measures(
        snakemake.output[0],
        measures.assign(topology=snakemake.wildcards.topology, scale=int(snakemake.wildcards.scale)),
    )
