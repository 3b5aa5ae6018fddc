"""What is tested: the options of a test, its days and assets, and the record of both."""
