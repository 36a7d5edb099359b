"""Running an algorithm that a user wrote."""
