"""A first solution: how many replicas, which servers to switch on, and which replica goes where."""
