from hypothesis import given, strategies as st

import calendar_effects as ce
from calendar_effects.common.text import without_formula
from tests.support import random_returns


def test_a_frame_keeps_no_terminal_code():
    names = ["\x1b[31mred\x1b[0m", "\x1b]0;title\x07B", "\x9b2J=C"]
    study = ce.analyze(ce.Panel(random_returns(60, names)), permutations=19)
    assert set(study.to_frame("assets")["name"]) == {"red", "B", "'=C"}


@given(st.text("\x1b\x9b\x07\r[];1m=a"))
def test_no_control_character_is_left(text):
    assert without_formula(text).isprintable()
