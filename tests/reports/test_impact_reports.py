import html
import json
import re
import shutil
from datetime import date
from importlib.resources import files
from pathlib import Path
from urllib.parse import unquote

import building
import numpy as np
import plotly.graph_objects as go
import pytest
from browser import open_report
from impact_kit import new, old, only_a, station, write_station
from numpy import nan

from pumpflow import Workspace
from pumpflow.commands.impact import write_index

MARKUP = "<b>x</b>"


def body(path):
    text = path.read_text(encoding="utf-8")
    return text[text.index("<main>") : text.index("</main>")]


def words(path):
    """What the page says, without its charts. Table cells end with |."""
    text = re.sub(r"<script.*?</script>", "", body(path)).replace("</td>", "|")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", text)).split())


def chart(path, caption):
    """The traces of the chart whose caption starts so."""
    [figure] = re.findall(rf'aria-label="{caption}[^"]*"></div>\s*<script[^>]*>(.*?)</script>', body(path))
    return json.loads(figure)["data"]


def trace(path, caption, name):
    return next(drawn for drawn in chart(path, caption) if drawn["name"] == name)


@pytest.fixture
def report(cli, tmp_path):
    def write(*arguments):
        outcome = cli("impact", *arguments, "--report", "out/report.html")
        assert outcome.status == 0, outcome.err
        return tmp_path / "out" / "report.html"

    return write


@pytest.fixture
def s13(cli, tmp_path):
    (stations := tmp_path / "config" / "stations").mkdir(parents=True)
    shutil.copy(files("pumpflow.config") / "stations" / "S13.toml", stations)
    assert cli("load", *(files("pumpflow.sample_data") / "records").glob("S13_*")).status == 0


def test_the_manuals_examples_run(cli, s13, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/reference/verdict.md").read_text(encoding="utf-8")
    commands = re.findall(r"^\$ pumpflow (impact [^#\n]*)", manual, re.MULTILINE)
    assert [cli(*command.split()).status for command in commands] == [0] * 2
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"fleet.html", "fleet-S13.html"}


@pytest.mark.xdist_group("browser")
def test_the_samples_s13_has_an_outlet_and_an_equation_share_and_a_whole_report(cli, s13, report):
    parts = cli("impact", "S13", "--json").json["attribution"]
    assert parts["outlet"] > 1
    assert parts["equation"] > 1
    assert parts["data"] == pytest.approx(0, abs=0.01)

    seen = open_report(report("S13"))
    assert (seen.errors, seen.requests, seen.links, seen.plots) == ([], [], [], 7)
    assert seen.text.split("\n\n")[1].startswith("Reload: set 2009 gives")
    assert (seen.text.count("95% interval of +0.01% to +7.91%"), seen.text.count("in doubt")) == (1, 1)
    assert "Synthetic data" in seen.text
    assert "SYNTHETIC SAMPLE" in seen.text
    for label in ("Mean daily flow (cfs)", "Cumulative volume (acre-ft)", "Static head (ft)", "±5% threshold"):
        assert label in seen.text


@pytest.fixture(scope="module")
def hard_case(tmp_path_factory):
    """The index and the report of a 30-year record whose names are all markup, and the report as a browser drew it."""
    root, days, uniform = tmp_path_factory.mktemp("hard_case"), 10_958, np.random.default_rng(0).uniform
    # Gaps are the costliest thing to draw, so there are over a thousand.
    rpm = np.where(uniform(size=days) < 0.15, nan, uniform(700, 1000, days))
    readings = {"tw": uniform(0, 5, days), "rpm": rpm, "archive": uniform(5000, 9000, days)}
    ratings = [old(a=9000), new(set="<i>s</i>", a=9500, source="<u>y</u>", units=["<s>1</s>"])]
    names = {"name": MARKUP, "proposed": "<i>s</i>", "units": ["<s>1</s>"], "metadata": {"note": "</script>"}}
    workspace = station(root, ratings, days=days, start=date(1990, 5, 1), **readings, **names)
    workspace.impact(all=True, report=root / "index.html")
    [report] = root.glob("index-*.html")
    return root / "index.html", report, open_report(report)


