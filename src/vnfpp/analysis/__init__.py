"""Numbers only: indicators, subsets, statistics and bounds."""
