"""What is tested: a request's options, its days and assets, and the records of both."""
