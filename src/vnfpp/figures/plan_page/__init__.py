"""A plan's report, as one page that stands alone."""
