"""Test a whole market for calendar effects."""

import lazy_loader

# The public names are those of __init__.pyi. Each is imported on first use, so that `--help` needs
# neither NumPy nor pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
