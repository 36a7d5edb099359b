"""What to buy: a plan's cost, its bound, and the search for the least."""
