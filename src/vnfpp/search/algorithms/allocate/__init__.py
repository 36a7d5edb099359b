"""The `allocate` algorithm: choose numbers of instances by price, pack them, polish the result."""
