"""The five tests that the paper compares MOD with."""

from mod_engine.rivals.common import RivalResult
from mod_engine.rivals.crossmatch import crossmatch_test
from mod_engine.rivals.edge_count import edge_count_test, edge_count_tests
from mod_engine.rivals.glp import glp_test

__all__ = ["RivalResult", "crossmatch_test", "edge_count_test", "edge_count_tests", "glp_test"]
