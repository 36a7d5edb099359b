# For systems other than Linux, where pygmo comes from conda-forge:
#   conda env create -f environment.yml && conda activate vnfpp && pip install -c constraints.txt -e ".[workflow]"
name: vnfpp
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pygmo=2.20
