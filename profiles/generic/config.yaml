# For other schedulers. The command must submit the script that is appended to it and print a job id.
# These commands are for PBS Pro.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -N vnfpp -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-cancel-cmd: qdel
cluster-generic-status-cmd: profiles/generic/job-status.sh  # from the folder in which the jobs run
jobs: 100
local-cores: 2
retries: 2
keep-going: true
latency-wait: 60
