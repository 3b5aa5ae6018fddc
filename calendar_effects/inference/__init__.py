"""A sample in, records out: the verdict, the published tests and what describes them."""
