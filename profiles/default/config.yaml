# Snakemake loads this on every run, beneath any --profile.
rerun-incomplete: true
scheduler: greedy  # the default solver is slow with hundreds of ready jobs
