"""What the tests and the benchmarks share: generators of problems, plain oracles, and test rigs."""
