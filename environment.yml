# For snakemake --sdm conda. environment.post-deploy.sh then installs vnfpp and its pinned dependencies.
name: vnfpp
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
