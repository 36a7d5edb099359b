from vnfpp.experiments.job_log import logged
from vnfpp.network.tables import build_tables
from vnfpp.settings import TableSettings
from vnfpp.storage.table_cache import read_network, save_tables

with logged(snakemake.log[0]):
    network, settings = read_network(snakemake.input[0]), TableSettings(**snakemake.params.settings)
    tables = build_tables(network, settings, snakemake.threads)
    save_tables(snakemake.output.distance, snakemake.output.forwarding, network, tables, settings)
