"""Queue formulas, traffic, and the seven models that score a placement."""
