"""The examples in the docstrings of panels, downloads and stored results run."""

import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize(
    "name", ["data.panel", "data.yahoo.pulling", "procedures.base", "procedures.stored"]
)
def test_the_examples_run(name):
    failed, attempted = doctest.testmod(import_module(f"calendar_effects.{name}"))
    assert attempted and not failed
