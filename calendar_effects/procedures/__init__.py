"""A folder for each procedure, with its result, its report and the function that runs it."""
