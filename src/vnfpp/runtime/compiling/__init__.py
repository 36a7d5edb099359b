"""What makes the first run quick: less work for the compiler, and more cores."""
