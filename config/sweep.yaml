# How many weights should an epoch have? The paper takes 16, and never measures it.
name: sweep
questions: [rq3]
scales: [500]
seeds: 30
algorithms:
  epochs: {base: epoch, sweep: {epoch.weights_per_epoch: [4, 16, 64]}}
rq3: {algorithms: [epochs, epoch], against: epoch}
