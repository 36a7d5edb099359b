"""From a plan to the files that kubectl applies."""
