# The workflow profile. Its keys win over those of a --profile, and the command line wins over both.
rerun-incomplete: true
scheduler: greedy  # the default solver is slow with hundreds of ready jobs
