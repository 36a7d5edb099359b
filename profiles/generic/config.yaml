# For other schedulers. The command must submit the script that is appended to it and print a job id.
# This one is for PBS Pro.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -N vnfpp -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-cancel-cmd: qdel
# cluster-generic-status-cmd: ./job-status.sh  # prints running, success or failed, so that killed jobs are noticed
jobs: 100
local-cores: 2
retries: 2
keep-going: true
latency-wait: 60
