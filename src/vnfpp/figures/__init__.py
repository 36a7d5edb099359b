"""Everything that draws: plots, pictures and pages."""
