from vnfpp.experiments.job_log import logged
from vnfpp.experiments.measures.table_sizes import count_appearances
from vnfpp.settings import TableSettings
from vnfpp.storage.parquet import save_measures
from vnfpp.storage.table_cache import read_network

with logged(snakemake.log[0]):
    counts = count_appearances(read_network(snakemake.input[0]), TableSettings(**snakemake.params.settings))
    save_measures(
        snakemake.output[0], counts.assign(topology=snakemake.wildcards.topology, scale=int(snakemake.wildcards.scale))
    )
