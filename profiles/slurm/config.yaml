# snakemake --profile profiles/slurm --configfile config/paper.yaml
# The checkout, its .venv and the compile cache must be on a file system that the nodes share.
executor: slurm
jobs: 100
local-cores: 2
retries: 2  # the second try asks for twice the memory and time, the third for three times
keep-going: true
latency-wait: 60
set-resources:
  timing:
    slurm_extra: "'--exclusive'"  # so that nothing else runs on its node

# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
# slurm-status-command: squeue  # for a cluster without accounting
