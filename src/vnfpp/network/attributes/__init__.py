"""What nodes' attributes mean: resources, conditions, and the domains that fail together."""
