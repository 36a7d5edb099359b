"""What is proved before any search: what every plan needs, its least energy, or that there is no plan."""
