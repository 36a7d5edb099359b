# Every question at toy size, to show that the pipeline works.
name: quick
questions: [rq1, rq2, rq3, rq4, rq5, rq6, rq7]
topologies: [fat_tree, leaf_spine, dcell]
scales: [500]
seeds: 3
fewer_seeds: []
evaluations: 1000
timing: {seeds: 1}
rq1: {problems: 4, solutions: 250}
rq6: {bound_seeds: 1}
rq7: {seeds: 1, effort: 0.02, hours: 4}
