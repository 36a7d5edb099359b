from vnfpp.experiments.config.schema import Rq7
from vnfpp.experiments.job_log import logged
from vnfpp.experiments.measures.plan_costs import measure_plans
from vnfpp.settings import Workload
from vnfpp.storage.parquet import save_measures
from vnfpp.storage.table_cache import read_network

with logged(snakemake.log[0]):
    network, params, place = read_network(snakemake.input[0]), snakemake.params, snakemake.wildcards
    study, workload = Rq7(**params.study), Workload(**params.workload)
    measures = measure_plans(network, int(place.seed), study, workload, snakemake.threads)
    save_measures(snakemake.output[0], measures.assign(topology=place.topology, scale=int(place.scale)))
