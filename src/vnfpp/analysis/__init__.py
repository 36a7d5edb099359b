"""Hypervolume, statistics, the comparison with the paper, and plots."""
