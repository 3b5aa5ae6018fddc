"""A result in a notebook: its figures on the user's axes, and its tables."""

import io
import re

import matplotlib
import matplotlib.figure
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.report.results import DAILY, DAYS, MONTHLY, result_of
from tests.support import random_returns

# The first two of Okabe and Ito's colours, and what a user has in their place.
COLOURS = {"#0072b2": "#123456", "#d55e00": "#abcdef"}


def colours_in(figure):
    drawing = io.StringIO()
    figure.set_layout_engine("none")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(drawing, format="svg")
    return set(re.findall("#[0-9a-f]{6}", drawing.getvalue()))


@pytest.mark.parametrize("name", DAILY)
def test_every_figure_is_drawn_on_the_users_axes_in_the_users_style(name):
    result, usual = result_of(name), matplotlib.rcParams.copy()
    figures = result.figures()
    assert figures and matplotlib.rcParams.copy() == usual
    style = {"axes.prop_cycle": matplotlib.cycler(color=COLOURS.values()), "font.family": "serif"}
    for key, own in figures.items():
        with matplotlib.rc_context(style):
            canvas, before = matplotlib.figure.Figure(), matplotlib.rcParams.copy()
            other, axes = canvas.subplots(2)
            blank, place = len(axes.get_children()), other.get_position().bounds
            assert result.plot(key, ax=axes) is canvas
            assert matplotlib.rcParams.copy() == before
        assert len(axes.get_children()) > blank == len(other.get_children()), key
        assert other.get_position().bounds == place, key
        assert all(a.xaxis.label.get_family() == ["serif"] for a in (axes, *axes.child_axes)), key
        ours, theirs = colours_in(own), colours_in(canvas)
        assert {COLOURS[colour] for colour in ours & COLOURS.keys()} <= theirs, key
        assert not theirs & COLOURS.keys(), key


def test_the_dots_on_the_users_axes_are_the_groups_means():
    returns = random_returns(DAYS[:250], ["SPY"])
    axes = matplotlib.figure.Figure().subplots()
    ce.run(returns, permutations=19).plot("mean", ax=axes)
    means = 1e4 * returns["SPY"].groupby(returns.index.day_name()).mean()
    rows = [label.get_text() for label in axes.get_yticklabels()]
    assert axes.collections[-1].get_offsets()[:, 0].tolist() == pytest.approx(list(means[rows]))


def test_several_axes_are_refused():
    with pytest.raises(ce.InputError, match="ax= takes one"):
        result_of("hold").plot(ax=matplotlib.figure.Figure().subplots(2))


@pytest.mark.parametrize("name", DAILY)
def test_no_figure_is_named_for_nothing(name):
    assert [key for key in result_of(name).figures() if "None" in key] == []


@pytest.mark.parametrize("name", DAILY | MONTHLY)
def test_tables_names_the_frames_and_their_dates_are_dates(name):
    result = result_of(name)
    pd.testing.assert_frame_equal(result.to_frame(), result.to_frame(result.tables[0]))
    with pytest.raises(ce.InputError, match=f"Choose from {', '.join(result.tables)}\\."):
        result.to_frame("nope")
    for table in result.tables:
        for key, column in result.to_frame(table).items():
            texts = [cell for cell in column if isinstance(cell, str)]
            assert not any(re.fullmatch(r"\d{4}-\d\d(-\d\d)?", t) for t in texts), (table, key)


def test_a_frame_joins_the_users_data_by_date():
    returns = random_returns(DAYS[:250], ["SPY"])
    study = ce.run(returns, permutations=19)
    days = study.to_frame("days").join(returns, on="date")
    assert days["return_bp"].tolist() == pytest.approx((1e4 * days["SPY"]).tolist())
    assert "groups" in study.tables and "garch" not in study.tables
