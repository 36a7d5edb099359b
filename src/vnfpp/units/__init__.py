"""Numbers and their units: the one parser of both, and the one way to show them."""
