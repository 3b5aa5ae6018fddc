"""Files and Yahoo in, one checked `Panel` out."""
