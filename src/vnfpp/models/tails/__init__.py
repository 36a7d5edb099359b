"""Beyond the means of Poisson traffic: bursts, and the 99th percentile."""
