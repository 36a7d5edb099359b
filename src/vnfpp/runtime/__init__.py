"""What kernels stand on: compiling, random numbers, arrays, threads, progress and source hashes."""
