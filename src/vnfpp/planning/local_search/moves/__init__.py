"""The moves of annealing, a file for each. A move tries one change, and keeps it if the cost stays under a ceiling."""
