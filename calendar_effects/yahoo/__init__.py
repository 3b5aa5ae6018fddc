"""Members, downloads and their cache. `pull.pull` is the way in."""
