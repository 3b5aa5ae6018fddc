"""Members, downloads and their cache. `pulling.pull` is the way in."""
