"""The operator's question: one placement, of least energy, that keeps every service inside its own limits."""
