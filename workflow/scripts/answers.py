from vnfpp.experiments.job_log import logged
from vnfpp.experiments.report.captions import Race
from vnfpp.experiments.report.figures_and_tables import write_answers
from vnfpp.storage.parquet import read_measures

with logged(snakemake.log[0]):
    measures = read_measures(snakemake.input.measures)
    examples = read_measures(snakemake.input.get("examples", snakemake.input.measures))
    params = snakemake.params
    write_answers(params.folder, params.question, measures, examples, Race(**params.race))
