"""Services: their file, their chains, and what they ask for."""
