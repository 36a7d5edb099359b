from vnfpp.experiments.answers import write_answers
from vnfpp.experiments.jobs import logged
from vnfpp.storage.parquet import read_measures

with logged(snakemake.log[0]):
    measures, examples = read_measures(snakemake.input.measures), read_measures(snakemake.input.examples)
    write_answers(snakemake.params.folder, snakemake.params.question, measures, examples)
