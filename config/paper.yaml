# The paper's whole grid. RQ3, RQ4 and RQ6 stop at 16000 (their max_scale).
name: paper
questions: [rq1, rq2, rq3, rq4, rq5, rq6, rq7]
topologies: [fat_tree, leaf_spine, dcell]
scales: [500, 1000, 2000, 4000, 8000, 16000, 32000, 64000]
seeds: 30
fewer_seeds: []
rq1: {problems: 100, solutions: 1000}
rq7: {seeds: 10}
timing: {max_scale: 16000}