@pytest.mark.xdist_group("browser")
def test_names_are_shown_as_text_in_the_index_and_the_report(hard_case):
    path, report, seen = hard_case
    index = open_report(path)
    assert (index.errors, index.requests, index.plots) == ([], [], 1)
    assert index.text.count(MARKUP) == 3  # in the table, on the chart's axis and over its cautions
    assert ([unquote(link) for link in index.links], seen.links) == ([report.name] * 2, [])
    for text in (f"Impact analysis: {MARKUP}", "Set <i>s</i>", "<u>y</u>", "unit <s>1</s>", "</script>"):
        assert text in seen.text
    assert "Synthetic" not in seen.text + index.text


@pytest.mark.xdist_group("browser")
def test_a_30_year_report_draws_and_is_under_8_mb(hard_case):
    _, report, seen = hard_case
    assert (seen.errors, seen.requests, seen.plots) == ([], [], 6)
    assert len(trace(report, "Mean daily flow", "Archive")["y"]) == 10_958
    assert report.stat().st_size < 8_000_000


def test_missing_days_are_gaps_and_never_zero(report, tmp_path):
    station(tmp_path, [old(), new()], days=6, rpm=[1000, 0, nan, 1000, nan, 1000], archive=[90, 0, 5, 90, 5, nan])
    path = report("P")
    line, dots = (drawn for drawn in chart(path, "Mean daily flow") if drawn["name"] == "Set new")
    assert (line["x0"], line["y"]) == ("2020-01-01", [96, 0, None, 96, None, 96])
    assert (dots["x"], dots["y"]) == (["2020-01-04", "2020-01-06"], [96, 96])
    assert trace(path, "Mean daily flow", "Archive")["y"] == [90, 0, 5, 90, 5, None]
    assert trace(path, "Cumulative", "Archive")["y"] == [178.51, 178.51, None, 357.02]
    coverage = {bars["name"]: bars["y"] for bars in chart(path, "Days compared")}
    assert coverage == {"Compared": [3], "No proposed flow": [2], "No baseline flow": [1]}
    assert "2020-01-03, 2020-01-05 to 2020-01-06" in words(path)


def test_water_years_that_were_not_asked_for_are_a_gap(report, tmp_path):
    station(tmp_path, [old(), new()], days=369, start=date(2020, 4, 29))
    path = report("P", "--water-year", 2020, "--water-year", 2022)
    assert trace(path, "Mean daily flow", "Archive")["y"] == [96, 96, *[None] * 365, 96, 96]
    assert "covers 2020-04-29 to 2020-04-30, 2021-05-01 to 2021-05-02" in words(path)


def test_of_many_gaps_the_longest_are_listed(report, tmp_path):
    station(tmp_path, [old(), new()], days=30, rpm=[1000, nan] * 12 + [1000] + [nan] * 5)
    assert "2020-01-18, 2020-01-26 to 2020-01-30, and 3 more gaps." in words(report("P"))


def test_the_days_that_differ_most_come_first(report, tmp_path):
    station(tmp_path, [old(), new()], days=4, archive=[90, 96, 120, 0])
    rows = "2020-01-04|0.00|96.00|+96.00|–|| 2020-01-03|120.00|96.00|−24.00|−20.0|| 2020-01-01|90.00|96.00|+6.00|+6.7||"
    assert f"{rows} The command" in words(report("P"))


def test_each_rating_is_drawn_with_the_one_it_replaces_over_its_own_heads(report, tmp_path):
    later = {"from": date(2020, 1, 6)}
    case_5 = {"set": "old", "case": 5, "c0": 90, "c1": -3, "c2": -1}
    ratings = [case_5, old(design_rpm=2000, **later), new(), new(a=110, **later)]
    station(tmp_path, ratings, tw=[1.05] * 2 + [2.95] * 3 + [2.05] * 5)
    path = report("P")
    before, after, volumes = chart(path, "The rating of all units, at 1000 rpm")
    assert (before["x"][0], before["x"][-1]) == (1, 3)
    assert (before["y"][0], before["y"][-1], after["y"][0], after["y"][-1]) == (86, 72, 99, 91)
    assert [volume for volume in volumes["y"] if volume] == pytest.approx(
        [2 * (100 - 1.05**2) * 1.98347, 3 * (100 - 2.95**2) * 1.98347], abs=0.01
    )
    before, after, _ = chart(path, "The rating of all units from 2020-01-06")
    assert (before["x"][0], before["y"][0], after["y"][0]) == (2, 18, 106)


