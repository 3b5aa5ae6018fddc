"""Blocks of a report, and their renderers. Nothing here knows a procedure."""
