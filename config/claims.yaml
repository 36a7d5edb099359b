# The runs that the paper's claims are judged on: paper.yaml without random sampling and our own two questions.
name: claims
topologies: [fat_tree, leaf_spine, dcell]
scales: [500, 1000, 2000, 4000, 8000, 16000, 32000, 64000]
seeds: 30
fewer_seeds: []
rq1: {problems: 100, solutions: 1000}
rq3: {algorithms: [epoch, pplsd, nsga2, ibea, moead]}
rq5: {random: false}
