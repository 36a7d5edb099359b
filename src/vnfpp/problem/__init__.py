"""Services, generated problems, and the mapping from a genotype to a placement."""
