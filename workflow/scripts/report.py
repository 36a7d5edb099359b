from pathlib import Path

from vnfpp.experiments.config import load_config
from vnfpp.experiments.jobs import logged
from vnfpp.experiments.report import write_report

with logged(snakemake.log[0]):
    write_report(Path(snakemake.output[0]).parent, load_config(snakemake.params.config))
