"""What builds the manual: the generated reference, and the site. See docs/development.md."""
