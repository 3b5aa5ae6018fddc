"""What the library returns. A result is immutable and holds all that any output shows."""
