"""Operators, archives and the search algorithms."""