@pytest.mark.parametrize(
    ("readings", "arguments", "said", "unsaid"),
    [
        ({}, [], "Keep: set new gives the same volume as the archive", "What-if"),
        ({"archive": None}, [], "Undetermined: there is no archive", "Cumulative"),
        ({}, ["--from", "2021-01-01"], "Undetermined: the period of record has no day in the dates", "Mean daily flow"),
        ({"rpm": nan}, [], "Undetermined: no day has both", "Cumulative"),
        ({"rpm": 0, "archive": 0}, [], "Undetermined: the baseline has no volume", "Rating curves"),
        ({"rpm": [1000] * 5 + [nan] * 5}, [], "not enough for a verdict", "Keep"),
        ({}, ["--against", "old"], "the same volume as set old", "the archive"),
        ({}, ["--with", "a=200"], "What-if: a=200. This holds for this analysis alone", "Keep"),
        ({}, ["--with", "a=200"], "Case 8: a = 200", "Keep"),
    ],
)
def test_the_report_suits_its_state(report, tmp_path, readings, arguments, said, unsaid):
    station(tmp_path, [old(), new(covariance=only_a(1))], **readings)
    text = words(report("P", *arguments))
    assert said in text
    assert unsaid not in text
    assert "Revision of the store|1| Software|pumpflow 0." in text
    assert not re.search(r"\b(None|nan)\b", text)


def test_the_same_inputs_give_the_same_bytes(cli, tmp_path):
    for folder in ("a", "b"):
        station(tmp_path / folder, [old(), new(a=110, covariance=only_a(1))])
        assert cli("impact", "-w", tmp_path / folder, "--all", "--report", f"{folder}/all.html").status == 0
    for name in ("all.html", "all-P.html"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_the_index_ranks_the_stations_and_lists_failures(cli, tmp_path):
    for name, a, archive in [("A", 104, None), ("B", 106, 100), ("C", 84, 100)]:
        station(tmp_path, [old(), new(a=a)], name=name, prefix=name, archive=archive)
    impacts = [Workspace(tmp_path).impact(name) for name in "ABC"]
    write_index(tmp_path / "index.html", impacts, {"C": "reports/C.html"}, ["D has no readings."])
    text = words(tmp_path / "index.html")
    assert re.findall(r"([ABC])\|([\w, ]+)\|", text) == [
        ("C", "reload"),
        ("B", "keep, in doubt"),
        ("A", "undetermined"),
    ]
    assert "1 to reload, 1 to keep, 1 undetermined" in text
    assert "D has no readings." in text
    assert re.findall(r'href="(.*?)"', body(tmp_path / "index.html")) == ["reports/C.html"]


def test_an_index_is_written_even_if_every_station_fails(cli, tmp_path):
    write_station(tmp_path, [old(), new(b=1)])
    assert cli("impact", "--all", "--report", "all.html").status == 2
    assert "P was not analysed. config/stations/P.toml" in words(tmp_path / "all.html")


def test_every_chart_is_one_that_plotly_accepts(s13, report):
    """The script would ignore a misspelt key. Plotly's own classes refuse it."""
    figures = re.findall(r'<script type="application/json">(.*?)</script>', body(report("S13")))
    assert len([go.Figure(json.loads(figure)) for figure in figures]) >= 6


def test_of_many_ratings_those_that_pumped_most_are_drawn(report, tmp_path):
    dated = [building.RATING | {"a": 100 + n, "from": date(2021, 3, 1 + n)} for n in range(30)]
    building.write_station(tmp_path, ratings=dated).load(building.steady_record(end="2021-03-31"))
    path = report("EX", "--against", "old")
    assert "Of 30 ratings, only the 24 that pumped most are shown." in words(path)
    assert re.findall(r'Days compared: 2021-03-(\d+) to [^"<]*"', body(path)) == [f"{day:02}" for day in range(7, 31)]
