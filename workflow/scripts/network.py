from vnfpp.experiments.job_log import logged
from vnfpp.io.networks import load_network
from vnfpp.settings import Hardware
from vnfpp.storage.table_cache import save_network

with logged(snakemake.log[0]):
    params = snakemake.params
    save_network(
        snakemake.output[0], load_network(params.source, hardware=Hardware(**params.hardware), **params.reading)
    )
