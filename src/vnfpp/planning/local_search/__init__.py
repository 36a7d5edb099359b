"""Improving a solution by small changes, each priced by its difference."""
