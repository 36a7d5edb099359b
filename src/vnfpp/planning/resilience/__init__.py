"""Surviving failures: a quick estimate for the search, and an exact check with repairs after it."""
