from vnfpp.experiments.job_log import logged
from vnfpp.io.atomic import write_text
from vnfpp.search.solve import warm_up

with logged(snakemake.log[0]):
    warm_up(snakemake.wildcards.algorithm)
    write_text(snakemake.output[0], f"{snakemake.params.code}\n")
