from vnfpp.experiments.job_log import logged
from vnfpp.storage.parquet import read_measures, save_measures

with logged(snakemake.log[0]):
    save_measures(snakemake.output[0], read_measures(snakemake.input))
