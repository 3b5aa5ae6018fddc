"""One repetition of the paper's designs."""

import pytest

from mod_engine import SampleError
from mod_engine.simulation import Design, applies, pvalues

DESIGN = Design(groups=2, regression=False, case="null", n=30, p=2)


def test_an_unknown_test_is_refused():
    with pytest.raises(SampleError, match="ca_mod"):
        pvalues(DESIGN, [("CA-MOD", None)], seed=0, repetition=0)
    with pytest.raises(SampleError, match="ca_mod"):
        applies("CA-MOD", DESIGN)
