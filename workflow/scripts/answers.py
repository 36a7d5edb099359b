from vnfpp.experiments.answers import write_answers
from vnfpp.experiments.jobs import logged
from vnfpp.storage.parquet import read_measures

with logged(snakemake.log[0]):
    measures = read_measures(snakemake.input.measures)
    examples = read_measures(snakemake.input.get("examples", snakemake.input.measures))
    write_answers(snakemake.params.folder, snakemake.params.question, measures, examples)
