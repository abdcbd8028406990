from datetime import date

import numpy as np
import pytest
from browser import open_report
from jinja2 import ChoiceLoader, DictLoader

from pumpflow.reports import charts, page

NAME = '<b>x</b> & <a href="elsewhere.html">y</a></script>'
TRIAL = """{% extends "base.html" %}{% from "parts.html" import chart, table, cautions %}
{% block content %}
{{ cautions([name]) }}{{ chart(lines, name) }}{{ chart(bars, "Bars") }}{{ chart(empty, "Nothing") }}
{% call(row) table("Days", ["Name", ">Flow (cfs)"]) %}{{ row([name, -1234.5 | number]) }}{% endcall %}
{% endblock %}"""


@pytest.fixture
def trial_page(monkeypatch, tmp_path):
    environment = page._environment(page.US)
    monkeypatch.setattr(environment, "loader", ChoiceLoader([DictLoader({"t": TRIAL}), environment.loader]))
    lines, bars, empty = (charts.figure("Date", "Flow (cfs)") for _ in range(3))
    days = np.arange("2020-01-01", "2020-01-05", dtype="datetime64[D]")
    charts.add_line(lines, "line " + NAME, days, [1, 2, np.nan, 3], charts.BLUE)
    charts.add_points(lines, "points", [date(2020, 1, 2)], [1.5], charts.GREEN, notes=[NAME])
    charts.add_bars(bars, "bars", ["bar " + NAME], [4], charts.ORANGE)
    path = tmp_path / "trial.html"
    path.write_bytes(page.render("t", NAME, name=NAME, lines=lines, bars=bars, empty=empty))
    return path


@pytest.mark.xdist_group("browser")
def test_a_page_draws_offline_and_shows_names_as_text(trial_page):
    seen = open_report(trial_page)
    assert (seen.errors, seen.requests, seen.links, seen.plots) == ([], [], [], 2)
    assert "line " + NAME in seen.text
    assert "bar " + NAME in seen.text
    assert f"{NAME}\t−1,234.50" in seen.text
    assert trial_page.read_text(encoding="utf-8").count("* plotly.js v") == 1


@pytest.mark.xdist_group("browser")
def test_the_browser_notices_errors_requests_and_links(tmp_path):
    path = tmp_path / "bad.html"
    path.write_text('<body data-drawn><img src="absent.png"><a href="b.html">b</a><script>oops()</script>')
    seen = open_report(path)
    assert any("oops" in error for error in seen.errors)
    assert seen.requests == [(tmp_path / "absent.png").as_uri()]
    assert seen.links == ["b.html"]


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (None, ".1f", "–"),
        (np.nan, ".1f", "–"),
        (-0.04, "+.1f", "0.0"),
        (-0.06, ".1f", "−0.1"),
        (2, "+d", "+2"),
    ],
)
def test_numbers_are_typeset(value, spec, text):
    assert page.number(value, spec) == text
