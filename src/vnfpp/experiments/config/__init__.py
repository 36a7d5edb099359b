"""The pipeline's config, and the grid of networks and runs that it stands for."""
