"""Files and DataFrames in, `Quotes` out: bytes -> Table -> Layout -> Records -> Quotes."""
