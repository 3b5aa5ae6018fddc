"""A sample in, records out: the overall test, and all that describes its result."""
