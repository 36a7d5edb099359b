"""How good a front is: its hypervolume, the scale for that, and its growth during a run."""
