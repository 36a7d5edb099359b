"""What kubectl writes."""
