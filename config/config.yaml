# The default grid: the paper's five questions at its budget, with fewer seeds and scales.
# Another config file is laid over this one, so it keeps any key that it does not set. See README.md here.
name: default
topologies: [fat_tree, leaf_spine, dcell]
scales: [500, 2000, 64000]
seeds: 10
fewer_seeds:
  - {from_scale: 32000, seeds: 1}
rq1: {problems: 100, solutions: 100}
rq7: {seeds: 3}
