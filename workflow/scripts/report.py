from pathlib import Path

from vnfpp.experiments.config.schema import load_config
from vnfpp.experiments.job_log import logged
from vnfpp.experiments.report.page import write_report
from vnfpp.storage.parquet import read_measures

with logged(snakemake.log[0]):
    measures = {question: read_measures(paths) for question, paths in snakemake.input.items()}
    write_report(Path(snakemake.output[0]).parent, load_config(snakemake.params.config), measures)
