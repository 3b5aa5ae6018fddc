"""The names of what quotes and panels may carry beside the returns, each by date and asset."""

# The number of shares traded.
VOLUME = "volume"
# The close over the open, less 1. Unlike the open, it needs no adjusting for splits and dividends.
INTRADAY = "intraday"
# The value of all an asset's shares at that row's close, in any unit that the assets share.
MARKET_VALUE = "market_value"
# The move from an asset's last close before a gap to its first after it, on the later day.
ACROSS_GAP = "across_gap"
# Zero on the first rows of a price that was repeated after an asset's life or before it, which
# only later prices showed to be filled in.
FLAT_END = "flat_end"
# For a window of a large file, a row on each side: zero for the assets that have returns out there.
BEYOND = "beyond"
