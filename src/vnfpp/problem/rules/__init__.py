"""The rules that a placement must keep whatever its traffic, a module for each. docs/architecture.md has a recipe."""
