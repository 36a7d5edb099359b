"""Graphs, their symmetry, distance and forwarding tables, and routes."""
