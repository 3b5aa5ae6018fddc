"""The paper's simulation designs, and the rejection rates that it publishes."""

from mod_engine.simulation.designs import CASES, Design
from mod_engine.simulation.published import PublishedRate, published_rates
from mod_engine.simulation.repetition import TESTS, applies, pvalues

__all__ = ["CASES", "TESTS", "Design", "PublishedRate", "applies", "published_rates", "pvalues"]
