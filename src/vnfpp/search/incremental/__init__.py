"""Scoring a genotype by its differences from one that is already scored."""
