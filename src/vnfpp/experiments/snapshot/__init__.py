"""The committed measures of a grid: storing them, checking them against today's code, and drawing from them."""
